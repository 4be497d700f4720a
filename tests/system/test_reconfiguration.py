"""Changing the running agent: by SIGHUP, and remotely."""

import copy
import json
import time

import pytest

from harness import free_port, wait_for
from harness.clock import SteadyClock
from harness.plant import wait_backlog

SECRET = "s3cret-word"
INTERVAL = 1000  # ms; long enough that a busy machine alone does not make the agent miss a poll
TRIAL_PERIOD = 60  # seconds


class Site:
    def __init__(self, lab, level="tuning", interval=INTERVAL, env=None):
        self.broker, self.steady, self.other = lab.broker(), lab.device(), lab.device()
        self.client = lab.client(self.broker)
        device = {"driver": "modbus", "interval": "100ms", "points": {"level": {"register": 0}}}
        self.config = {
            "agent": {"remote_config": level},
            "uplinks": {"cloud": {"url": self.broker.url, "username": "u", "password": SECRET}},
            "links": {"a": self.steady.link | {"timeout": "20s"},
                      "b": self.other.link | {"timeout": "20s"}},
            "devices": {"steady": device | {"link": "a", "interval": f"{interval}ms"},
                        "other": copy.deepcopy(device) | {"link": "b"}}}
        self.agent = lab.agent(self.config, env=env)
        self.client.wait_online()
        self.client.sample("other")
        self.client.sample("steady")

    def configure(self, patch):
        return self.client.command(None, {"configure": patch})

    def shown(self):
        return self.client.command(None, {"action": "config"})["result"]

    def assert_undisturbed(self):
        """`steady` kept its connection, and was polled exactly once in every interval."""
        now = time.time() * 1000
        self.client.sample("steady", lambda s: s["ts"] > now)
        samples = self.client.wait_samples("steady", 1)
        # A missed poll leaves no gap in `seq`, but puts all later samples one interval behind.
        delays = [s["ts"] - samples[0]["ts"] - n * INTERVAL for n, s in enumerate(samples)]
        assert max(delays) - min(delays) < 0.9 * INTERVAL, f"a missed or extra poll: {delays}"
        assert [s["seq"] for s in samples] == list(range(1, len(samples) + 1))
        assert self.steady.connections == 1
        assert len(self.client.on("~/steady/status")) == 1

    def assert_secret_kept(self):
        said = self.agent.log + self.agent.cli("events").stdout + self.agent.cli("check").stdout
        heard = [m.payload for m in self.client.messages if not m.topic.endswith("/command")]
        assert SECRET not in said and SECRET.encode() not in b"".join(heard)


def test_a_reload_changes_only_what_changed(lab):
    site = Site(lab)
    site.config["devices"]["other"]["points"] = {"depth": {"register": 0, "offset": 7}}
    site.config["devices"]["added"] = site.config["devices"]["other"] | {"address": 2}
    site.agent.reload(site.config)

    assert site.client.sample("added")["values"] == {"depth": 7}
    site.client.sample("other", lambda s: s["values"] == {"depth": 7})
    event = site.client.event("config", source="file", status="applied")
    assert "devices.other.points.depth.offset" in event["changed"]
    site.assert_undisturbed()
    assert site.agent.status()["uplinks"][0]["connects"] == 1


@pytest.mark.parametrize("change, reason", [
    ({"buffer": {"max_sise": "1MB"}}, "did you mean `max_size`?"),
    ({"agent": {"data_dir": "elsewhere"}}, "needs a restart")])
def test_an_invalid_file_changes_nothing_and_the_reason_is_reported(lab, change, reason):
    site = Site(lab)
    site.agent.reload(site.config | change | {"devices": {}})
    site.agent.wait_log(reason)
    assert reason in site.client.event("config", status="rejected")["reason"]
    site.assert_undisturbed()


def test_a_remote_change_persists_until_it_is_reset(lab):
    site = Site(lab)
    patch = {"devices": {"other": {"report": "change", "heartbeat": "1h"}}}
    reply = site.configure(patch)
    assert reply["result"] == {"changed": ["devices.other.heartbeat", "devices.other.report"]}
    site.client.event("config", source="uplink:cloud", status="applied")
    assert site.configure(patch)["result"] == {"changed": []}
    site.assert_undisturbed()

    site.agent.kill()
    assert 'devices.other.report = "change"' in site.agent.cli("check").stdout
    site.agent.start()
    wait_for(lambda: site.agent.status()["uplinks"][0]["connected"], "the uplink")
    assert site.shown()["devices"]["other"]["report"] == "change"
    assert site.client.command(None, {"action": "reset_config"})["status"] == "ok"
    assert "report" not in site.shown()["devices"]["other"]
    assert site.agent.json("check")["overrides"] == {}
    site.assert_secret_kept()


def test_a_change_in_the_file_removes_the_override_of_that_key(lab):
    site = Site(lab)
    assert site.configure({"devices": {"other": {"interval": "3s"}}})["status"] == "ok"
    for interval in ("200ms", "100ms"):
        site.config["devices"]["other"]["interval"] = interval
        site.agent.reload(site.config)
        wait_for(lambda: site.shown()["devices"]["other"]["interval"] == interval, interval)


@pytest.mark.parametrize("level, patch, code", [
    ("off", {"devices": {"other": {"interval": "1s"}}}, "not_allowed"),
    ("tuning", {"devices": {"other": {"address": 2}}}, "not_allowed"),
    ("tuning", {"devices": {"other": {"interval": "soon"}}}, "bad_request"),
    ("full", {"uplinks": {"cloud": {"url": "mqtt://127.0.0.1:1"}}}, "not_allowed"),
    ("full", {"uplinks": None}, "not_allowed")])
def test_a_refused_change_changes_nothing(lab, level, patch, code):
    site = Site(lab, level)
    reply = site.configure(patch)
    assert (reply["status"], reply["error"]["code"]) == ("rejected", code)
    assert not (site.agent.data_dir / "overrides.json").exists()
    site.assert_undisturbed()
    site.assert_secret_kept()


def test_a_move_to_a_broker_that_answers_is_kept(lab):
    site, second = Site(lab, "full", interval=100), lab.broker()
    there = lab.client(second)
    reply = site.configure({"uplinks": {"cloud": {"url": second.url, "password": SECRET}}})
    assert reply["status"] == "ok" and "rolled back unless" in reply["note"]
    there.event("config", status="confirmed")
    there.wait_samples("steady", 2)
    assert "trial" not in json.loads((site.agent.data_dir / "overrides.json").read_text())
    seen = {s["seq"] for s in site.client.samples("steady") + there.samples("steady")}
    assert seen == set(range(1, max(seen) + 1))
    site.assert_secret_kept()


def test_a_change_that_breaks_the_uplink_is_undone_also_across_a_restart(lab):
    clock = SteadyClock(lab)
    site = Site(lab, "full", interval=20, env=clock.env)
    assert site.configure({"devices": {"other": {"interval": "1h"}}})["status"] == "ok"
    dead = f"mqtt://127.0.0.1:{free_port()}"
    reply = site.configure({"uplinks": {"cloud": {"url": dead, "password": None}}})
    assert reply["status"] == "ok"
    wait_for(lambda: site.agent.status()["uplinks"][0]["url"] == dead, "the new url")
    site.agent.kill()
    site.agent.start()
    clock.advance(TRIAL_PERIOD // 2)
    wait_backlog(site.agent, 120)
    assert site.agent.status()["uplinks"][0]["url"] == dead

    clock.advance(TRIAL_PERIOD // 2)
    undone = site.client.event("config", status="undone")
    assert site.agent.json("check")["overrides"] == {"devices.other.interval": "1h"}
    site.client.sample("steady", lambda s: s["ts"] > undone["ts"])
    seen = {s["seq"] for s in site.client.samples("steady")}
    assert seen == set(range(1, max(seen) + 1)) and len(seen) > 100
