"""The demo's water tank: two Modbus TCP devices, whose level follows the pumps."""

import socketserver
import struct
import threading
import time

INFLOW = 0.3  # metres a second, for each pump
OUTFLOW = 0.05
HEIGHT = 5.0
READ_COILS, READ_INPUT, WRITE_COIL = 1, 4, 5
LEVEL_UNIT, PUMPS_UNIT = 1, 2


class Tank:
    """Unit 1 has the level in cm in input register 0. Unit 2 has the pumps in coils 0 and 1."""

    def __init__(self) -> None:
        self._level = 1.55
        self._pumps = [False, False]
        self._updated: float | None = None
        self._lock = threading.Lock()

    def serve(self, port: int) -> None:
        tank = self

        class Connection(socketserver.StreamRequestHandler):
            def handle(self) -> None:
                while len(header := self.rfile.read(7)) == 7:
                    transaction, _, length, unit = struct.unpack(">HHHB", header)
                    reply = tank.answer(unit, self.rfile.read(length - 1))
                    header = struct.pack(">HHHB", transaction, 0, len(reply) + 1, unit)
                    self.wfile.write(header + reply)

        server = socketserver.ThreadingTCPServer(("127.0.0.1", port), Connection)
        server.daemon_threads = True
        threading.Thread(target=server.serve_forever, daemon=True).start()

    def answer(self, unit: int, request: bytes) -> bytes:
        function, address, number = struct.unpack(">BHH", request[:5].ljust(5, b"\0"))
        with self._lock:
            self._flow()
            if (unit, function, address, number) == (LEVEL_UNIT, READ_INPUT, 0, 1):
                return struct.pack(">BBH", function, 2, round(100 * self._level))
            if (unit, function) == (PUMPS_UNIT, READ_COILS) and address + number <= 2:
                bits = sum(on << i for i, on in enumerate(self._pumps[address:address + number]))
                return bytes([function, 1, bits])
            if (unit, function) == (PUMPS_UNIT, WRITE_COIL) and address < 2:
                self._pumps[address] = number != 0
                return request
        return bytes([function | 0x80, 2])

    def _flow(self) -> None:
        now = time.monotonic()
        seconds, self._updated = now - (self._updated or now), now
        rise = seconds * (INFLOW * sum(self._pumps) - OUTFLOW)
        self._level = min(max(self._level + rise, 0), HEIGHT)
