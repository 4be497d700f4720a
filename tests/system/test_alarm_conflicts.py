"""Alarms that flap, feed themselves, disagree, or have no reading."""

import pytest

from harness import wait_for
from harness.bus import TANK_FULL
from harness.pump_house import PUMP, SIREN

NO_READING = 0xFFFF
TANK_LOW = {"point": "tank.level", "below": 1, "hold": {"io.pump": True}}


def wait_alarms(house, *names):
    """Until exactly these are active."""
    wait_for(lambda: {a["name"] for a in house.agent.status()["alarms"] if a["active"]} == {*names},
             f"the alarms {names}")


@pytest.mark.parametrize("ends_raised", [False, True])
def test_an_alarm_that_flaps_leaves_its_output_as_the_last_change_asked(house, ends_raised):
    house.config["alarms"] = {"high": {"point": "tank.level", "above": 4,
                                       "on_raise": {"io.siren": True},
                                       "on_clear": {"io.siren": False}}}
    house.config["devices"]["tank"]["interval"] = "20ms"
    house.start()
    reached, release = house.stall(lambda request: request.values, obeys=True)
    house.tank.input[0] = 500
    wait_for(reached.is_set, "the first write")
    for level in [100, 500] * 4 + ([] if ends_raised else [100]):
        house.tank.input[0] = level
        house.let_poll(house.tank, 6)
    wait_alarms(house, *["high"] * ends_raised)
    release.set()
    house.wait_coil(SIREN, ends_raised)
    house.let_poll(requests=24)
    assert len(house.written) <= 2 and house.io.coils[SIREN] == ends_raised


@pytest.mark.parametrize("condition", [{"point": "io.pump", "equals": True}, {"when": "io.pump"}])
def test_an_alarm_whose_output_is_its_input_switches_once_an_interval(house, condition):
    house.config["devices"]["io"]["interval"] = "1s"
    house.config["alarms"] = {"loop": condition | {"on_raise": {"io.pump": False},
                                                   "on_clear": {"io.pump": True}}}
    house.io.coils[PUMP] = 1
    house.start()
    wait_for(lambda: len(house.written) >= 6, "six writes")
    assert house.written[:6] == [(PUMP, 0), (PUMP, 1)] * 3
    # Five intervals, less what a busy machine can delay the first writes by.
    assert house.io.writes[5].at - house.io.writes[0].at > 2


def test_off_wins_when_the_sensor_of_two_opposing_holds_fails(house):
    house.config["alarms"] = {"low": TANK_LOW | {"stale_after": "1s"},
                              "full": TANK_FULL | {"stale_after": "1s"}}
    house.tank.input[0] = 200
    house.start().let_poll(house.tank, 2)
    house.tank.input[0] = NO_READING
    wait_alarms(house, "low", "full")
    house.let_poll()
    assert house.written == []
    assert house.write("pump=on") == "rejected interlock" and house.write("pump=off") == "ok"

    house.tank.input[0] = 50
    house.wait_coil(PUMP, True)


@pytest.mark.parametrize("on", [True, False])
def test_a_hold_with_a_reading_beats_an_earlier_one_without(house, on):
    house.config["alarms"] = {
        "blind": {"point": "tank.level", "above": 4, "stale_after": "300ms",
                  "hold": {"io.pump": not on}},
        "seeing": {"point": "io.hours", "above": 0, "hold": {"io.pump": on}}}
    house.tank.input[0] = NO_READING
    house.io.coils[PUMP] = on
    house.start().wait_coil(PUMP, not on)
    house.io.input[0] = 1
    wait_alarms(house, "blind", "seeing")
    assert house.write(f"pump={int(on)}") == "ok"
    assert house.io.coils[PUMP] == on


def test_check_warns_of_opposing_holds_and_of_one_that_a_failed_sensor_switches_on(house, lab):
    def warnings(**alarms):
        return lab.agent(house.config | {"alarms": alarms}, start=False).json("check")["warnings"]
    assert warnings(full=TANK_FULL, fuller=TANK_FULL | {"above": 5}) == []
    switches_on, opposes = warnings(low=TANK_LOW, full=TANK_FULL)
    assert "alarms.low.hold" in switches_on and "tank.level has no valid reading" in switches_on
    assert "alarms.full.hold" in opposes and "`low` holds io.pump at another value" in opposes


def test_stale_after_raises_an_alarm_that_has_no_hold(house):
    house.config["alarms"] = {"high": {"point": "tank.level", "above": 4, "stale_after": "300ms"}}
    house.tank.input[0] = NO_READING
    house.start()
    assert house.wait_events("alarm", name="high", active=True)[0]["stale"]
    house.tank.input[0] = 100
    house.wait_events("alarm", name="high", active=False)
