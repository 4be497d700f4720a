"""The site on which commands and local rules are tested."""

import json
import threading

from .process import TIMEOUT, wait_for
from .schemas import validator
from .site import Site

PUMP, UP, DOWN, SIREN = range(4)  # coils of io
SPEED, MODE, KEY, FLAGS = range(4)  # its holding registers


def outcome(reply):
    """Either "ok", or such as "rejected interlock"."""
    return " ".join([reply["status"], reply.get("error", {}).get("code", "")]).strip()


class PumpHouse(Site):
    """The devices `io` and `tank`, each on a link of its own. Change `config`, then `start`.

    When the test ends, every reply that the broker carried must fit the schema.
    """

    def __init__(self, lab):
        super().__init__(lab)
        self.io, self.tank = lab.device(), lab.device()
        self.points = {name: {"table": "coil", "register": number, "writable": True}
                       for number, name in enumerate(["pump", "up", "down", "siren"])}
        self.points |= {
            "speed": {"register": SPEED, "scale": 0.1, "min": 0, "max": 50, "writable": True},
            "mode": {"register": MODE, "labels": {0: "manual", 2: "auto"}, "writable": True},
            "key": {"register": KEY, "guarded": True, "writable": True},
            "flag": {"register": FLAGS, "bit": 3, "writable": True},
            "hours": {"table": "input", "register": 0}}
        tank_points = {"level": {"table": "input", "register": 0, "scale": 0.01,
                                 "invalid": [0xFFFF]},
                       "drain": {"table": "coil", "register": 0, "writable": True}}
        self.config = {
            "agent": {"command_timeout": "50s"},
            "buffer": {"commit_interval": "200ms"},
            "links": {"io": self.io.link | {"timeout": "20s"},
                      "tank": self.tank.link | {"timeout": "20s"}},
            "devices": {name: {"driver": "modbus", "link": name, "interval": "100ms",
                               "points": points}
                        for name, points in (("io", self.points), ("tank", tank_points))},
            "interlocks": [["io.up", "io.down", "tank.drain"]]}

    def connect(self, **uplink):
        """Adds a broker, which the agent reaches by way of `path`."""
        self.broker = self.lab.broker()
        self.path = self.lab.proxy(self.broker)
        self.client = self.lab.client(self.broker)
        self.config["uplinks"] = {"cloud": {"url": self.path.url} | uplink}
        return self

    def restart(self):
        """After the test has killed or stopped the agent."""
        if self.client:
            wait_for(lambda: not self.client.json("~/status")[-1]["online"], "the last will")
        self.agent.start()
        if self.client:
            self.client.wait_online()

    def close(self):
        if self.client:
            for reply in self.client.json("~/reply") + self.client.json("~/+/reply"):
                validator("reply").validate(reply)

    def ask(self, command, device="io", **options):
        """Sends a well-formed command by MQTT, and returns its reply."""
        validator("command").validate(command)
        return self.client.command(device, command, **options)

    def set(self, **values):
        return outcome(self.ask({"set": values}))

    def write(self, *arguments, device="io"):
        """The outcome of `fieldferry write`."""
        result = self.agent.cli("write", device, *arguments, "--json", expect=None)
        reply = json.loads(result.stdout)
        validator("reply").validate(reply)
        assert result.returncode == (0 if reply["status"] == "ok" else 1)
        return outcome(reply)

    def events(self, type, **fields):
        """What `fieldferry events` prints now."""
        lines = self.agent.cli("events", "--type", type, "--json").stdout.splitlines()
        return [event for event in map(json.loads, lines) if fields.items() <= event.items()]

    def wait_events(self, type, **fields):
        return wait_for(lambda: self.events(type, **fields), f"a {type} event with {fields}")

    @property
    def written(self):
        """(address, value) of each write that io has received."""
        return [(write.address, *write.values) for write in self.io.writes]

    def wait_coil(self, coil, on):
        wait_for(lambda: self.io.coils[coil] == on, f"coil {coil} to be {on}")

    def let_poll(self, device=None, requests=12):
        """Commands go ahead of polls, so whatever was to be written has then been written."""
        device = device or self.io
        wanted = len(device.requests) + requests
        wait_for(lambda: len(device.requests) >= wanted, "more polls")

    def stall(self, condition, obeys=False):
        """Makes io block on the next request that meets `condition`. Returns two events: that it
        does so, and one that ends it. Unless it `obeys`, that request is lost."""
        reached, release = threading.Event(), threading.Event()

        def hook(request, obey):
            if reached.is_set() or not condition(request):
                return obey()
            reply = obey() if obeys else None
            reached.set()
            release.wait(TIMEOUT)
            return reply
        self.io.hook = hook
        self.lab.callback(release.set)
        return reached, release
