"""Controls and `auto_write`, with real devices."""

import json
import time

import pytest

from harness import wait_for
from harness.disk import SlowDisk
from harness.pump_house import DOWN, PUMP, SIREN
from harness.schemas import validator

LOW, BETWEEN, HIGH = 100, 250, 400
WATCHDOG, CLOCK = 10, 20


@pytest.fixture
def fill(house):
    """The control's keys. The tank is between its two levels."""
    house.tank.input[0] = BETWEEN
    house.config["controls"] = {"fill": {
        "start": "tank.level < 1.5", "stop": "tank.level > 3.5", "outputs": ["io.pump"]}}
    return house.config["controls"]["fill"]


def wait_state(house, state, reason="conditions"):
    def matches():
        control, = house.agent.status()["controls"]
        return (control["state"], control["reason"]) == (state, reason) and control
    return wait_for(matches, f"the control to be {state}, for {reason}")


def start_filling(house):
    """Until the pump runs, with the level between the two limits."""
    house.tank.input[0] = LOW
    wait_state(house, "running")
    house.tank.input[0] = BETWEEN
    house.let_poll(house.tank, 4)


def reload(house):
    """Returns the event that reports it."""
    earlier = len(house.events("config"))
    house.agent.reload(house.config)
    return wait_for(lambda: house.events("config")[earlier:], "the reload")[0]


def test_a_control_fills_the_tank_despite_lost_writes_and_drift(house, fill):
    lost = []

    def lose_the_first_write_of_each_value(request, obey):
        reply = obey()
        if request.values and request.values not in lost:
            lost.append(request.values)
            house.io.coils[PUMP] = 1 - request.values[0]
        return reply
    house.io.hook = lose_the_first_write_of_each_value
    house.connect().start()
    start_filling(house)
    house.io.coils[PUMP] = 0
    house.wait_coil(PUMP, True)
    wait_state(house, "running")
    assert "until tank.level > 3.5" in house.agent.cli("status").stdout
    assert house.set(pump=False) == "rejected controlled"
    house.tank.input[0] = HIGH
    assert wait_state(house, "stopped")["outputs"] == [{"point": "io.pump", "on": False}]
    assert house.written == [(PUMP, 1)] * 3 + [(PUMP, 0)] * 2
    house.client.event("command", source="control:fill", set={"pump": False}, status="ok")


def test_a_control_resumes_after_a_kill_and_after_a_stop(house, fill):
    house.points["pump"]["failsafe"] = {"value": False, "on_stop": True}
    house.start()
    start_filling(house)
    house.wait_events("command", source="control:fill")
    house.agent.kill()
    house.restart()
    wait_state(house, "running")
    assert house.written == [(PUMP, 1)]
    assert house.agent.stop() == 0
    assert house.write("pump=off") == "ok"  # with no agent
    house.restart()
    wait_state(house, "running")
    assert house.written == [(PUMP, 1), (PUMP, 0), (PUMP, 0), (PUMP, 1)]


def test_a_hold_and_a_failsafe_interrupt_a_control(house, fill):
    fill["min_on"] = "1h"
    house.points["pump"]["failsafe"] = {"value": False, "after": "3s"}
    house.config["alarms"] = {"dry": {"point": "io.hours", "above": 0, "hold": {"io.pump": False}}}
    house.connect().start()
    start_filling(house)
    house.io.input[0] = 1
    assert "the alarm dry" in wait_state(house, "waiting", "held")["message"]
    house.io.input[0] = 0
    wait_state(house, "running")
    house.path.stop()
    assert "failsafe" in wait_state(house, "waiting", "held")["message"]
    house.path.start()
    wait_state(house, "running")


def test_the_standby_takes_over_from_a_dead_duty_pump(house, fill, lab):
    standby = lab.device()
    house.config["links"]["standby"] = standby.link
    house.config["devices"]["standby"] = {
        "driver": "modbus", "link": "standby", "interval": "100ms",
        "points": {"run": {"table": "coil", "register": 0, "writable": True}}}
    fill |= {"outputs": ["io.pump", "standby.run"], "alternate": True, "failover_after": "500ms"}
    house.start()
    start_filling(house)
    assert not standby.writes
    house.io.stop()
    wait_for(lambda: standby.coils[0], "the standby")
    house.io.start()
    house.wait_coil(PUMP, False)
    assert standby.coils[0]
    validator("event").validate(house.wait_events("control", reason="skipped")[0])
    house.tank.input[0] = HIGH
    wait_state(house, "stopped")
    start_filling(house)
    assert (house.io.coils[PUMP], standby.coils[0]) == (1, 0)


def test_a_dead_sensor_stops_a_control(house, fill):
    fill["stale_after"] = "1s"
    house.start()
    start_filling(house)
    died = time.monotonic()
    house.tank.stop()
    assert "tank.level has no valid reading" in wait_state(house, "stopped", "stale")["message"]
    house.wait_coil(PUMP, False)
    assert house.io.writes[-1].at - died >= 1
    house.tank.start()
    wait_state(house, "stopped")
    assert house.written == [(PUMP, 1), (PUMP, 0)]


def test_a_control_that_changes_its_own_input_does_not_chatter(house):
    house.config["devices"]["io"]["interval"] = "1s"
    house.config["controls"] = {"loop": {"start": "not io.pump", "outputs": ["io.pump"]}}
    house.start()
    wait_for(lambda: len(house.written) >= 6, "three runs")
    assert house.written[:6] == [(PUMP, 1), (PUMP, 0)] * 3
    assert house.io.writes[4].at - house.io.writes[0].at >= 1


def test_an_override_ends_without_a_flick_across_a_restart(house, fill):
    house.start()
    wait_state(house, "stopped")
    assert house.write("pump=on", "--for", "2s") == "ok"
    house.agent.kill()
    house.tank.input[0] = LOW
    house.restart()
    wait_for(lambda: not house.agent.status()["overrides"], "the end of the override")
    house.let_poll()
    assert house.written == [(PUMP, 1)]


def test_reloads_leave_no_pump_running_and_switch_no_other_coil(house, fill):
    house.start()
    start_filling(house)
    house.points["pump"]["register"] = 7
    assert "leave io.pump running" in reload(house)["reason"]

    house.points["pump"]["register"] = PUMP
    house.points["pump"], house.points["siren"] = house.points["siren"], house.points["pump"]
    fill["outputs"] = ["io.siren"]  # the same coil
    house.config["controls"] = {"renamed": fill}
    assert reload(house)["status"] == "applied"
    wait_state(house, "running")
    house.let_poll()
    assert house.written == [(PUMP, 1)]

    house.points["pump"], house.points["siren"] = house.points["siren"], house.points["pump"]
    assert reload(house)["status"] == "applied"  # and now another
    house.wait_coil(PUMP, False)
    house.wait_coil(SIREN, True)

    del house.config["controls"]
    house.points["down"], house.points["siren"] = house.points["siren"], house.points["down"]
    house.io.coils[DOWN] = 1
    assert reload(house)["status"] == "applied"
    house.wait_coil(SIREN, False)
    house.let_poll()
    assert sorted(house.written) == [(PUMP, 0), (PUMP, 1), (SIREN, 0), (SIREN, 1)]


def test_a_restart_without_the_running_output_reports_it(house, fill):
    house.start()
    start_filling(house)
    house.agent.stop()
    del house.config["controls"]
    house.points["pump"]["register"] = 7
    house.agent.configure(house.config)
    house.restart()
    assert "io.pump was not restored to false" in house.agent.status()["problem"]
    house.let_poll()
    assert house.written == [(PUMP, 1)]


def test_a_control_and_a_watchdog_work_on_a_hung_disk(house, fill, lab):
    house.points["dog"] = {"register": WATCHDOG, "writable": True,
                           "auto_write": {"value": 1, "every": "100ms"}}
    disk = SlowDisk(lab)
    house.start(env=disk.env)
    wait_state(house, "stopped")
    disk.hang("*")
    disk.wait_blocked()
    house.tank.input[0] = LOW
    house.wait_coil(PUMP, True)
    house.tank.input[0] = HIGH
    house.wait_coil(PUMP, False)
    fed = house.written.count((WATCHDOG, 1))
    wait_for(lambda: house.written.count((WATCHDOG, 1)) > fed + 2, "the watchdog")


def test_a_setting_switches_between_auto_and_manual(house, fill):
    house.config["devices"]["site"] = {
        "driver": "computed", "interval": "1h",
        "points": {"auto": {"value": True, "writable": True}}}
    fill["enabled"] = "site.auto"
    house.start()
    start_filling(house)
    assert house.write("auto=off", device="site") == "ok"
    house.wait_coil(PUMP, False)
    assert house.write("pump=on") == "ok"
    house.agent.kill()
    house.restart()
    wait_state(house, "disabled", "disabled")
    house.let_poll()
    assert house.written == [(PUMP, 1), (PUMP, 0), (PUMP, 1)]
    assert house.write("auto=on", device="site") == "ok"
    house.wait_coil(PUMP, False)
    assert len(house.wait_events("control", reason="disabled")) == 1


def test_a_setting_can_be_an_output(house, fill):
    house.config["devices"]["site"] = {
        "driver": "computed", "points": {"low": {"value": False, "writable": True}}}
    fill["outputs"] = ["site.low"]
    house.config["controls"]["follow"] = {"start": "site.low", "outputs": ["io.pump"]}
    house.start()
    for level, on in ((LOW, True), (HIGH, False), (LOW, True)):
        house.tank.input[0] = level
        house.wait_coil(PUMP, on)


def test_auto_write_feeds_a_watchdog_and_sets_a_clock(house):
    def reset_the_watchdog(request, obey):
        reply = obey()
        house.io.holding[WATCHDOG] = 0
        return reply
    house.io.hook = reset_the_watchdog
    common = {"writable": True, "parameter": True, "verify": False}
    house.points["dog"] = common | {
        "register": WATCHDOG, "auto_write": {"value": "hours + 60", "every": "100ms"}}
    house.points["clock"] = common | {
        "register": CLOCK, "type": "u32", "auto_write": {"value": "now()", "every": "1h"}}
    began = time.time()
    house.start()
    assert "auto_write io.clock: now(), every 1h" in house.agent.cli("check").stdout
    wait_for(lambda: house.written.count((WATCHDOG, 60)) > 3, "the watchdog")
    assert began - 1 <= (house.io.holding[CLOCK] << 16) + house.io.holding[CLOCK + 1] <= time.time()

    house.io.stop()
    house.agent.wait_log("auto_write could not set io.dog")
    house.io.holding[CLOCK] = 0  # it has lost power
    house.io.start()
    wait_for(lambda: house.io.holding[CLOCK], "the clock")
    house.wait_events("command", source="auto_write", status="ok", set={"dog": 60})
    events = [event for event in house.events("command") if "clock" not in json.dumps(event)]
    assert len(events) == 2
    for event in events:
        validator("event").validate(event)
