"""The `start` and `stop` events."""

import json

import pytest

import formats
from harness.plant import plant


def starts(agent):
    lines = agent.cli("events", "--type", "start", "--json").stdout.splitlines()
    return [json.loads(line) for line in lines]


def test_a_clean_stop_is_sent_and_the_next_start_has_no_last_seen(lab):
    broker = lab.broker()
    client = lab.client(broker)
    agent = lab.agent(plant(lab.device(), broker.url))
    client.sample("boiler")
    assert agent.stop() == 0
    client.event("stop")
    agent.cli("write", "boiler", "burner=on")
    agent.start().stop()
    assert ["last_seen" in start for start in starts(agent)] == [False, False]
    assert len(agent.cli("events", "--type", "stop").stdout.splitlines()) == 2


@pytest.mark.parametrize("write_meanwhile", [False, True])
def test_a_start_after_a_crash_has_the_time_of_the_last_record(lab, write_meanwhile):
    broker = lab.broker()
    client = lab.client(broker)
    agent = lab.agent(plant(lab.device(), broker.url))
    agent.stop()
    agent.start()
    client.wait_samples("boiler", 5)
    agent.kill()
    last = json.loads(agent.cli("export", "--json").stdout.splitlines()[-1])
    if write_meanwhile:
        agent.cli("write", "boiler", "burner=on")
    agent.start()
    assert client.wait("~/event", lambda event: "last_seen" in event)["last_seen"] == last["ts"]
    assert "last_seen=20" in agent.cli("events", "--type", "start").stdout


def test_a_clean_stop_of_a_version_without_the_stop_event_is_no_crash(lab):
    agent = lab.agent({}, start=False)
    formats.install(formats.STORED[0], agent)
    agent.start().stop()
    assert "last_seen" not in starts(agent)[-1]
