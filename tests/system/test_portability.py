"""The main job with what differs between machines. tests/arm runs it under emulation."""

import json
import os
import pathlib
import subprocess

import pytest

import formats
from harness import PROGRAM, wait_for

NATIVE = pathlib.Path(os.environ.get("NATIVE_FIELDFERRY", PROGRAM))
VALUES = {"biggest": 2**64 - 1, "odd": 2**53 + 1, "lowest": -2**63, "float": 23.1, "relay": False}


def site(lab):
    broker, device = lab.broker(), lab.device()
    device.holding.update(enumerate([0xFFFF] * 4 + [0x20, 0, 0, 1] + [0x8000, 0, 0, 0]
                                    + [0x41B8, 0xCCCD]))
    agent = lab.agent({
        "uplinks": {"cloud": {"url": broker.url}},
        "links": {"plc": device.link | {"timeout": "20s"}},
        "devices": {"d": {"driver": "modbus", "link": "plc", "interval": "100ms", "points": {
            "biggest": {"register": 0, "type": "u64"},
            "odd": {"register": 4, "type": "u64", "writable": True},
            "lowest": {"register": 8, "type": "i64"},
            "float": {"register": 12, "type": "f32"},
            "relay": {"table": "coil", "register": 0, "writable": True}}}}}, start=False)
    return agent, broker, device, lab.client(broker)


def test_readings_go_up_and_commands_come_down(lab):
    agent, _, device, client = site(lab)
    agent.start()
    assert client.sample("d")["values"] == VALUES
    client.wait_online()
    wanted = {"relay": True, "odd": 2**64 - 3}
    year_2100 = 4102444800000
    assert client.command("d", {"set": wanted, "expires": year_2100})["values"] == wanted
    assert (device.coils[0], device.holding[7]) == (1, 0xFFFD)


def test_a_backlog_passes_between_machines_both_ways(lab):
    agent, broker, device, client = site(lab)
    broker.stop()
    for program in (PROGRAM, NATIVE, PROGRAM):
        agent.stop()
        agent.command[0] = str(program)
        asked = len(device.requests)
        agent.start()
        wait_for(lambda: len(device.requests) > asked + 10, "polls")
    exported = [subprocess.check_output(
        [program, "export", "--format", "jsonl", "-c", agent.file], text=True).splitlines()
        for program in (NATIVE, PROGRAM)]
    assert exported[0] == exported[1][:len(exported[0])] and len(exported[0]) >= 10

    broker.start()
    client.sample("d", lambda s: s["seq"] == len(exported[1]))
    assert client.samples("d")[:len(exported[1])] == [json.loads(line) for line in exported[1]]
    assert all(sample["values"] == VALUES for sample in client.samples("d"))


@pytest.mark.parametrize("stored", formats.STORED, ids=lambda folder: folder.name)
def test_every_stored_format_opens_whole_with_its_times_past_2038(lab, stored):
    broker, device = lab.broker(), lab.device()
    client = lab.client(broker)
    agent = lab.agent(formats.site(broker, device), start=False)
    samples, events, replies = formats.install(stored, agent)
    late = [sample for sample in samples if sample["ts"] > 2**31 * 1000]

    def printed(*arguments):
        return [json.loads(line) for line in agent.cli(*arguments, "--json").stdout.splitlines()]
    assert printed("export") == samples and printed("events") == events
    assert printed("export", "--since", "2039-01-01") == late != []
    assert agent.cli("export").stdout.splitlines()[1].startswith("2040-01-01 00:00:")

    device.coils[0] = 1
    agent.start()
    fresh = client.sample("d", lambda s: s["seq"] == len(samples) + 1)
    backlog = [sample for sample in client.samples("d") if sample["seq"] < fresh["seq"]]
    assert fresh["stream"] == samples[0]["stream"]
    assert backlog == samples[-len(backlog):] and late[-1] in backlog

    # The journal still has the pending restore and the command.
    wait_for(lambda: device.coils[0] == 0, "the restore")
    client.wait_online()
    assert [client.command("d", formats.COMMAND)] == replies
    assert [write.values for write in device.writes] == [[0]]
