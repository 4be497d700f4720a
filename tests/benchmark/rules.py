"""Polls and a hold on a 9600-baud bus, while other things go wrong."""

import random
import statistics
import threading
import time

from harness import wait_for
from harness.bus import TANK, TANK_FULL, VALVE, Bus, coil
from harness.disk import SlowDisk
from harness.flood import Flood

DEVICES = 32
WINDOW = 60  # seconds; a multiple of the 10 s in which dead devices get one try
TRIALS = 20


def rules(lab, _options):
    yield from _dead_devices(lab)
    # A hung journal makes the agent reject commands, so only a working one loads the bus.
    for hung in (True, False):
        yield from _hold(lab, hung)


def _bus(lab):
    bus = Bus(lab, defaults=True)
    bus.baud = bus.config["links"]["bus"]["baud"] = 9600
    return bus


def _dead_devices(lab):
    """The three buses run at the same time, since each mostly waits."""
    addresses = range(1, DEVICES + 1)
    buses = {dead: _bus(lab) for dead in (5, 12, 20)}
    for bus in buses.values():
        bus.config["devices"].clear()
        for address in addresses:
            bus.add(f"meter{address}", address)
        bus.connect(topics=("~/status", "~/event")).start().wait_requests(DEVICES, 2)
    died = time.monotonic()
    for dead, bus in buses.items():
        bus.dead = set(random.Random(1).sample(addresses, dead))

    for dead, bus in buses.items():
        def offline():
            return [m.at for m in bus.client.on("~/event") if m.json["type"] == "offline"]
        wait_for(lambda: len(offline()) >= dead, "the dead to be known", timeout=300)
        known = offline()[dead - 1]
        time.sleep(max(0, known + WINDOW - time.monotonic()))
        bus.agent.stop()
        polls = [sum(known <= request.at < known + WINDOW for request in bus.requests_to(address))
                 for address in set(addresses) - bus.dead]
        yield (f"{dead} of {DEVICES} devices dead: polls that the others keep",
               f"{statistics.mean(polls) / WINDOW:.0%}; at least {min(polls) / WINDOW:.0%} each; "
               f"the dead were known after {known - died:.0f} s")


def _hold(lab, hung):
    bus, disk = _bus(lab), SlowDisk(lab)
    bus.dead.add(VALVE)
    # Only commands read the coil, so that their requests can be told from polls.
    bus.add("valve", VALVE, {"position": {"register": 0}, "open": coil(100, parameter=True)})
    bus.config["alarms"] = {"full": TANK_FULL}
    # The flood has an uplink of its own, since one that is overloaded drops commands.
    flooded = lab.broker()
    bus.connect(topics=("~/status", "~/event")).config["uplinks"]["other"] = {"url": flooded.url}
    bus.start(env=disk.env)
    lab.client(flooded, topics=("~/status",)).wait_online()
    bus.client.event("offline", device="valve")
    if hung:
        disk.hang("*")
        disk.wait_blocked()
    over = threading.Event()
    lab.callback(over.set)

    def command_the_valve():
        while not over.wait(3):
            bus.client.publish("~/valve/command", {"set": {"open": True}})
    threading.Thread(target=command_the_valve, daemon=True).start()
    # Valid commands would fill the link's queue, and those to the valve would be rejected as busy.
    flood = lab.own(Flood(flooded, "io", {"set": {"pump": "sideways"}}), start=True)
    began, phases = time.monotonic(), random.Random(1)
    took = [_time_to_hold(bus, phases.uniform(0, 2)) for _ in range(TRIALS)]
    seconds, tries = time.monotonic() - began, bus.requests_to(VALVE)
    over.set()
    flood.close()
    assert disk.finished == 0
    disk.recover()
    bus.agent.stop()
    yield (f"level rising to the hold's write: dead device, flood{', hung disk' * hung}",
           f"worst {max(took):.2f} s; median {statistics.median(took):.2f} s; {TRIALS} trials in "
           f"{seconds:.0f} s, beside {flood.sent / seconds:,.0f} commands a second and "
           f"{sum(r.at > began for r in tries)} unanswered requests, "
           f"{sum(r.function == 1 for r in tries)} of them for commands")


def _time_to_hold(bus, pause):
    bus.line.input[0] = 100
    bus.wait_requests(TANK, 2)  # the alarm has cleared
    bus.line.coils[0] = 1
    time.sleep(pause)
    bus.line.input[0], rose = 500, time.monotonic()
    wait_for(lambda: not bus.line.coils[0], "the hold")
    return bus.line.writes[-1].at - rose
