"""A site whose devices share one serial bus."""

import json
import time

from .process import wait_for
from .pump_house import outcome
from .site import Site

TANK, IO, VALVE = 1, 2, 3  # addresses
TANK_FULL = {"point": "tank.level", "above": 4.5, "hold": {"io.pump": False}}


def coil(register, **keys):
    return {"table": "coil", "register": register, "writable": True} | keys


class Bus(Site):
    """`tank` and `io` on the link `bus`. Change `config`, then `start`. All devices share the
    tables of `line`. A test may set:

    dead     the addresses that do not answer
    refuses  refuses(request) is true to answer with exception 02
    before   before(request) runs when a request arrives, and may block the bus
    baud     to make each exchange take as long as its bytes would

    With `defaults`, the agent's timeouts and intervals are left as they are. Otherwise polls are
    frequent, and a busy machine does not make a live device time out.
    """

    def __init__(self, lab, defaults=False):
        super().__init__(lab)
        self.line = lab.serial_device()
        self.line.hook = self._answer
        self.dead = set()
        self.refuses = self.before = lambda request: False
        self.baud = None
        self.written = []  # (address, register, value) of each write that took effect
        self._device_keys = {} if defaults else {"interval": "100ms"}
        self.config = {"links": {"bus": dict(self.line.link)}, "devices": {}}
        if not defaults:
            self.config["links"]["bus"]["timeout"] = "20s"
            self.config["buffer"] = {"commit_interval": "200ms"}
        self.add("tank", TANK, {"level": {"table": "input", "register": 0, "scale": 0.01}})
        self.points = {"pump": coil(0)}
        self.add("io", IO, self.points)

    def add(self, name, address, points=None, **keys):
        self.config["devices"][name] = {
            "driver": "modbus", "link": "bus", "address": address,
            "points": points or {"value": {"register": 0}}} | self._device_keys | keys

    def add_dead_valve(self, **keys):
        self.dead.add(VALVE)
        self.add("valve", VALVE, {"open": coil(100)}, **keys)

    def connect(self, topics=("~/status", "~/event", "~/reply", "~/+/reply", "~/+/telemetry")):
        self.broker = self.lab.broker()
        self.client = self.lab.client(self.broker, topics=topics)
        self.config["uplinks"] = {"cloud": {"url": self.broker.url}}
        return self

    def write(self, *arguments):
        """The outcome of `fieldferry write io`."""
        return outcome(self.agent.json("write", "io", *arguments, expect=None))

    def events(self, type, **fields):
        lines = self.agent.cli("events", "--type", type, "--json").stdout.splitlines()
        return [event for event in map(json.loads, lines) if fields.items() <= event.items()]

    def wait_events(self, type, **fields):
        return wait_for(lambda: self.events(type, **fields), f"a {type} event with {fields}")

    def requests_to(self, *addresses):
        return [request for request in self.line.requests[:] if request.unit in addresses]

    def wait_requests(self, address, more=1):
        wanted = len(self.requests_to(address)) + more
        wait_for(lambda: len(self.requests_to(address)) >= wanted, f"requests to {address}")

    def _answer(self, request, obey):
        self.before(request)
        if request.unit in self.dead:
            return None
        refused = self.refuses(request)
        self.line.missing = {request.address} if refused else set()
        reply = obey()
        if request.values and not refused:
            self.written.append((request.unit, request.address, *request.values))
        if self.baud:
            time.sleep((8 + len(reply)) * 10 / self.baud)
        return reply
