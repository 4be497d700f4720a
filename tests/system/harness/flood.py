"""More commands than a client library can send."""

import json
import struct
import threading
import time

from .wire import connect


def _packet(kind, *parts):
    body = b"".join(parts)
    assert len(body) < 128, "its length must fit in one byte"
    return bytes([kind, len(body)]) + body


def _text(text):
    return struct.pack(">H", len(text)) + text.encode()


class Flood:
    """Publishes one command to a device with QoS 0, `rate` times a second, up to `total` times."""

    BURST = 100

    def __init__(self, broker, device, command, rate=10_000, total=float("inf")):
        self.sent = 0
        self._port, self._rate, self._total = broker.port, rate, total
        self._burst = self.BURST * _packet(0x30, _text(f"fieldferry/plant/{device}/command"),
                                           json.dumps(command).encode())
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._send, daemon=True)

    def start(self):
        # MQTT 3.1.1, with a clean session and no keep-alive.
        self._line = connect(self._port, _packet(0x10, _text("MQTT"), b"\4\2\0\0", _text("flood")))
        assert self._line.recv(4) == b"\x20\2\0\0"
        self._thread.start()
        return self

    def close(self):
        self._closed.set()
        self._thread.join()
        self._line.close()

    def _send(self):
        began = time.monotonic()
        while self.sent < self._total and not self._closed.wait(
                began + self.sent / self._rate - time.monotonic()):
            self._line.sendall(self._burst)
            self.sent += self.BURST
