"""Records the messages that a broker acknowledges.

A subscriber is not enough: a broker that is killed loses messages that it has acknowledged, and
those losses are not the agent's fault.
"""

import contextlib
import socket
import threading

from harness import free_port

PUBLISH, PUBACK = 3, 4


class Tap:
    """Forwards MQTT 5 to a broker, and calls `arrived(payload)` for each message acknowledged."""

    def __init__(self, broker_port, arrived):
        self.port = free_port()
        self._broker_port = broker_port
        self._arrived = arrived
        self._listener = socket.create_server(("127.0.0.1", self.port))
        threading.Thread(target=self._accept, daemon=True).start()

    def close(self):
        self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                agent, _ = self._listener.accept()
                threading.Thread(target=self._serve, args=(agent,), daemon=True).start()

    def _serve(self, agent):
        in_flight = {}

        def upward(first, body):
            if first >> 4 == PUBLISH and first & 0b110:
                at = 2 + int.from_bytes(body[:2], "big")
                properties, start = _varint(body, at + 2)
                in_flight[body[at:at + 2]] = body[start + properties:]

        def downward(first, body):
            if first >> 4 == PUBACK and body[2:3] < b"\x80":
                self._arrived(in_flight.pop(body[:2]))

        with agent, socket.socket() as broker:
            if broker.connect_ex(("127.0.0.1", self._broker_port)) == 0:
                other = threading.Thread(target=_relay, args=(broker, agent, downward), daemon=True)
                other.start()
                _relay(agent, broker, upward)
                other.join()


def _relay(source, sink, look):
    """Passes bytes on, once `look` has seen the packets that they complete."""
    heard = b""
    with contextlib.suppress(OSError):
        sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        while data := source.recv(65536):
            heard += data
            while (head := _varint(heard, 1)) and sum(head) <= len(heard):
                look(heard[0], heard[head[1]:sum(head)])
                heard = heard[sum(head):]
            sink.sendall(data)
    for end in (source, sink):
        with contextlib.suppress(OSError):
            end.shutdown(socket.SHUT_RDWR)


def _varint(data, start):
    """The number at `start` and the place after it; None if it is not all there."""
    number = 0
    for place, byte in enumerate(data[start:start + 4]):
        number |= (byte & 0x7F) << 7 * place
        if byte < 0x80:
            return number, start + place + 1
    return None
