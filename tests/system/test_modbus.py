"""The `modbus` driver against other people's servers and masters, and against odd values."""

import re
import subprocess
import sys

import pytest

from harness import ROOT, free_port, wait_for

PROFILES = sorted(file.stem for file in ROOT.glob("drivers/profiles/*.yaml"))


def site(link, points, broker=None, **keys):
    device = {"driver": "modbus", "link": "bus", "interval": "100ms", "points": points} | keys
    return {"links": {"bus": link | {"timeout": "10s"}}, "devices": {"d": device}} | (
        {"uplinks": {"cloud": {"url": broker.url}}} if broker else {})


@pytest.mark.parametrize("kind, framing", [
    ("tcp", "tcp"), ("tcp", "rtu"), ("serial", "rtu"), ("serial", "ascii")])
def test_pymodbus_is_read_and_written(lab, kind, framing):
    if kind == "tcp":
        far = free_port()
        near = f"127.0.0.1:{far}"
    else:
        near, far = lab.pty_pair()
    server = ROOT / "tests/system/mocks/pymodbus_server.py"
    lab.process(sys.executable, server, framing, far).wait_log("serving")
    broker = lab.broker()
    client = lab.client(broker)
    lab.agent(site({kind: near}, {
        "outside": {"table": "input", "register": 0, "type": "i16", "scale": 0.1},
        "inside": {"ref": "30002", "type": "f32"},
        "door": {"table": "discrete", "register": 1},
        "pump": {"table": "coil", "register": 1, "writable": True},
        "speed": {"register": 0, "writable": True},
        "limit": {"register": 1, "type": "f32", "order": "CDAB", "writable": True},
    }, broker, address=37, framing=framing))
    first = {"outside": -20.5, "inside": 23.1, "door": True, "pump": False, "speed": 7, "limit": 0}
    assert client.sample("d")["values"] == first

    client.wait_online()
    for topic, payload in (("pump/set", "ON"), ("command", '{"set":{"speed":900,"limit":1.5}}')):
        subprocess.run(["mosquitto_pub", "-h", "127.0.0.1", "-p", str(broker.port), "-q", "1",
                        "-t", f"fieldferry/plant/d/{topic}", "-m", payload], check=True)
    client.sample("d", lambda s: s["values"] == first | {"pump": True, "speed": 900, "limit": 1.5})
    wait_for(lambda: len(client.json("~/d/reply")) == 2, "both replies")
    assert [reply["status"] for reply in client.json("~/d/reply")] == ["ok", "ok"]


@pytest.mark.parametrize("kind", ["tcp", "serial"])
def test_mbpoll_reads_and_writes_the_simulator(lab, kind):
    port, path = free_port(), str(lab.path("bus"))
    agent = lab.agent(site({kind: f"127.0.0.1:{port}" if kind == "tcp" else path}, {
        "voltage": {"table": "input", "register": 4, "type": "f32", "unit": "V"},
        "relay": {"table": "coil", "register": 2, "writable": True}}, address=37), start=False)
    lab.simulate(agent)
    line = ["-p", str(port), "127.0.0.1"] if kind == "tcp" else [
        "-m", "rtu", "-b", "9600", "-P", "none", path]

    def mbpoll(flags, *values):
        return subprocess.run(["mbpoll", "-1", "-0", "-a", "37", "-o", "10", *flags.split(), *line,
                               *values], check=True, capture_output=True, text=True).stdout
    assert 220 < float(re.search(r"\[4\]:\s+(\S+)", mbpoll("-t 3:float -B -r 4"))[1]) < 240
    mbpoll("-t 0 -r 2", "1")
    assert agent.json("read", "d")["values"]["relay"] is True


def test_odd_values_arrive_exact_or_as_errors_after_buffering(lab):
    broker, device = lab.broker(), lab.device()
    client = lab.client(broker)
    device.holding.update(enumerate([
        0x7FC0, 0, 0xFF80, 0, 0x41B8, 0xCCCD, 68, 0x20, 0, 0, 1, *[0xFFFF] * 4, 0x8000]))
    config = site(device.link, {
        "nan": {"register": 0, "type": "f32"},
        "infinite": {"register": 2, "type": "f32"},
        "single": {"register": 4, "type": "f32"},
        "scaled": {"register": 6, "scale": 0.1},
        "counter": {"register": 7, "type": "u64"},
        "full": {"register": 11, "type": "u64"},
        "unset": {"register": 11, "type": "u32", "invalid": [0xFFFFFFFF], "scale": 0.1},
        "probe": {"register": 15, "type": "i16", "invalid": [0x8000], "scale": 0.1}}, broker)
    broker.stop()
    agent = lab.agent(config | {"alarms": {"frost": {"point": "d.probe", "below": 0}}})
    wait_for(lambda: len(device.requests) > 2, "some polls")
    agent.stop()
    broker.start()
    agent.start()
    sample = client.sample("d", lambda s: s["seq"] == 1)
    assert sample["errors"] == dict.fromkeys(["nan", "infinite", "unset", "probe"], "invalid_value")
    assert (b'{"single":23.1,"scaled":6.8,"counter":9007199254740993,"full":18446744073709551615}'
            in client.on("~/d/telemetry")[0].payload)
    client.wait_samples("d", 3)
    assert '"alarm"' not in agent.cli("events", "--json").stdout
    device.holding[15] = -10
    client.event("alarm")


def test_a_split_read_is_remembered(lab):
    broker, device = lab.broker(), lab.device()
    client = lab.client(broker)
    device.missing = {2, 6}
    lab.agent(site(device.link, {f"r{n}": {"register": n} for n in (0, 1, 2, 3, 8)}, broker))
    for sample in client.wait_samples("d", 4):
        assert (len(sample["values"]), sample["errors"]) == (4, {"r2": "exception_02"})
    device.requests.clear()
    wait_for(lambda: len(device.requests) >= 12, "three polls")
    assert {(r.address, r.count) for r in device.requests[:]} == {(0, 2), (2, 1), (3, 1), (8, 1)}


def test_a_refused_write_suggests_write_function_which_then_works(lab):
    device = lab.device()

    def rejects_06(request, obey):
        request.function = 0x46 if request.function == 6 else request.function
        reply = obey()
        return reply[:7] + b"\x86\x01" if request.function == 0x46 else reply
    device.hook = rejects_06
    points = {"speed": {"register": 3, "writable": True}}
    agent = lab.agent(site(device.link, points), start=False)
    error = agent.json("write", "d", "speed=5", expect=1)["error"]
    assert error["code"] == "exception_01" and "write_function: multiple" in error["message"]
    agent.configure(site(device.link, points, write_function="multiple"))
    agent.cli("write", "d", "speed=5")
    assert device.holding[3] == 5


@pytest.mark.parametrize("running", [True, False], ids=["agent", "alone"])
def test_raw_registers_are_shown_under_every_type_and_order(lab, running):
    device = lab.device()
    device.input.update({10: 0xCCCD, 11: 0x41B8})
    device.coils[1] = 1
    device.missing = {50}
    agent = lab.agent(site(device.link, {"any": {"register": 0}}), start=running)
    shown = agent.cli("read", "d", "--raw", "input:10-13").stdout
    assert re.search(r"(?m)^10 +CCCD +11001100 11001101 +52429 +-13107 ", shown)
    assert re.search(r"(?m)^ +f32 +\S+ +23\.1 ", shown) and "10-13" in shown
    first = agent.json("read", "d", "--raw", "input:0xA-0xB")["readings"][0]
    assert (first["f32"]["CDAB"], first["u32"]["ABCD"]) == (23.1, 0xCCCD41B8)
    assert agent.cli("read", "d", "--raw", "coil:0-1").stdout.split()[2:] == [
        "0", "false", "1", "true"]
    assert "exception_02" in agent.cli("read", "d", "--raw", "50", expect=1).stderr
    assert "input:0-7" in agent.cli("read", "d", "--raw", "0-125", expect=2).stderr
    assert device.writes == []


def test_every_profile_passes_check_and_reads_from_the_simulator(lab):
    assert len(PROFILES) >= 6
    agent = lab.agent({
        "links": {"bus": {"tcp": f"127.0.0.1:{free_port()}", "timeout": "10s"}},
        "devices": {name: {"profile": name, "link": "bus", "address": address}
                    for address, name in enumerate(PROFILES, 1)}}, start=False)
    agent.cli("check")
    lab.simulate(agent)
    for name in PROFILES:
        text = (ROOT / f"drivers/profiles/{name}.yaml").read_text()
        assert "\n# Source: " in text and not re.search(r"(?m)^(baud|format):", text)
        values = agent.json("read", name)["values"]
        assert values and 220 < values.get("voltage", values.get("voltage_l1", 230)) < 240
