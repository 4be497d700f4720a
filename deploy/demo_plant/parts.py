"""The demo's child processes, and the network between its agent and its broker."""

import contextlib
import ctypes
import pathlib
import signal
import socket
import subprocess
import threading
import time
from typing import Callable, Sequence


class DemoError(Exception):
    pass


def wait_for(condition: Callable[[], object], what: str) -> None:
    deadline = time.monotonic() + 90
    while not condition():
        if time.monotonic() > deadline:
            raise DemoError(f"timed out waiting for {what}")
        time.sleep(0.05)


def _end_with_parent() -> None:
    set_parent_death_signal = 1
    ctypes.CDLL(None).prctl(set_parent_death_signal, signal.SIGTERM)


class Child(contextlib.AbstractContextManager):
    """Has its own session, so that Ctrl-C reaches only the demo, which ends each in turn."""

    def __init__(self, command: Sequence[object], log: pathlib.Path, piped: bool = False):
        self.log = log
        with open(log, "wb") as output:
            self.process = subprocess.Popen(
                list(map(str, command)), stdin=subprocess.DEVNULL, stderr=output,
                stdout=subprocess.PIPE if piped else output, start_new_session=True,
                preexec_fn=_end_with_parent)

    def said(self) -> str:
        return self.log.read_text(errors="replace")

    def check(self) -> None:
        if self.process.poll() is not None:
            raise DemoError(f"the {self.log.stem} has ended:\n{self.said()[-2000:]}")

    def wait_for_output(self, text: str) -> None:
        wait_for(lambda: self.check() or text in self.said(), f"the {self.log.stem}")

    def __exit__(self, *_: object) -> None:
        self.process.terminate()
        try:
            self.process.wait(10)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()


class Uplink:
    """Carries the agent's connection to the broker, and can be cut while the broker runs on."""

    def __init__(self, broker_port: int):
        self._broker_port = broker_port
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port: int = self._listener.getsockname()[1]
        self._up = True
        self._ends: list[socket.socket] = []

    def start(self) -> None:
        threading.Thread(target=self._accept, daemon=True).start()

    def cut(self) -> None:
        self._up = False
        while self._ends:
            with contextlib.suppress(OSError):
                self._ends.pop().shutdown(socket.SHUT_RDWR)

    def restore(self) -> None:
        self._up = True

    def _accept(self) -> None:
        while True:
            near, _ = self._listener.accept()
            if not self._up:
                near.close()
                continue
            with contextlib.suppress(OSError):
                far = socket.create_connection(("127.0.0.1", self._broker_port))
                self._ends += [near, far]
                for ends in ((near, far), (far, near)):
                    threading.Thread(target=self._carry, args=ends, daemon=True).start()

    @staticmethod
    def _carry(source: socket.socket, sink: socket.socket) -> None:
        with contextlib.suppress(OSError):
            sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while data := source.recv(65536):
                sink.sendall(data)
            sink.shutdown(socket.SHUT_RDWR)
