"""Makes the parts of a test, and ends them."""

import contextlib
import itertools

from .agent import PROGRAM, Agent, Program, run_program
from .broker import Broker, Client
from .certificates import Authority
from .device import ModbusDevice
from .process import Process, wait_for
from .wiring import Proxy


class Lab(contextlib.ExitStack):
    """Parts are started when made, and closed last first. Their logs are `folder`/*.log.

        broker, device = lab.broker(), lab.device()
        client = lab.client(broker)
        agent = lab.agent({
            "uplinks": {"cloud": {"url": broker.url}},
            "links": {"plc": device.link},
            "devices": {"boiler": {"driver": "modbus", "link": "plc", "interval": "100ms",
                                   "points": {"level": {"register": 0}}}}})
        assert client.sample("boiler")["values"] == {"level": 0}
    """

    run = staticmethod(run_program)

    def __init__(self, folder):
        super().__init__()
        self.folder = folder
        self._numbers = itertools.count(1)

    def path(self, name):
        """A path that nothing else in the test uses."""
        return self.folder / f"{name}{next(self._numbers)}"

    def own(self, part, start=False):
        """Calls `part.close()` at the end."""
        self.callback(part.close)
        return part.start() if start else part

    def broker(self, settings="", start=True):
        return self.own(Broker(self.path("broker"), settings), start)

    def client(self, broker, **options):
        return self.own(Client(broker.port, **options))

    def device(self, framing="tcp"):
        return self.own(ModbusDevice(framing), start=True)

    def serial_device(self, start=True):
        return self.own(ModbusDevice("rtu", self.path("tty")), start)

    def proxy(self, target):
        return self.own(Proxy(target.port), start=True)

    def agent(self, config, start=True, env=None):
        return self.own(Agent(self.path("agent"), config, env), start)

    def simulate(self, agent, *flags):
        """Simulates the devices of an agent's configuration, which need not be running."""
        command = [PROGRAM, "simulate", "-c", agent.file, *flags]
        log = self.path("simulate").with_suffix(".log")
        simulation = self.own(Program(command, log, agent.env), start=True)
        simulation.wait_log("ready\n")
        return simulation

    def process(self, *command, env=None):
        return self.own(Process(command, self.path("process").with_suffix(".log"), env), start=True)

    def pty_pair(self):
        """The paths of the two ends of a serial cable."""
        ends = self.path("tty"), self.path("tty")
        self.process("socat", *(f"pty,raw,echo=0,link={end}" for end in ends))
        wait_for(lambda: all(end.exists() for end in ends), "the ptys")
        return tuple(map(str, ends))

    def authority(self):
        return Authority(self.path("ca"))
