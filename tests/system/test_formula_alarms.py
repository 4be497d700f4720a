"""Alarms on conditions and with limits that are formulas, and the list of active alarms."""

import threading
import time

from harness import wait_for
from harness.process import TIMEOUT
from harness.pump_house import MODE, SPEED, outcome
from harness.schemas import validator

SILENT = {"when": "not online(tank)", "delay": "500ms", "severity": "critical",
          "message": "The <tank> does not answer"}


def wait_list(house, *names):
    """Until the newest list has these alarms. Returns them."""
    def newest():
        return [message for message in house.client.json("~/alarms")[-1:]
                if [alarm["name"] for alarm in message["active"]] == [*names]]
    message = wait_for(newest, f"the alarms {names}")[0]
    validator("alarms").validate(message)
    return message["active"]


def test_a_silent_device_raises_an_alarm_that_is_listed_until_it_answers(house):
    house.config["alarms"] = {"manual": {"when": 'io.mode == "manual"', "severity": "info"},
                              "silent": SILENT}
    house.config["links"]["tank"]["timeout"] = "1s"
    house.connect().start()
    assert wait_list(house, "manual")[0]["message"] == "manual"
    house.tank.hook = lambda request, obey: None
    listed = wait_list(house, "silent", "manual")[0]
    assert (listed["severity"], listed["message"]) == ("critical", SILENT["message"])
    event = house.client.event("alarm", name="silent", active=True, severity="critical",
                               message=SILENT["message"], when=SILENT["when"])
    validator("event").validate(event)
    assert SILENT["message"] in house.agent.cli("status").stdout
    late = house.lab.client(house.broker)
    assert late.wait("~/alarms")["active"][0] == listed and late.on("~/alarms")[0].retain

    house.agent.stop()
    house.restart()
    assert wait_list(house, "silent", "manual")[0] == listed
    house.tank.hook = lambda request, obey: obey()
    house.io.holding[MODE] = 2
    wait_list(house)


def test_starts_and_reloads_raise_no_alarm(house):
    house.config["devices"]["site"] = {"driver": "computed", "interval": "50ms",
                                       "points": {"volume": {"formula": "tank.level * 10"}}}
    house.config["alarms"] = {"silent": {"when": "not online(tank)"},
                              "empty": {"when": "fallback(site.volume, 0) < 1"},
                              "dry": {"when": "fallback(tank.level, 0) < 1"},
                              "low": {"point": "tank.level", "below": "fallback(io.speed, 9)"}}
    house.tank.input[0] = 200
    house.tank.hook = lambda request, obey: time.sleep(0.1) or obey()  # a slow first poll
    house.start()
    for interval in ("110ms", "120ms", "130ms"):
        for device in ("io", "tank"):
            house.config["devices"][device]["interval"] = interval
        house.agent.reload(house.config)
        house.let_poll(house.tank)
    assert house.events("config") and not house.events("alarm")
    house.tank.input[0] = 0
    house.wait_events("alarm", name="dry", active=True)


def test_the_list_is_absent_without_alarms_and_emptied_when_the_last_is_removed(house):
    house.connect().start()
    house.client.wait_samples("io", 2)
    assert not house.client.on("~/alarms")
    house.agent.reload(house.config | {"alarms": {"always": {"when": True}}})
    wait_list(house, "always")
    house.agent.stop()
    house.agent.configure(house.config)
    house.restart()
    wait_list(house)


def test_a_limit_follows_another_point_and_can_be_tuned_remotely(house):
    house.config["alarms"] = {"high": {"point": "tank.level", "above": "io.speed / 10"}}
    house.tank.input[0], house.io.holding[SPEED] = 300, 400
    house.connect().start()
    wait_list(house)
    assert house.set(speed=20) == "ok"
    house.client.event("alarm", name="high", active=True, point="level", value=3)
    patch = {"alarms": {"high": {"above": "io.speed"}}}
    assert outcome(house.ask({"configure": patch}, None)) == "ok"
    house.client.event("alarm", name="high", active=False)


def test_what_a_holding_condition_reads_is_never_set_remotely(house):
    house.config["agent"]["remote_config"] = "full"
    house.config["alarms"] = {"night": {"when": "io.hours > 9 and hour() > 25",
                                        "hold": {"io.pump": False}}}
    house.connect().start()
    for patch in ({"devices": {"io": {"points": {"hours": {"scale": 2}}}}},
                  {"agent": {"timezone": "Asia/Tokyo"}}):
        reply = house.ask({"configure": patch}, None)
        assert "never set remotely" in reply["error"]["message"]


def test_a_condition_on_the_clock_needs_no_poll(lab):
    agent = lab.agent({"agent": {"timezone": "Asia/Kathmandu"}, "alarms": {
        "later": {"when": f"now() >= {int(time.time()) + 3}"},
        "local": {"when": "(hour() * 60 + minute() - floor(now() / 60)) % 1440 == 345"}}})
    wait_for(lambda: all(alarm["active"] for alarm in agent.status()["alarms"]), "both alarms")


def test_settings_and_computed_points_are_inputs_like_any_other(house):
    house.config["devices"]["site"] = {"driver": "computed", "interval": "200ms", "points": {
        "high_level": {"value": 4, "writable": True, "min": 1, "max": 5},
        "volume": {"formula": "tank.level * 10"},
        "stock": {"formula": "fallback(volume, 0)"}}}
    house.config["alarms"] = {"high": {"point": "tank.level", "above": "site.high_level"},
                              "low": {"point": "site.stock", "below": 1},
                              "empty": {"when": "fallback(site.volume, 0) < 1"}}
    house.tank.input[0] = 300
    reached, release = threading.Event(), threading.Event()

    def answer_late(request, obey):
        reached.set()
        release.wait(TIMEOUT)
        return obey()
    house.tank.hook = answer_late
    house.start()
    wait_for(reached.is_set, "the first poll")
    wait_for(lambda: all(device["online"] for device in house.agent.status()["devices"]
                         if device["name"] == "site"), "a poll of site without its input")
    house.let_poll()
    release.set()
    assert house.write("high_level=2.5", device="site") == "ok"
    house.wait_events("alarm", name="high", active=True)
    assert [event["name"] for event in house.events("alarm")] == ["high"]
