"""A stop sets every `on_stop` output, or reports the ones that it could not set."""

import signal
import time

import pytest

from harness import wait_for
from harness.bus import IO, VALVE, Bus, coil

ON_STOP = {"value": False, "after": "1h", "on_stop": True}


@pytest.fixture
def bus(lab):
    """Its pump is running."""
    made = Bus(lab)
    made.points["pump"]["failsafe"] = ON_STOP
    made.line.coils[0] = 1
    return made


def test_on_stop_needs_no_after(bus):
    bus.points["pump"]["failsafe"] = {"value": False, "on_stop": True}
    bus.start().wait_requests(IO, 5)
    assert bus.written == [] and "warning" not in bus.agent.log
    assert bus.agent.stop() == 0
    assert bus.written == [(IO, 0, 0)]


def test_a_stop_waits_while_a_dead_neighbour_blocks_the_bus(bus):
    bus.add("valve", VALVE, timeout="1500ms")
    bus.start().wait_requests(IO)
    bus.dead.add(VALVE)
    bus.wait_requests(VALVE)
    assert bus.agent.stop() == 0
    assert bus.written == [(IO, 0, 0)]
    assert [event["status"] for event in bus.events("command", source="failsafe")] == ["ok"]


def test_a_stop_sets_sixteen_slow_relays(bus):
    for number in range(1, 16):
        bus.points[f"relay{number}"] = coil(number, failsafe=ON_STOP)
        bus.line.coils[number] = 1
    bus.before = lambda request: time.sleep(0.04)
    bus.start().wait_requests(IO)
    assert bus.agent.stop() == 0
    assert sorted(bus.written) == [(IO, number, 0) for number in range(16)]


@pytest.mark.parametrize("link", ["bus", "other"])
def test_a_stop_during_the_reload_of_a_silent_link_sets_its_outputs(bus, lab, link):
    other = lab.serial_device()
    other.silent = True
    bus.config["links"]["other"] = dict(other.link)
    bus.add_dead_valve(link=link, timeout="2s")
    bus.start().wait_requests(IO)
    wait_for(lambda: other.requests or bus.requests_to(VALVE), "a request to the valve")
    for keys in bus.config["links"].values():
        keys["retries"] = 2
    # The agent logs a configuration's warnings when it begins to apply it.
    warnings = bus.agent.log.count("no uplink")
    bus.agent.reload(bus.config)
    wait_for(lambda: bus.agent.log.count("no uplink") > warnings, "the reload to begin")
    assert bus.agent.stop() == 0
    assert bus.written == [(IO, 0, 0)]


def test_a_stop_waits_for_a_device_that_misses_some_requests(bus):
    bus.config["devices"]["io"]["timeout"] = "500ms"
    bus.start().wait_requests(IO)
    bus.dead.add(IO)
    bus.agent.send_signal(signal.SIGTERM)
    wait_for(lambda: not bus.agent.running or "stopping" in bus.agent.log, "the stop to begin")
    tries = len(bus.requests_to(IO)) + 3
    wait_for(lambda: not bus.agent.running or len(bus.requests_to(IO)) >= tries, "more tries")
    bus.dead.clear()
    assert bus.agent.stop() == 0
    assert bus.written == [(IO, 0, 0)]


@pytest.mark.parametrize("fault, code", [("refuses", "exception_02"), ("dead", "timeout")])
def test_an_output_that_a_stop_cannot_set_is_reported(bus, fault, code):
    bus.add("valve", VALVE, {"open": coil(100, failsafe=ON_STOP)},
            timeout="500ms" if fault == "dead" else "20s")
    bus.line.coils[100] = 1
    bus.connect().start().wait_requests(VALVE)
    bus.refuses = lambda request: request.unit == VALVE and request.values
    bus.dead = {VALVE} if fault == "dead" else set()
    assert bus.agent.stop() == 1
    assert bus.written == [(IO, 0, 0)]
    errors = [line for line in bus.agent.log.splitlines() if "could not be set" in line]
    assert len(errors) == 1 and "error" in errors[0] and "valve.open" in errors[0]
    failure = bus.events("command", source="failsafe", device="valve")[-1]
    assert (failure["status"], failure["error"]["code"]) == ("failed", code)

    bus.refuses, bus.dead = lambda request: False, set()
    bus.agent.start()
    bus.client.event("command", id=failure["id"], status="failed")
