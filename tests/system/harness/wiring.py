"""A network path that a test can break."""

import contextlib
import queue
import socket
import threading
import time

from .process import free_port


class Proxy:
    """Forwards `port` to a loopback port. A test may call `stop` and `start`, and set:

    swallow  True to drop all bytes, and closes, while both sockets stay open. A connection that
             has lost bytes never recovers.
    delay    seconds that bytes take each way
    """

    def __init__(self, target_port):
        self.target_port = target_port
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self.swallow = False
        self.delay = 0
        self.connections = 0
        self._sockets = []
        self._acceptor = None

    def start(self):
        self._listener = socket.create_server(("127.0.0.1", self.port))
        self._acceptor = _spawn(self._accept)
        return self

    def stop(self):
        if self._acceptor:
            _shut(self._listener)
            self._acceptor.join()
            self._listener.close()
            self._acceptor = None
        self.cut()

    def cut(self):
        """Closes the present connections, and keeps accepting new ones."""
        while self._sockets:
            _shut(self._sockets.pop())

    def close(self):
        self.stop()

    def _accept(self):
        while True:
            try:
                near, _ = self._listener.accept()
            except OSError:
                return
            try:
                far = socket.create_connection(("127.0.0.1", self.target_port))
            except OSError:
                near.close()
                continue
            self.connections += 1
            self._sockets += [near, far]
            lossy = threading.Event()
            for source, sink in ((near, far), (far, near)):
                sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                under_way = queue.SimpleQueue()
                _spawn(self._receive, source, under_way, lossy)
                _spawn(_deliver, under_way, sink)

    def _receive(self, source, under_way, lossy):
        with contextlib.suppress(OSError):
            while data := source.recv(65536):
                if self.swallow:
                    lossy.set()
                if not lossy.is_set():
                    under_way.put((time.monotonic() + self.delay, data))
        under_way.put((0, None if self.swallow or lossy.is_set() else b""))


def _deliver(under_way, sink):
    with contextlib.suppress(OSError):
        while True:
            due, data = under_way.get()
            if data == b"":
                _shut(sink)
            if not data:
                return
            time.sleep(max(0, due - time.monotonic()))
            sink.sendall(data)


def _spawn(work, *arguments):
    thread = threading.Thread(target=work, args=arguments, daemon=True)
    thread.start()
    return thread


def _shut(connection):
    with contextlib.suppress(OSError):
        connection.shutdown(socket.SHUT_RDWR)
