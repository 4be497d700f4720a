"""Summaries in the running agent, against a recomputation from `export`."""

import json
import math
import random
import statistics
import time

import pytest

from harness.clock import Clock

FUNCTIONS = {"mean": statistics.fmean, "min": min, "max": max, "sum": sum, "count": len,
             "first": lambda values: values[0], "last": lambda values: values[-1]}
HOUR = 3_600_000


def summarised(lab, every, env=None, **keys):
    broker, device = lab.broker(), lab.device()
    noise = random.Random(1)

    def vary(request, obey):
        device.holding[0], device.holding[1] = noise.randrange(65536), noise.randrange(120)
        return obey()
    device.hook = vary
    points = {"whole": {"register": 0, "type": "i16"},
              "level": {"register": 1, "scale": 0.1, "valid": [0, 10]},
              "high": {"formula": "level > 5"},
              "fixed": {"register": 2}}
    agent = lab.agent({
        "uplinks": {"cloud": {"url": broker.url}},
        "links": {"plc": device.link | {"timeout": "20s"}},
        "devices": {"tank": {"driver": "modbus", "link": "plc", "interval": "70ms",
                             "points": points} | keys},
        "summaries": {"s": {"every": every, "points": {"*": list(FUNCTIONS)}}}},
        start=False, env=env)
    return agent, device, lab.client(broker)


def exported(agent, device):
    samples = map(json.loads, agent.cli("export", "--json").stdout.splitlines())
    return [sample for sample in samples if sample["device"] == device]


def agrees(summary, polls):
    for point in ("whole", "level", "high", "fixed"):
        values = [poll["values"][point] for poll in polls if point in poll["values"]]
        for name, function in FUNCTIONS.items():
            result = summary["values"].get(f"{point}_{name}")
            if not values:
                if summary.get("errors", {}).get(f"{point}_{name}") != "bad_input":
                    return False
            elif result is None or not math.isclose(result, function(values), abs_tol=1e-9):
                return False
    return True


def check_against_export(agent, length):
    """A poll within 2 ms of a boundary may be on either side: the clocks are read twice."""
    polls, summaries = exported(agent, "tank"), exported(agent, "tank_s")
    assert [s["seq"] for s in summaries] == list(range(1, len(summaries) + 1))
    for summary in summaries:
        end = summary["ts"]
        assert end % length == 0
        assert any(agrees(summary, [p for p in polls if end - length + a <= p["ts"] < end + b])
                   for a in (0, -2, 2) for b in (0, -2, 2)), summary
    return summaries


def test_summaries_agree_with_export_across_a_restart_a_reload_and_an_outage(lab):
    agent, device, client = summarised(lab, "2s")
    agent.start()
    client.wait_samples("tank_s", 1)
    agent.stop()
    agent.start()
    client.wait_samples("tank", 3)
    agent.config["devices"]["tank"]["interval"] = "90ms"
    agent.reload(agent.config)
    client.wait_samples("tank_s", 1)
    device.stop()
    client.sample("tank_s", lambda s: not s["values"])
    assert client.json("~/tank_s/status")[-1]["online"]
    agent.stop()
    ends = [summary["ts"] for summary in check_against_export(agent, 2000)]
    assert ends == list(range(ends[0], ends[-1] + 1, 2000))


def test_every_poll_counts_under_report_by_change(lab):
    agent, _, client = summarised(lab, "1s", report="change")
    agent.start()
    summary = client.sample("tank_s", lambda s: s["values"].get("whole_count", 0) > 3)
    assert summary["values"]["fixed_count"] == summary["values"]["whole_count"]


@pytest.mark.parametrize("end", ["stop", "kill"])
def test_a_long_window_outlasts_a_restart_and_is_sent_once(lab, end):
    offset = 600 - int(time.time()) % 3600 + 7200
    clock = Clock(lab.path("clock"), offset)
    agent, _, client = summarised(lab, "1h", clock.env)
    agent.start()
    client.wait_samples("tank", 5)
    agent.stop()
    saved = len(exported(agent, "tank"))
    agent.start()
    client.wait_samples("tank", 5)
    getattr(agent, end)()
    polls = exported(agent, "tank")

    clock.step(offset + 3600)
    agent.start()
    summary = client.sample("tank_s")
    assert summary["ts"] == (polls[0]["ts"] // HOUR + 1) * HOUR
    assert summary["values"]["whole_first"] == polls[0]["values"]["whole"]
    assert agrees(summary, polls) if end == "stop" else summary["values"]["whole_count"] >= saved
    getattr(agent, end)()
    agent.start()
    client.wait_samples("tank", 10)
    assert len(exported(agent, "tank_s")) == 1
    if end == "stop":
        assert agent.json("read", "tank_s")["values"] == summary["values"]
        agent.stop()
        agent.configure(agent.config | {"alarms": {"a": {"point": "tank_s.fixed_max", "below": 1}}})
        agent.start()
        client.event("alarm", name="a", active=True)


def test_a_summary_feeds_formulas_alarms_and_get(lab):
    agent, device, client = summarised(lab, "500ms")
    device.holding[2] = 7
    agent.configure(agent.config | {
        "devices": agent.config["devices"] | {"site": {
            "driver": "computed", "interval": "100ms",
            "points": {"twice": {"formula": "2 * tank_s.fixed_max"}}}},
        "summaries": {"s": agent.config["summaries"]["s"] | {"devices": "tank"}},
        "alarms": {"high": {"point": "tank_s.fixed_mean", "above": 6}}})
    agent.start()
    client.event("alarm", name="high", active=True)
    client.sample("site", lambda s: s["values"].get("twice") == 14)
    assert client.command("tank_s", {"get": ["fixed_last"]})["values"] == {"fixed_last": 7}
