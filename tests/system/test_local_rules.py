"""Timed writes, failsafes and alarms, mostly with no broker."""

import time

import pytest

from harness import wait_for
from harness.clock import Clock
from harness.pump_house import PUMP, SIREN, SPEED, outcome

TANK_FULL = {"point": "tank.level", "above": 4.5, "hysteresis": 0.2, "hold": {"io.pump": False}}


def length_of_pulse(house):
    house.wait_coil(PUMP, False)
    assert house.written == [(PUMP, 1), (PUMP, 0)]
    return house.io.writes[1].at - house.io.writes[0].at


def test_a_timed_write_is_restored_across_a_crash_and_not_early(house):
    house.start()
    assert house.write("pump=on", "--for", "3s") == "ok"
    house.agent.kill()
    house.restart()
    assert length_of_pulse(house) >= 3
    assert house.wait_events("command", source="restore")[0]["set"] == {"pump": False}


def test_a_timed_write_is_restored_after_a_kill_in_the_middle_of_it(house):
    house.connect().start()
    reached, _ = house.stall(lambda request: request.values, obeys=True)
    house.client.publish("~/io/command", {"set": {"pump": True}, "for": "500ms"})
    assert reached.wait(30)
    house.agent.kill()
    house.restart()
    house.wait_coil(PUMP, False)
    assert house.written == [(PUMP, 1), (PUMP, 0)]


@pytest.mark.parametrize("step", [3600, -3600])
def test_a_timed_write_keeps_its_length_when_the_clock_steps(house, lab, step):
    clock = Clock(lab.path("clock"), offset=7200)
    house.start(env=clock.env)
    assert house.write("pump=on", "--for", "3s") == "ok"
    clock.step(7200 + step)
    assert abs(house.agent.status()["ts"] / 1000 - time.time() - 7200 - step) < 600
    house.let_poll(requests=6)
    house.agent.kill()
    house.restart()
    assert length_of_pulse(house) >= 3


def test_a_later_for_keeps_the_first_value_and_a_plain_set_cancels(house):
    house.io.holding[SPEED] = 55
    house.start()
    assert house.write("speed=10", "siren=on", "--for", "1h") == "ok"
    assert house.write("siren=on") == "ok"
    assert [rule["point"] for rule in house.agent.status()["overrides"]] == ["io.speed"]
    assert house.write("speed=20", "--for", "200ms") == "ok"
    house.wait_events("command", source="restore")
    assert house.written == [(SPEED, 100), (SIREN, 1), (SIREN, 1), (SPEED, 200), (SPEED, 55)]


def test_a_restore_keeps_trying_while_the_device_is_offline(house):
    house.start()
    reached, release = house.stall(lambda request: request.values == [0])
    assert house.write("pump=on", "--for", "200ms") == "ok"
    assert reached.wait(30)
    house.agent.kill()
    release.set()
    house.io.stop()
    house.restart()
    house.agent.wait_log("will retry")
    house.io.start()
    house.wait_coil(PUMP, False)
    assert house.written == [(PUMP, 1), (PUMP, 0), (PUMP, 0)]  # the first restore was lost


def test_a_failsafe_acts_while_the_uplink_is_down(house):
    house.points["pump"]["failsafe"] = {"value": False, "after": "1s"}
    house.connect().start()
    assert house.set(pump=True) == "ok"
    house.let_poll(requests=45)
    assert house.written == [(PUMP, 1)]
    house.path.stop()
    house.wait_coil(PUMP, False)
    assert house.write("pump=on") == "rejected interlock"
    house.io.coils[PUMP] = 1  # it drifts
    house.wait_coil(PUMP, False)
    house.path.start()
    house.client.event("failsafe", device="io", point="pump", value=False)
    house.client.event("command", source="failsafe", status="ok")
    house.client.wait_online()
    assert house.set(pump=True) == "ok"
    assert house.written == [(PUMP, 1), (PUMP, 0), (PUMP, 0), (PUMP, 1)]


def test_an_uplink_without_commands_does_not_prevent_a_failsafe(house):
    house.points["pump"]["failsafe"] = {"value": False, "after": "1s"}
    house.io.coils[PUMP] = 1
    house.connect(commands=False).start()
    house.wait_coil(PUMP, False)


def test_a_crash_loop_does_not_delay_a_failsafe(house):
    house.points["pump"]["failsafe"] = {"value": False, "after": "3s"}
    house.io.coils[PUMP] = 1
    house.start()

    def lives_briefly():
        house.let_poll(requests=9)
        house.agent.kill()
        house.restart()
        return not house.io.coils[PUMP]
    wait_for(lives_briefly, "the failsafe")


def test_only_a_failsafe_with_on_stop_acts_at_a_stop(house):
    house.points["pump"]["failsafe"] = {"value": False, "after": "1h", "on_stop": True}
    house.points["siren"]["failsafe"] = {"value": False, "after": "1h"}
    house.connect().start()
    assert house.set(pump=True, siren=True) == "ok"
    assert house.agent.stop() == 0
    assert house.written == [(PUMP, 1), (SIREN, 1), (PUMP, 0)]
    assert house.events("failsafe", reason="stop")


def test_an_alarm_holds_the_pump_across_restarts_and_bad_readings(house):
    house.config["alarms"] = {"full": TANK_FULL | {
        "delay": "300ms", "on_raise": {"io.siren": True}, "on_clear": {"io.siren": False}}}
    house.start()
    assert house.write("pump=on") == "ok"
    house.tank.input[0] = 460
    assert house.wait_events("alarm", name="full", active=True)[0]["value"] == 4.6
    house.wait_events("command", source="alarm:full", status="ok")
    house.wait_events("command", source="hold:full", status="ok")

    house.tank.input[0] = 0xFFFF
    house.agent.stop()
    assert house.write("pump=on") == "rejected interlock"  # even with no agent
    house.restart()
    for raw in (0xFFFF, 440):
        house.tank.input[0] = raw
        house.let_poll(house.tank, 6)
        assert house.write("pump=on") == "rejected interlock"
    assert house.agent.status()["alarms"][0]["active"]
    house.io.coils[PUMP] = 1  # it drifts
    house.wait_coil(PUMP, False)

    house.tank.input[0] = 420
    house.wait_coil(SIREN, False)
    assert house.write("pump=on") == "ok"
    assert house.written == [(PUMP, 1), (PUMP, 0), (SIREN, 1), (PUMP, 0), (SIREN, 0), (PUMP, 1)]
    assert [event["active"] for event in house.events("alarm")] == [True, False]


def test_no_reading_trips_no_alarm_but_raises_one_that_holds_in_time(house):
    house.config["alarms"] = {"full": TANK_FULL | {"stale_after": "1s"},
                              "high": {"point": "tank.level", "above": 4}}
    house.tank.input[0] = 0xFFFF
    house.io.coils[PUMP] = 1
    house.start()
    house.wait_coil(PUMP, False)
    assert [(e["name"], e["stale"]) for e in house.wait_events("alarm")] == [("full", True)]
    house.tank.input[0] = 100
    house.wait_events("alarm", name="full", active=False)


def test_a_hold_cancels_a_restore(house):
    house.config["alarms"] = {"full": TANK_FULL}
    house.io.coils[PUMP] = 1
    house.connect().start()
    assert outcome(house.ask({"set": {"pump": False}, "for": "1h"})) == "ok"
    house.tank.input[0] = 500
    house.client.event("alarm", active=True)
    house.tank.input[0] = 100
    house.client.event("alarm", active=False)
    wait_for(lambda: house.agent.status()["overrides"] == [], "no restore to be left")
    assert house.written == [(PUMP, 0)]
