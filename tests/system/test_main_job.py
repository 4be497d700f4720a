"""From a Modbus server that we did not write to mosquitto and back, and through an outage."""

import subprocess
import sys

import pytest

from harness import ROOT, free_port, wait_for
from harness.plant import assert_whole, first_arrivals, plant, uplink_status, wait_backlog


@pytest.mark.parametrize("kind", ["tcp", "serial"])
def test_reads_pymodbus_and_writes_by_mosquitto_pub(lab, kind):
    if kind == "tcp":
        far = free_port()
        near = f"127.0.0.1:{far}"
    else:
        near, far = lab.pty_pair()
    server = ROOT / "tests/system/mocks/pymodbus_server.py"
    lab.process(sys.executable, server, "tcp" if kind == "tcp" else "rtu", far).wait_log("serving")
    broker = lab.broker()
    client = lab.client(broker)
    lab.agent({
        "uplinks": {"cloud": {"url": broker.url}},
        "links": {"line": {kind: near, "timeout": "3s"}},
        "devices": {"meter": {
            "driver": "modbus", "link": "line", "address": 37, "interval": "200ms", "points": {
                "volts": {"table": "input", "register": 1, "type": "f32"},
                "limit": {"register": 0, "writable": True},
                "cold": {"table": "input", "register": 0, "type": "i16", "scale": 0.1},
                "door": {"table": "discrete", "register": 1},
                "relay": {"table": "coil", "register": 1, "writable": True}}}}})
    values = {"volts": 23.1, "limit": 7, "cold": -20.5, "door": True, "relay": False}
    client.sample("meter", lambda sample: sample["values"] == values)

    client.wait_online()
    for topic, text in (("relay/set", "ON"), ("command", '{"set":{"limit":4242}}')):
        subprocess.run(["mosquitto_pub", "-h", "127.0.0.1", "-p", str(broker.port), "-q", "1",
                        "-t", f"fieldferry/plant/meter/{topic}", "-m", text], check=True)
    client.sample("meter", lambda s: s["values"] == values | {"relay": True, "limit": 4242})
    wait_for(lambda: len(client.json("~/meter/reply")) == 2, "both replies")
    assert [reply["status"] for reply in client.json("~/meter/reply")] == ["ok", "ok"]


def test_nothing_is_lost_to_an_outage_with_a_kill_halfway(lab):
    broker, device = lab.broker(), lab.device()
    client = lab.client(broker)
    config = plant(device, broker.url)
    config["devices"]["boiler"]["interval"] = "20ms"
    agent = lab.agent(config)
    client.wait_samples("boiler", 5)

    broker.stop()
    wait_backlog(agent, 50)
    agent.kill()
    agent.start()
    wait_backlog(agent, 100)
    committed = agent.status()["buffer"]["samples"]
    broker.start()

    client.sample("boiler", lambda sample: sample["seq"] > committed)
    assert_whole(client.samples("boiler"))
    assert len({sample["stream"] for sample in client.samples("boiler")}) == 1
    assert not any("backfill" in sample for sample in client.samples("boiler"))


def test_a_restart_after_a_drain_sends_nothing_again(lab):
    broker, device = lab.broker(), lab.device()
    client = lab.client(broker)
    agent = lab.agent(plant(device, broker.url))
    client.wait_samples("boiler", 3)
    device.stop()
    client.event("offline")
    wait_for(lambda: uplink_status(agent)["backlog"] == 0, "the drain")
    agent.stop()
    device.start()
    agent.start()
    samples = client.wait_samples("boiler", 3)
    assert [sample["seq"] for sample in samples] == first_arrivals(samples)
    assert_whole(samples)
