"""The buffer and the clock, from the device to the broker. test_torture.py adds kills."""

import itertools
import json
import resource
import time

import pytest

from harness import wait_for
from harness.clock import Clock


class Site:
    """A device whose registers are all the number of the poll."""

    def __init__(self, lab, env=None, buffer=None, registers=1, interval="50ms"):
        self.broker, self.device = lab.broker(), lab.device()
        self.path = lab.proxy(self.broker)
        self.client = lab.client(self.broker)
        self.device.hook = self.count
        self.config = {
            "buffer": {"commit_interval": "50ms"} | (buffer or {}),
            "uplinks": {"cloud": {"url": self.path.url}},
            "links": {"plc": self.device.link | {"timeout": "20s"}},
            "devices": {"d": {"driver": "modbus", "link": "plc", "interval": interval, "points": {
                f"r{at}": {"register": at} for at in range(registers)}}}}
        self.agent = lab.agent(self.config, start=False, env=env)
        self.file = self.agent.data_dir / "buffer.db"

    def count(self, request, obey):
        polls = len(self.device.requests)
        self.device.holding.update({at: polls * (1 + at * 7919) for at in range(request.count)})
        return obey()

    def uplink(self):
        return self.agent.status()["uplinks"][0]

    def gather_backlog(self, samples):
        """Starts the agent with no way to the broker. Returns the stream."""
        self.path.stop()
        self.agent.start()
        wait_for(lambda: self.uplink()["backlog"] >= samples, "a backlog")
        return self.agent.status()["buffer"]["stream"]

    def accounted_for(self, stream):
        """The numbers that arrived, and those that were reported as dropped."""
        named = {seq for e in self.client.json("~/event")
                 if e["type"] == "dropped" and e.get("of_stream", e["stream"]) == stream
                 and "device" in e for seq in range(e["from"], e["to"] + 1)}
        return {s["seq"] for s in self.client.samples("d") if s["stream"] == stream}, named


@pytest.mark.parametrize("damage", ["truncated", "corrupt"])
def test_a_buffer_damaged_before_the_start_is_set_aside_and_salvaged(lab, damage):
    site = Site(lab, buffer={"commit_interval": "300ms"}, registers=100, interval="20ms")
    stream = site.gather_backlog(1)
    # Few rows, so that the table's one index page is before the damaged part.
    wait_for(lambda: site.agent.status()["buffer"]["commits"] >= 15, "some commits")
    site.agent.stop()
    whole = site.file.read_bytes()
    kept = len(whole) * 3 // 4
    site.file.write_bytes(whole[:kept].ljust(len(whole) if damage == "corrupt" else 0, b"\xA5"))

    site.path.start()
    site.agent.start()
    reset = site.client.event("buffer_reset")
    assert site.client.sample("d", lambda s: s["stream"] != stream)["seq"] == 1
    saved = [s for s in site.client.samples("d") if s["stream"] == stream]
    assert len({s["seq"] for s in saved}) == reset["saved"] > 0
    assert all(s["values"]["r1"] == s["values"]["r0"] * 7920 % 65536 for s in saved)
    assert [file.name for file in site.agent.data_dir.glob("*.damaged")] == ["buffer.db.damaged"]


def test_a_buffer_corrupted_under_the_running_agent_is_replaced(lab):
    site = Site(lab)
    site.agent.start()
    stream = site.client.sample("d")["stream"]
    for file in (site.file, site.file.with_name("buffer.db-wal")):
        with open(file, "r+b") as out:
            out.write(b"\xA5" * file.stat().st_size)

    def noticed():
        # The agent cannot detect a change made at the instant of its own write.
        site.file.touch()
        return any(event["type"] == "buffer_reset" for event in site.client.json("~/event"))
    wait_for(noticed, "the damage to be noticed")
    fresh = site.agent.status()["buffer"]
    assert fresh["stream"] != stream and "problem" not in fresh
    site.client.sample("d", lambda s: s["stream"] == fresh["stream"])


def test_an_outage_that_overflows_the_buffer_keeps_its_size_and_reports_the_loss(lab):
    site = Site(lab, buffer={"max_size": "128KB"}, registers=120, interval="5ms")
    stream = site.gather_backlog(1)

    def overflowed():
        assert sum(f.stat().st_size for f in site.agent.data_dir.glob("buffer.db*")) <= 128 << 10
        return site.uplink()["dropped"] > 200
    wait_for(overflowed, "samples to be dropped")
    site.device.stop()
    site.agent.stop()
    site.path.start()
    site.agent.start()
    everything = set(range(1, len(site.device.requests)))
    wait_for(lambda: set.union(*site.accounted_for(stream)) >= everything, "every number")
    arrived, named = site.accounted_for(stream)
    assert max(named) < min(arrived) and len(named) == site.uplink()["dropped"]


def test_live_data_is_sent_while_the_disk_refuses_writes(lab):
    site = Site(lab)
    site.agent.start()
    stream = site.client.sample("d")["stream"]
    limits = resource.prlimit(site.agent.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(site.agent.pid, resource.RLIMIT_FSIZE, (0, limits[1]))
    temporary = site.client.sample("d", lambda s: s["stream"] != stream and s["seq"] == 5)
    assert "problem" in site.agent.status()["buffer"]

    resource.prlimit(site.agent.pid, resource.RLIMIT_FSIZE, limits)
    polls = temporary["values"]["r0"]
    site.client.sample("d", lambda s: s["stream"] == stream and s["values"]["r0"] > polls)
    assert "problem" not in site.agent.status()["buffer"]
    samples = site.client.samples("d")
    assert [s["values"]["r0"] for s in samples] == list(range(1, len(samples) + 1))
    seqs = [s["seq"] for s in samples if s["stream"] == stream]
    assert seqs == list(range(1, len(seqs) + 1))


def test_after_a_boot_in_1970_times_are_corrected_once_the_clock_is_set(lab):
    began = time.time()
    clock = Clock(lab.path("clock"), 600 - int(began))
    site = Site(lab, env=clock.env, buffer={"keep": "1h"})
    site.gather_backlog(10)
    assert '"clock":"unsure"' in site.agent.cli("export", "--format", "jsonl").stdout
    clock.step(0)
    site.path.start()
    samples = site.client.wait_samples("d", 20)
    assert [s["seq"] for s in samples] == list(range(1, len(samples) + 1))
    assert all(began - 1 < s["ts"] / 1000 < time.time() and "clock" not in s for s in samples)
    assert site.agent.status()["buffer"]["samples"] >= len(samples)


def test_clock_steps_cause_neither_a_burst_nor_a_pause(lab):
    clock = Clock(lab.path("clock"))
    site = Site(lab, env=clock.env, interval="100ms")
    began = time.monotonic()
    site.agent.start()
    for offset in (0, 3600, -3600):
        clock.step(offset)
        site.client.sample("d", lambda s: abs(s["ts"] / 1000 - time.time() - offset) < 600)
        samples = site.client.wait_samples("d", 5)
    assert len(site.device.requests) <= 2 + (time.monotonic() - began) / 0.1
    assert all(b["seq"] == a["seq"] + 1 for a, b in itertools.pairwise(samples))


def test_a_backlog_arrives_under_the_names_that_it_was_sampled_under(lab):
    site = Site(lab, registers=2)
    site.gather_backlog(5)
    site.agent.stop()
    site.config["devices"]["d"]["points"] = {"level": {"register": 0}}
    site.agent.configure(site.config)
    site.path.start()
    site.agent.start()
    first = site.client.sample("d", lambda s: "level" in s["values"])
    assert first["seq"] > 5
    assert [list(s["values"]) for s in site.client.samples("d")[:first["seq"]]] == (
        [["r0", "r1"]] * (first["seq"] - 1) + [["level"]])


def test_a_full_sample_follows_a_change_that_a_full_buffer_dropped(lab):
    site = Site(lab, buffer={"max_size": "128KB"}, registers=500, interval="10ms")
    valve = lab.device()
    site.config["links"]["io"] = valve.link | {"timeout": "20s"}
    site.config["devices"]["valve"] = {
        "driver": "modbus", "link": "io", "interval": "50ms", "report": "change",
        "heartbeat": "1h", "points": {"position": {"register": 0}, "steady": {"register": 1}}}
    site.agent.configure(site.config)
    site.agent.start()
    site.client.sample("valve")
    site.path.stop()
    valve.holding[0] = 70

    def stored():
        lines = site.agent.cli("export", "--json", "--device", "valve").stdout.splitlines()
        return [json.loads(line)["seq"] for line in lines]
    wait_for(lambda: max(stored(), default=0) > 2, "a full sample in place of the change")
    site.path.start()
    sample = site.client.sample("valve", lambda sample: sample["seq"] > 2)
    assert sample["values"] == {"position": 70, "steady": 0} and "partial" not in sample
