"""`export` and `events`."""

import csv
import datetime
import io
import json
import os
import struct
import subprocess

import pytest

import formats
from harness import PROGRAM, wait_for

TEXTS = ["=1+1", "+cmd|x", "-2+3", "@SUM(A1)", 'a,"b"', "x;=2", "one\ntwo"]


def table(agent, *flags, delimiter=","):
    out = subprocess.check_output([PROGRAM, "export", *flags, "-c", agent.file])
    assert out.startswith(b"\xEF\xBB\xBF") and out.endswith(b"\r\n")
    return list(csv.DictReader(io.StringIO(out.decode("utf-8-sig"), newline=""),
                               delimiter=delimiter, strict=True))


def lines(agent, *arguments):
    return [json.loads(line) for line in agent.cli(*arguments, "--json").stdout.splitlines()]


@pytest.fixture
def stopped(lab):
    """An agent that is not running, with the samples and events of the first stored format."""
    agent = lab.agent({}, start=False)
    agent.samples, agent.events, _ = formats.install(formats.STORED[0], agent)
    return agent


def test_csv_has_a_row_for_each_value_with_a_time_that_spreadsheets_parse(stopped):
    rows = table(stopped)
    assert len(rows) == sum(len(s["values"]) + len(s.get("errors", {})) for s in stopped.samples)
    first = {row["point"]: row for row in rows if row["seq"] == "1"}
    assert first["scaled"] == {"time_utc": "2040-01-01 00:00:00.968", "device": "d", "seq": "1",
                               "point": "scaled", "value": "6.8", "unit": "°C", "error": "",
                               "clock": ""}
    assert first["lowest"]["value"] == str(-2**63)
    assert (first["absent"]["value"], first["absent"]["error"]) == ("", "exception_02")
    assert rows[-1]["clock"] == "unsure"


def test_wide_csv_has_a_column_for_each_point_that_was_ever_stored(stopped):
    rows = table(stopped, "--wide", "--decimal-comma", delimiter=";")
    assert [int(row["seq"]) for row in rows] == [sample["seq"] for sample in stopped.samples]
    assert (rows[0]["scaled (°C)"], rows[0]["renamed (°C)"]) == ("6,8", "")
    assert (rows[-1]["scaled (°C)"], rows[-1]["renamed (°C)"]) == ("", "6,8")
    assert rows[0]["error"] == "absent: exception_02"


def test_filters_by_time_and_type(stopped):
    third, fifth = stopped.samples[2]["ts"], stopped.samples[4]["ts"]
    assert lines(stopped, "export", "--since", third, "--until", fifth) == stopped.samples[2:5]
    zone = datetime.timezone(datetime.timedelta(hours=-5))
    local = datetime.datetime.fromtimestamp(third / 1000, zone).isoformat()
    assert lines(stopped, "export", "--since", local, "--until", local) == [stopped.samples[2]]
    assert lines(stopped, "export", "--until", "2h") == stopped.samples[6:]
    assert lines(stopped, "events", "--since", "2040-01-01") == stopped.events[:3]
    assert lines(stopped, "events", "--type", "command") == [stopped.events[2]]
    assert " id=before-the-upgrade " in stopped.cli("events").stdout.splitlines()[2]


@pytest.mark.parametrize("arguments, status, said", [
    ("export --device dd", 1, "no samples of `dd`"),
    ("export --format xlsx", 2, "csv or jsonl"),
    ("export --format jsonl --wide", 2, "only for --format csv"),
    ("export --since 2027-02-30", 2, "is not a valid time"),
    ("events --since 1h --until 2h", 2, "is after --until"),
    ("events --type comand", 2, "`command`")])
def test_a_usage_error_shows_the_valid_form(stopped, arguments, status, said):
    result = stopped.cli(*arguments.split(), expect=status)
    assert said in result.stderr and result.stdout == ""


def test_while_the_agent_runs_a_devices_text_never_becomes_a_formula(lab):
    broker, device = lab.broker(), lab.device()
    client = lab.client(broker)
    packed = b"".join(text.encode().ljust(8, b"\0") for text in TEXTS)
    device.holding.update(enumerate(struct.unpack(f">{len(packed) // 2}H", packed)))
    config = formats.site(broker, device, {
        f"t{n}": {"register": 4 * n, "type": "string", "length": 4} for n in range(len(TEXTS))})
    config["devices"]["other"] = config["devices"]["d"] | {"points": {"p": {"register": 0}}}
    agent = lab.agent(config)
    client.sample("other")
    published = client.wait_samples("d", 3)

    assert lines(agent, "export", "--device", "d")[:len(published)] == published
    assert client.event("start") in lines(agent, "events")
    safe = ["'=1+1", "'+cmd|x", "'-2+3", "'@SUM(A1)", 'a,"b"', "x;'=2", "one\ntwo"]
    assert [row["value"] for row in table(agent, "--device", "d")[:len(TEXTS)]] == safe
    wide = table(agent, "--wide", "--device", "d")[0]
    assert [wide[f"t{n}"] for n in range(len(TEXTS))] == safe


def peak_kib(agent, *flags):
    """Also returns how many bytes it printed."""
    # The sanitizers hold freed memory back, unless told not to.
    options = os.environ.get("ASAN_OPTIONS", "") + ":quarantine_size_mb=0"
    with subprocess.Popen([PROGRAM, "export", *flags, "-c", agent.file], stdout=subprocess.PIPE,
                          env=os.environ | {"ASAN_OPTIONS": options}) as export:
        peak = printed = 0
        while piece := export.stdout.read1():
            printed += len(piece)
            with open(f"/proc/{export.pid}/status") as status:
                peak = max([peak] + [int(line.split()[1]) for line in status if "VmHWM" in line])
    assert export.returncode == 0
    return peak, printed


def test_memory_stays_constant_and_a_stalled_reader_blocks_nothing(lab):
    device = lab.device()
    points = {f"{'long_' * 10}{at}": {"register": at} for at in range(120)}
    agent = lab.agent({
        "links": {"plc": device.link | {"timeout": "20s"}},
        "devices": {"d": {"driver": "modbus", "link": "plc", "interval": "1ms", "points": points}}})

    def stored():
        return agent.status()["buffer"]["samples"]
    wait_for(lambda: stored() >= 50, "some samples")
    early = agent.status()["ts"]
    with subprocess.Popen([PROGRAM, "export", "-c", agent.file], stdout=subprocess.PIPE) as stalled:
        stalled.stdout.read(100)
        wait_for(lambda: stored() >= 1200, "commits beside a stalled export", timeout=180)
        assert stalled.poll() is None
        stalled.stdout.close()
    agent.stop()

    (little, _), (much, printed) = peak_kib(agent, "--until", str(early)), peak_kib(agent)
    assert printed > 8 << 20 and 0 < little and much - little < 4096
