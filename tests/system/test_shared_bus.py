"""Dead devices, and commands to them, leave the bus to the devices that answer."""

import itertools
import threading
import time

import pytest

from harness import wait_for
from harness.bus import IO, TANK, TANK_FULL, VALVE, Bus, coil

METER = 4


def test_commands_to_a_dead_device_stop_neither_polls_nor_a_hold(lab):
    bus = Bus(lab)
    bus.add_dead_valve(timeout="200ms")
    bus.config["alarms"] = {"full": TANK_FULL}
    bus.config["agent"] = {"command_timeout": "50s"}
    bus.line.coils[0] = 1
    bus.connect().start().client.event("offline", device="valve")
    for _ in range(20):
        bus.client.publish("~/valve/command", {"set": {"open": True}})
    assert bus.client.wait("~/valve/reply")["status"] == "failed"

    bus.wait_requests(VALVE)
    bus.line.input[0] = 500
    filled = len(bus.line.requests)
    wait_for(lambda: bus.written, "the hold")
    since = itertools.takewhile(lambda request: not request.values, bus.line.requests[filled:])
    assert [request.unit for request in since].count(VALVE) < 3
    assert bus.written == [(IO, 0, 0)]

    bus.wait_requests(VALVE, 2)
    units = bytes(request.unit for request in bus.line.requests[filled:])
    assert all(TANK in between for between in units.split(bytes([VALVE]))[1:-1])
    assert len(bus.client.on("~/valve/reply")) < 20, "commands were waiting all the time"


class SlowMeter:
    """A poll takes two requests. Each value is the position of its request among all on the bus."""

    def __init__(self, bus):
        self.bus = bus
        self.interrupt = None  # runs once, while the first request of a poll is unanswered
        bus.add("meter", METER, {"first": {"register": 0}, "second": {"register": 500}},
                interval="500ms")
        bus.before = self._before

    def command_during_a_poll(self):
        begun = threading.Event()
        self.interrupt = lambda: (begun.set(), time.sleep(0.5))
        wait_for(begun.is_set, "a poll of the meter")
        return self.bus.client.command("valve", {"set": {"open": True}})

    def assert_no_sample_spans(self, held_up):
        """`held_up(request)` is true for a request that blocked the bus for long."""
        for sample in self.bus.client.wait_samples("meter", 3):
            positions = sample["values"].values()
            assert not any(map(held_up, self.bus.line.requests[min(positions):max(positions)]))
            assert sample.get("partial", False) == (len(positions) == 1)

    def _before(self, request):
        if request.unit == METER:
            self.bus.line.holding[request.address] = len(self.bus.line.requests) - 1
            if request.address == 0 and (interrupt := self.interrupt):
                self.interrupt = None
                interrupt()
        elif request.values:
            time.sleep(1.2)


def test_a_command_to_a_dead_device_does_not_stretch_a_sample(lab):
    bus = Bus(lab)
    bus.add_dead_valve(timeout="600ms", interval="1h")
    meter = SlowMeter(bus)
    bus.connect().start().client.event("offline", device="valve")
    assert meter.command_during_a_poll()["status"] in ("failed", "expired")
    meter.assert_no_sample_spans(lambda request: request.unit == VALVE)


def test_a_poll_that_a_slow_command_holds_up_is_split(lab):
    bus = Bus(lab)
    bus.add("valve", VALVE, {"open": coil(100)})
    meter = SlowMeter(bus)
    bus.connect().start().client.sample("meter")

    def interrupted_poll():
        assert meter.command_during_a_poll()["status"] == "ok"
        earlier = [(position, request) for position, request in enumerate(bus.line.requests[:])
                   if request.unit == METER and request.at < bus.line.writes[-1].at]
        return earlier[-1][1].address == 0 and earlier[-1]
    position, _ = wait_for(interrupted_poll, "a write between the two requests")
    meter.assert_no_sample_spans(lambda request: request.values)
    first = bus.client.sample("meter", lambda sample: sample["values"] == {"first": position})
    second = bus.client.sample("meter", lambda sample: sample["seq"] == first["seq"] + 1)
    assert list(second["values"]) == ["second"] and second["ts"] - first["ts"] >= 1200


@pytest.mark.parametrize("dead", [5, 12, 20])
def test_dead_devices_leave_most_of_the_bus_to_the_others(lab, dead):
    timeout, tries = 0.04, 10
    bus = Bus(lab)
    bus.config["links"]["bus"] |= {"baud": 115200, "retries": 0}
    bus.config["devices"].clear()
    live = set(range(1, 33 - dead))
    bus.dead = set(range(1, 33)) - live
    for address in range(1, 33):
        bus.add(f"meter{address}", address, interval="50ms",
                timeout="20s" if address in live else f"{timeout * 1000:.0f}ms")
    bus.start()
    wait_for(lambda: {r.unit for r in bus.requests_to(*bus.dead)} == bus.dead, "a try of each")
    known = len(bus.requests_to(*bus.dead))
    wait_for(lambda: len(bus.requests_to(*bus.dead)) > known + tries, "more tries")

    unanswered = bus.requests_to(*bus.dead)[known:known + tries + 1]
    for one, following in itertools.pairwise(unanswered):
        assert {r.unit for r in bus.line.requests[:] if one.at < r.at < following.at} == live
    # Each blocks the bus for twice its timeout. A busy machine only makes this share smaller.
    assert tries * 2 * timeout / (unanswered[-1].at - unanswered[0].at) < 0.3


def test_a_command_does_not_wait_while_dead_devices_are_identified(lab):
    bus = Bus(lab)
    bus.config["agent"] = {"command_timeout": "50s"}
    bus.dead = set(range(10, 30))
    for address in bus.dead:
        bus.config["devices"][f"dead{address}"] = {
            "driver": "kl-n4000", "model": "KL-N4114-20mA", "framing": "rtu", "link": "bus",
            "address": address, "timeout": "500ms"}
    bus.start().wait_requests(IO)
    assert bus.write("pump=on") == "ok"
    assert len(bus.requests_to(*bus.dead)) < len(bus.dead)
