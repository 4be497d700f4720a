"""A Modbus device that records what it is asked, and misbehaves on request."""

import collections
import dataclasses
import os
import select
import socket
import struct
import threading
import time
import tty

from .process import free_port


def crc16(data):
    """The two bytes that end an RTU frame."""
    crc = 0xFFFF
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = (crc >> 1) ^ 0xA001 if crc & 1 else crc >> 1
    return struct.pack("<H", crc)


@dataclasses.dataclass
class Request:
    unit: int
    function: int
    address: int
    count: int
    values: list  # empty for a read
    at: float  # time.monotonic()


class ModbusDevice:
    """Serves functions 1 to 6, 15 and 16 on a TCP `port`, or on a pty behind the symlink `path`.

    The tables `coils`, `discrete`, `holding` and `input` are dicts in which all else is 0.
    `link` is its entry for a configuration. A test may set:

    units    the addresses that it answers; None for all
    missing  register numbers that give exception 02
    silent   True to record requests, but neither execute nor answer them
    dribble  seconds between the bytes of a reply
    hook     hook(request, obey) gives the bytes to send, or None. `obey()` carries the request
             out and returns the right reply. It runs on the connection's thread, and may block.
    """

    def __init__(self, framing="tcp", path=None):
        self.framing = framing
        self.coils, self.discrete, self.holding, self.input = (
            collections.defaultdict(int) for _ in range(4))
        self.units = None
        self.missing = set()
        self.silent = False
        self.dribble = 0
        self.hook = lambda request, obey: obey()
        self.requests = []
        self.connections = 0
        self.path = path
        self.port = None if path else free_port()
        self.link = {"serial": str(path)} if path else {"tcp": f"127.0.0.1:{self.port}"}
        self._stopped = threading.Event()
        self._threads = []

    @property
    def writes(self):
        return [request for request in self.requests[:] if request.values]

    def start(self):
        self._stopped = threading.Event()
        if self.path:
            near, far = os.openpty()
            tty.setraw(far)
            os.symlink(os.ttyname(far), self.path)
            self._spawn(self._serve, near, far)
        else:
            self._spawn(self._accept, socket.create_server(("127.0.0.1", self.port)))
        return self

    def stop(self):
        """Unplugs it. `start` plugs it in again, with its tables as they were."""
        self._stopped.set()
        while self._threads:
            self._threads.pop(0).join(5)
        if self.path:
            self.path.unlink(missing_ok=True)

    def close(self):
        self.stop()

    def _spawn(self, work, *arguments):
        thread = threading.Thread(target=work, args=(self._stopped, *arguments), daemon=True)
        thread.start()
        self._threads.append(thread)

    def _accept(self, stopped, listener):
        with listener:
            while _readable(listener, stopped):
                connection, _ = listener.accept()
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self.connections += 1
                self._spawn(self._serve, connection.detach())

    def _serve(self, stopped, fd, *also_close):
        heard = b""
        try:
            while _readable(fd, stopped) and (more := os.read(fd, 4096)):
                heard += more
                while (length := self._frame_length(heard)) <= len(heard):
                    frame, heard = heard[:length], heard[length:]
                    if self.framing == "rtu" and crc16(frame[:-2]) != frame[-2:]:
                        heard = b""
                    elif reply := self._answer(frame):
                        self._send(fd, reply)
        except OSError:
            pass  # the agent closed the connection
        for each in (fd, *also_close):
            os.close(each)

    def _send(self, fd, reply):
        while self.dribble and len(reply) > 1:
            os.write(fd, reply[:1])
            reply = reply[1:]
            time.sleep(self.dribble)
        os.write(fd, reply)

    def _frame_length(self, heard):
        if len(heard) < 7:
            return 7
        if self.framing == "tcp":
            return 6 + int.from_bytes(heard[4:6], "big")
        return {15: 9 + heard[6], 16: 9 + heard[6], 0x2B: 7}.get(heard[1], 8)

    def _answer(self, frame):
        request = _parse(frame[6:] if self.framing == "tcp" else frame[:-2])
        if self.units is not None and request.unit not in self.units:
            return None
        self.requests.append(request)

        def obey():
            body = bytes([request.unit]) + self._carry_out(request)
            if self.framing == "tcp":
                return frame[:4] + struct.pack(">H", len(body)) + body
            return body + crc16(body)
        return None if self.silent else self.hook(request, obey)

    def _carry_out(self, request):
        function = request.function
        table = {1: self.coils, 2: self.discrete, 3: self.holding, 4: self.input, 5: self.coils,
                 6: self.holding, 15: self.coils, 16: self.holding}.get(function)
        span = range(request.address, request.address + request.count)
        if table is None:
            return bytes([function | 0x80, 1])
        if self.missing.intersection(span):
            return bytes([function | 0x80, 2])
        if request.values:
            table.update(zip(span, request.values))
            echo = {5: 0xFF00 * request.values[0], 6: request.values[0]}
            return struct.pack(">BHH", function, request.address, echo.get(function, len(span)))
        if function in (1, 2):
            bits = sum(bool(table[address]) << i for i, address in enumerate(span))
            data = bits.to_bytes((len(span) + 7) // 8, "little")
        else:
            data = struct.pack(f">{len(span)}H", *(table[address] & 0xFFFF for address in span))
        return bytes([function, len(data)]) + data


def _readable(source, stopped):
    while not stopped.is_set():
        if select.select([source], [], [], 0.1)[0]:
            return not stopped.is_set()
    return False


def _parse(body):
    unit, function, address, count = struct.unpack(">BBHH", body[:6].ljust(6, b"\0"))
    values = []
    if function == 5:
        values, count = [int(count == 0xFF00)], 1
    elif function == 6:
        values, count = [count], 1
    elif function == 15:
        values = [int.from_bytes(body[7:], "little") >> i & 1 for i in range(count)]
    elif function == 16:
        values = list(struct.unpack(f">{count}H", body[7:]))
    return Request(unit, function, address, count, values, time.monotonic())
