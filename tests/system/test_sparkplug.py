"""Sparkplug B, against a host that checks every message."""

import time

import pytest

from harness import wait_for
from harness.plant import POINTS, counting_device, plant, wait_backlog, wait_problem
from mocks.sparkplug import SparkplugHost, properties

ALL_KINDS = POINTS | {
    "offset": {"register": 2, "type": "i16", "writable": True},
    "volts": {"register": 4, "type": "f32"},
    "depth": {"register": 6, "scale": 0.1},
    "count": {"register": 8, "type": "u64"},
    "label": {"register": 12, "type": "string", "length": 1},
    "absent": {"register": 40},
    "delay": {"register": 7, "writable": True, "parameter": True},
}


@pytest.fixture
def host(lab):
    made = lab.enter_context(SparkplugHost())
    yield made
    assert not made.violations


def node(device, host, points=None, **keys):
    return plant(device, host.url, points, platform="sparkplug", group="works", **keys)


def wait(host, condition, what):
    wait_for(lambda: host.violations or condition(), what)
    assert not host.violations


def wait_live(host, **values):
    wanted = {("boiler", name): value for name, value in values.items()}
    wait(host, lambda: wanted.items() <= host.live.copy().items(), f"the live values {values}")


def test_births_data_commands_and_deaths(lab, host):
    device = lab.device()
    device.holding.update({2: -2, 4: 0x3FC0, 6: 68, 7: 3, 12: 0x4F4B})
    device.holding.update(dict.fromkeys(range(8, 12), 0xFFFF))
    device.missing = {40}
    agent = lab.agent(node(device, host, ALL_KINDS))
    wait_live(host, offset=-2, volts=1.5, depth=6.8, count=2**64 - 1, label="OK", burner=False,
              absent=None, delay=3)
    birth = host.births["boiler"]
    assert host.bd_seqs == [0]
    assert properties(birth["absent"]) == {"Quality": 0}
    assert properties(birth["setpoint"]) == {"engUnit": "°C"}

    now = int(time.time() * 1000)
    host.command("boiler", {"alias": birth["burner"].alias, "boolean_value": True},
                 {"name": "offset", "datatype": 2, "int_value": 0xFFF6},
                 {"alias": birth["delay"].alias, "long_value": 9}, timestamp=now)
    wait_live(host, burner=True, offset=-10, delay=9)
    off = {"name": "burner", "boolean_value": False}
    host.command("boiler", off, timestamp=now - 120_000)
    host.command("boiler", off, retain=True)
    host.command("boiler", off, {"alias": 1, "long_value": 1})
    host.publish("spBv1.0/works/DCMD/plant/boiler", b"\x12\x7f")
    for words in ("(expired)", "(retained)", "(unknown_point)", "not a Sparkplug B payload"):
        agent.wait_log(words)
    assert len(device.writes) == 3

    host.command(None, {"name": "Node Control/Rebirth", "boolean_value": True})
    wait(host, lambda: host.kinds.count(("NBIRTH", None)) == 2 and "boiler" in host.births,
         "the rebirth")
    device.stop()
    wait(host, lambda: "boiler" not in host.births, "the device's death")
    device.start()
    wait(host, lambda: "boiler" in host.births, "its new birth")
    agent.stop()
    wait(host, lambda: host.wills_sent, "a DISCONNECT that asks for the will")
    assert host.kinds[-1] == ("NDEATH", None) and host.bd_seqs == [0]


def test_data_lost_on_a_broken_link_is_resent_as_historical(lab, host):
    agent = lab.agent(node(counting_device(lab), host, keepalive="2s") | {
        "buffer": {"commit_interval": "10ms"}})
    wait(host, lambda: 3 in host.values("boiler", "level"), "data")
    host.blackhole = True
    agent.wait_log("the connection was lost")
    host.blackhole = False
    wait(host, lambda: len(host.bd_seqs) > 1 and "boiler" in host.births, "a new session")
    newest = host.live["boiler", "level"] + 5
    wait(host, lambda: host.values("boiler", "level") >= set(range(1, newest)), "every value")
    assert host.history and any(row[3] == 10 and row[4] for row in host.history[:])


def test_seq_wraps(lab, host):
    config = node(lab.device(), host, max_message_size=512,
                  points={f"register{n}": {"register": n} for n in range(10)})
    config["devices"]["boiler"]["interval"] = "10ms"
    lab.agent(config | {"buffer": {"commit_interval": "10ms"}})
    wait(host, lambda: len(host.kinds) > 270, "more than 256 messages")
    assert max(len(message.payload) for message in host.received[:]) <= 512


def test_a_removed_device_gets_a_dbirth_for_its_backlog(lab, host):
    host.stop()
    config = node(counting_device(lab), host)
    agent = lab.agent(config)
    wait_backlog(agent, 5)
    agent.stop()
    agent.configure(config | {"devices": {"kettle": config["devices"]["boiler"]}})
    host.start()
    agent.start()
    wait(host, lambda: ("DDEATH", "boiler") in host.kinds, "the old device's death")
    assert host.values("boiler", "level") >= set(range(1, 6))
    assert all(row[4] for row in host.history[:] if row[0] == "boiler")
    assert host.live["boiler", "level"] is None


def test_waits_for_the_primary_host_and_disconnects_when_it_is_offline(lab, host):
    def state(online, timestamp):
        wait_for(lambda: host.publish("spBv1.0/STATE/scada",
                                      {"online": online, "timestamp": timestamp}), "a subscriber")
    agent = lab.agent(node(counting_device(lab), host, primary_host="scada"))
    wait_problem(agent, "waiting for the primary host")
    assert not host.kinds
    state(True, 2000)
    state(False, 1000)
    wait(host, lambda: 30 in host.values("boiler", "level"), "data, since that STATE was old")
    assert len(host.bd_seqs) == 1

    state(False, 2000)
    wait(host, lambda: len(host.bd_seqs) == 2, "a new connection")
    assert host.kinds[-1] == ("NDEATH", None) and host.bd_seqs == [0, 1]
    state(True, 3000)
    wait(host, lambda: "boiler" in host.births, "the births")
