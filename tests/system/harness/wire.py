"""Peers and configurations for tests whose subject is a link."""

import contextlib
import socket

from .device import ModbusDevice, crc16
from .process import TIMEOUT


class AsciiDevice(ModbusDevice):
    """Modbus ASCII. Its hook still sees RTU frames."""

    def __init__(self, path=None):
        super().__init__("ascii", path)

    def _frame_length(self, heard):
        return heard.find(b"\n") + 1 or len(heard) + 1

    def _answer(self, frame):
        body = bytes.fromhex(frame[1:-4].decode())
        if reply := super()._answer(body + crc16(body)):
            checked = reply[:-2] + bytes([-sum(reply[:-2]) & 0xFF])
            return b":" + checked.hex().upper().encode() + b"\r\n"
        return None


class Modem(ModbusDevice):
    """A device behind a modem that dials in. Each `dial` makes one more connection."""

    def __init__(self, framing="rtu"):
        super().__init__(framing)
        self.lines = []

    def dial(self, port, first_bytes=b""):
        """Returns the socket, on which a test may send more."""
        line = connect(port, first_bytes)
        line.settimeout(None)
        self.lines.append(line)
        self._spawn(self._serve, line.dup().detach())
        return line

    def close(self):
        self.stop()
        for line in self.lines:
            line.close()


def connect(port, first_bytes=b"", source="127.0.0.1"):
    line = socket.create_connection(("127.0.0.1", port), TIMEOUT, (source, 0))
    line.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    line.sendall(first_bytes)
    return line


def read_until_closed(line):
    heard = b""
    with line, contextlib.suppress(ConnectionResetError):
        while more := line.recv(4096):
            heard += more
    return heard


def meter(link, **keys):
    """A device's entry, with the one point `level`."""
    return {"driver": "modbus", "link": link, "interval": "50ms",
            "points": {"level": {"register": 0}}} | keys


def start_site(lab, links, devices):
    """A running agent, and a client of its broker.

    Links have a long timeout by default. Set a short one if a request is interrupted, since the
    link then waits out twice its timeout.
    """
    broker = lab.broker()
    client = lab.client(broker)
    agent = lab.agent({"uplinks": {"cloud": {"url": broker.url}},
                       "links": {name: {"timeout": "20s"} | link for name, link in links.items()},
                       "devices": devices})
    return agent, client


def link_status(agent, name):
    return next(link for link in agent.status()["links"] if link["name"] == name)


def levels(client, device):
    """The distinct values that have arrived; None stands for an error."""
    return {sample["values"].get("level") for sample in client.samples(device)}


def wait_level(client, device, level):
    return client.sample(device, lambda sample: sample["values"].get("level") == level)
