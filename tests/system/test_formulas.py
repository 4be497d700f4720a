"""Computed points in the running agent: formulas, totals and settings."""

import json
import struct
import threading
import time

import pytest

from harness import wait_for
from harness.clock import Clock
from harness.disk import SlowDisk
from harness.process import TIMEOUT

OVERFLOW = {"full": {"point": "site.volume", "above": 10, "hold": {"meter.pump": False}}}


class Site:
    """A meter, and a computed device with `points`."""

    def __init__(self, lab, points, meter_points=None, env=None, **sections):
        broker, self.device = lab.broker(), lab.device()
        self.client = lab.client(broker)
        meter = {"n": {"register": 0}, "pump": {"table": "coil", "register": 0, "writable": True}}
        self.config = {
            "uplinks": {"cloud": {"url": broker.url}},
            "links": {"plc": self.device.link | {"timeout": "20s"}},
            "devices": {"meter": {"driver": "modbus", "link": "plc", "interval": "50ms",
                                  "points": meter | (meter_points or {})},
                        "site": {"driver": "computed", "interval": "50ms", "points": points}},
        } | sections
        self.agent = lab.agent(self.config, start=False, env=env)

    def newest(self, condition=lambda _: True, device="site"):
        """The next sample that is made from now on and meets the condition."""
        seen = len(self.client.samples(device))
        return wait_for(lambda: [s for s in self.client.samples(device)[seen:] if condition(s)],
                        "a matching sample")[0]

    def reaches(self, device="site", **values):
        return self.newest(lambda s: values.items() <= s["values"].items(), device)

    def fails(self, point, error="bad_input", device="site"):
        return self.newest(lambda s: s.get("errors", {}).get(point) == error, device)

    def set(self, device="site", keys=None, **values):
        self.client.wait_online()
        return self.client.command(device, {"set": values} | (keys or {}))

    def published(self, point):
        samples = {s["seq"]: s["values"] for s in self.client.samples("site")}
        return [values[point] for _, values in sorted(samples.items()) if point in values]


def test_a_formula_is_part_of_its_inputs_sample_and_is_read_afresh(lab):
    site = Site(lab, {"ratio": {"value": 40}}, {
        "fraction": {"register": 2, "type": "f32"},
        "total": {"formula": "n + fraction"},
        "scaled": {"formula": "total * site.ratio"}})

    def count(request, obey):
        site.device.holding[0] += request.function == 3
        return obey()
    site.device.hook = count
    site.device.holding[2], site.device.holding[3] = struct.unpack(">HH", struct.pack(">f", 0.25))
    site.agent.start()
    for sample in site.client.wait_samples("meter", 5):
        assert sample["values"]["total"] == sample["values"]["n"] + 0.25

    before = site.newest(lambda s: "scaled" in s["values"], "meter")["values"]["scaled"]
    assert site.client.command("meter", {"get": ["scaled"]})["values"]["scaled"] > before
    assert site.set("meter", total=1)["error"]["code"] == "read_only"


def test_a_bad_old_or_missing_input_never_becomes_a_number(lab):
    site = Site(lab, {"volume": {"formula": "meter.level", "curve": [[0, 0], [10, 5]]},
                      "share": {"formula": "1 / meter.n"},
                      "safe": {"formula": "fallback(meter.level, -1)"},
                      "up": {"formula": "online(meter)"}},
                {"level": {"register": 1, "valid": [0, 100]}})
    site.config["links"]["plc"] |= {"timeout": "500ms", "retries": 10}
    site.agent.configure(site.config)
    site.device.holding[1] = 4
    site.agent.start()
    assert site.reaches(volume=2, safe=4, up=True)["errors"] == {"share": "invalid_value"}
    site.device.holding[1] = 11
    site.fails("volume", "invalid_value")
    site.device.holding[1] = 101
    assert site.fails("volume")["values"]["safe"] == -1

    site.device.holding[1] = 6
    site.reaches(volume=3)
    site.device.silent = True  # its retries take longer than its values stay current
    assert site.fails("volume")["values"]["up"] is True
    site.device.stop()
    assert site.reaches(up=False, safe=-1)["errors"]["volume"] == "bad_input"


def test_a_computed_device_waits_for_the_poll_that_is_due_with_it(lab):
    site = Site(lab, {"copy": {"formula": "meter.scaled"}, "ratio": {"value": 2}},
                {"scaled": {"formula": "n * site.ratio"}})
    for device in site.config["devices"].values():
        device["interval"] = "1h"
    site.agent.configure(site.config)
    site.device.holding[0] = 7
    site.device.dribble = 0.01
    site.agent.start()
    assert site.client.sample("site")["values"] == {"copy": 14, "ratio": 2}


def test_a_first_poll_that_ends_late_is_not_missed_for_a_whole_interval(lab):
    site = Site(lab, {"copy": {"formula": "meter.n", "interval": "1h"}, "k": {"value": 1}})
    answer = threading.Event()
    site.device.hook = lambda _request, obey: answer.wait(TIMEOUT) and obey()
    site.agent.start()
    assert site.client.sample("site")["errors"] == {"copy": "bad_input"}
    answer.set()
    site.client.sample("site", lambda sample: sample["values"].get("copy") == 0)


def test_a_point_with_a_slow_input_is_published_between_its_polls(lab):
    site = Site(lab, {}, {"n": {"register": 0, "interval": "1h"}, "pump": {"enabled": False},
                          "echo": {"formula": "n + 1", "interval": "50ms"}})
    site.agent.start()
    assert site.client.wait_samples("meter", 4)[-1]["values"] == {"echo": 1}
    assert len(site.device.requests) == 1


@pytest.mark.parametrize("device", ["site", "meter"])
def test_a_setting_keeps_its_limits_and_outlasts_a_crash(lab, device):
    setting = {"start": {"value": 2, "writable": True, "min": 1, "max": 3}}
    site = Site(lab, setting, setting)
    site.agent.start()
    assert site.set(device, start=3.5)["error"]["code"] == "out_of_range"
    assert site.set(device, start=2.5)["values"] == {"start": 2.5}
    site.agent.kill()
    assert site.agent.json("read", device)["values"]["start"] == 2.5
    site.agent.start()
    site.reaches(device, start=2.5)

    assert site.set(device, {"for": "300ms"}, start=1)["status"] == "ok"
    site.client.event("command", source="restore")
    assert site.agent.json("read", device)["values"]["start"] == 2.5

    setting["start"]["max"] = 2.2
    site.agent.reload(site.config)
    site.reaches(device, start=2)
    site.agent.wait_log("no longer allowed")


def test_read_and_write_need_no_agent(lab):
    site = Site(lab, {"factor": {"value": 2, "writable": True},
                      "a": {"formula": "meter.n * factor"}})
    site.device.holding[0] = 21
    site.agent.cli("write", "site", "factor=3")
    assert site.agent.json("read", "site")["values"] == {"factor": 3, "a": 63}


def test_totals_never_go_back_after_a_crash(lab):
    site = Site(lab, {"run": {"hours": "meter.pump"},
                      "starts": {"count": "meter.pump", "writable": True},
                      "used": {"increase": "meter.n"}},
                buffer={"keep": "0"})
    site.device.holding[0] = 1000
    site.agent.start()
    site.reaches(starts=0, used=0)
    for number in range(1, 4):
        site.device.coils[0] = 1
        site.device.holding[0] += 10
        site.newest(lambda s: s["values"].get("used") == 15 * number - 5
                    and s["values"].get("starts") == number)
        site.agent.kill()
        site.device.holding[0] += 5  # while the agent is down
        site.agent.start()
        site.reaches(used=15 * number, starts=number)
        site.device.coils[0] = 0
        wait_for(lambda: site.newest()["values"].get("run") == site.newest()["values"].get("run"),
                 "the hours to stand still")
    for point in ("run", "starts", "used"):
        assert site.published(point) == sorted(site.published(point))
    assert site.published("run")[-1] > 0

    assert site.set(starts=1)["status"] == "ok"
    site.agent.kill()
    site.agent.start()
    site.device.holding[0] += 1
    site.reaches(starts=1, used=46)


def test_a_reload_keeps_totals_and_counts_no_new_scale_as_a_rise(lab):
    site = Site(lab, {"used": {"increase": "meter.n"}, "speed": {"rate": "meter.n"}})
    site.device.holding[0] = 100
    site.agent.start()
    site.reaches(used=0, speed=0)
    site.device.holding[0] = 103
    site.reaches(used=3)
    site.config["devices"]["meter"]["points"]["n"]["scale"] = 1000
    site.agent.reload(site.config)
    site.reaches("meter", n=103000)
    site.client.wait_samples("site", 3)
    site.device.holding[0] = 104
    site.reaches(used=1003)


def test_a_daily_total_starts_again_at_local_midnight(lab):
    midnight = (int(time.time()) // 86400 + 2) * 86400 - 20700  # Nepal is 5:45 ahead
    clock = Clock(lab.path("clock"), midnight - 600 - int(time.time()))
    site = Site(lab, {"today": {"increase": "meter.n", "reset": "day"}, "h": {"formula": "hour()"}},
                env=clock.env, agent={"timezone": "Asia/Kathmandu"})
    site.agent.start()
    site.reaches(today=0)
    site.device.holding[0] = 9
    site.reaches(today=9, h=23)
    clock.step(midnight + 1 - int(time.time()))
    site.reaches(today=0, h=0)
    site.device.holding[0] = 11
    site.reaches(today=2)
    clock.step(-int(time.time()) + 86400 * 400)
    assert site.fails("today")["errors"]["h"] == "bad_input"


def test_a_hold_on_a_formula_acts_beside_a_hung_disk(lab):
    disk = SlowDisk(lab)
    site = Site(lab, {"volume": {"formula": "meter.n * 2"}, "run": {"hours": "meter.pump"},
                      "limit": {"value": 1, "writable": True}}, env=disk.env,
                alarms=OVERFLOW)
    site.device.coils[0] = 1
    site.agent.start()
    site.client.wait_online()
    disk.hang("*")
    site.client.publish("~/site/command", {"id": "a", "set": {"limit": 2}})
    disk.wait_blocked()
    site.device.holding[0] = 6
    wait_for(lambda: not site.device.coils[0], "the hold")
    polls = len(site.device.requests)
    wait_for(lambda: len(site.device.requests) > polls + 20, "some polls")
    recovered = time.time() * 1000
    disk.recover()
    assert site.client.event("alarm", name="full")["ts"] < recovered


def test_remote_configuration_cannot_reach_a_hold_through_a_formula(lab):
    site = Site(lab, {"volume": {"formula": "meter_m.n * factor"}, "other": {"formula": "1"},
                      "k": {"value": 2, "name": "factor"}},
                agent={"remote_config": "full"},
                summaries={"m": {"devices": "meter", "every": "1s", "points": {"n": "mean"}}},
                alarms=OVERFLOW)
    site.agent.start()
    site.client.wait_online()

    def point(device, name, **keys):
        return {"devices": {device: {"points": {name: keys}}}}
    for patch in (point("site", "volume", formula="0"), point("site", "k", value=0),
                  point("meter", "n", scale=0.001), point("meter", "n", curve=[[0, 0], [9, 0]]),
                  {"devices": {"meter": {"interval": "1h"}}},
                  {"summaries": {"m": {"points": {"n": "min"}}}},
                  {"agent": {"timezone": "Asia/Tokyo"}}):
        reply = site.client.command(None, {"configure": patch})
        assert reply["error"]["code"] == "not_allowed", json.dumps(patch)
    assert site.client.command(
        None, {"configure": point("site", "other", formula="5")})["status"] == "ok"
    site.reaches(other=5)


def test_remote_tuning_cannot_stop_the_polls_that_show_a_device_offline(lab):
    site = Site(lab, {"up": {"formula": "online(meter)"}, "on": {"value": True, "writable": True}},
                alarms={"silent": {"when": "not site.up", "hold": {"site.on": False}}})
    site.agent.start()
    site.client.wait_online()
    patch = {"devices": {"meter": {"points": {"n": {"interval": "1h"}}}}}
    assert site.client.command(None, {"configure": patch})["error"]["code"] == "not_allowed"


@pytest.mark.parametrize("how", ["reload", "restart"])
def test_settings_and_totals_follow_a_renamed_device(lab, how):
    site = Site(lab, {"auto": {"value": True, "writable": True}, "used": {"increase": "meter.n"},
                      "old": {"value": 1, "writable": True}})
    site.agent.start()
    site.reaches(used=0)
    site.device.holding[0] = 4
    assert site.set(auto=False, old=2)["status"] == "ok"
    site.reaches(used=4)

    devices = site.config["devices"]
    devices["plant"] = devices.pop("site")
    del devices["plant"]["points"]["old"]
    devices["meter"] |= {"interval": "60ms"}
    devices["meter"]["points"]["extra"] = {"register": 1}
    if how == "reload":
        site.agent.reload(site.config)
        site.client.sample("plant")
        site.device.holding[0] = 11
    else:
        site.agent.stop()
        site.device.holding[0] = 11
        site.agent.configure(site.config)
        site.agent.start()
    site.reaches("plant", used=11)
    assert not any(sample["values"]["auto"] for sample in site.client.samples("plant"))
    site.agent.wait_log("site.old, which was set to 2, is no longer")


def test_an_auto_write_follows_the_end_of_a_timed_write(lab):
    site = Site(lab, {"want": {"value": 300, "writable": True}}, {"limit": {
        "register": 5, "writable": True, "auto_write": {"value": "site.want", "every": "1h"}}})
    site.agent.start()
    site.reaches("meter", limit=300)
    assert site.set(want=50)["status"] == "ok"
    assert site.set("meter", {"for": "200ms"}, limit=0)["status"] == "ok"
    site.reaches("meter", limit=50)


def test_a_slow_computed_device_follows_the_quality_of_its_inputs_at_once(lab):
    site = Site(lab, {"copy": {"formula": "meter.n"}})
    site.config["devices"]["site"]["interval"] = "1h"
    site.agent.configure(site.config)
    site.agent.start()
    site.client.sample("site", lambda sample: sample["values"] == {"copy": 0})
    good = len(site.client.samples("site"))
    site.device.stop()
    site.client.sample("site", lambda sample: sample["seq"] > good and "errors" in sample)
    site.device.holding[0] = 3
    site.device.start()
    site.client.sample("site", lambda sample: sample["values"] == {"copy": 3})


def test_a_formula_sees_only_the_reported_steps_of_a_total(lab):
    site = Site(lab, {"used": {"increase": "meter.n", "deadband": 10},
                      "both": {"formula": "1000 * used + meter.n"}})
    site.config["devices"]["site"]["report"] = "change"
    site.agent.configure(site.config)
    site.agent.start()
    for count, both in ((0, 0), (9, 9), (12, 12012)):
        site.device.holding[0] = count
        site.client.sample("site", lambda sample: sample["values"].get("both") == both)


def test_a_slow_input_that_fails_is_soon_read_again(lab):
    site = Site(lab, {}, {"ratio": {"table": "input", "register": 9, "interval": "1h"},
                          "power": {"formula": "n * ratio"}})
    site.device.missing = {9}
    site.agent.start()
    site.fails("power", device="meter")
    site.device.missing = set()
    site.reaches("meter", power=0)
