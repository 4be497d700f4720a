"""Samples and events keep flowing while commands arrive faster than they can be answered."""

import contextlib
import itertools
import json
import threading

import pytest

from harness import schemas, wait_for
from harness.plant import POINTS, counting_device, plant, uplink_status
from mocks import alibaba, aws, azure, thingsboard
from mocks.broker import ScriptedBroker
from mocks.sparkplug import SparkplugHost

COMMAND = "fieldferry/plant/boiler/command"
# Each platform's mock, and its nth command. These are rejected, so that no device slows them down.
CLOUDS = {
    "thingsboard": (lambda lab: thingsboard.ThingsBoard(), lambda n: (
        f"{thingsboard.OWN_RPC}request/{n}", {"method": "none"})),
    "aws": (lambda lab: aws.Aws(lab.authority()), lambda n: (COMMAND, {"get": ["none"]})),
    "azure": (lambda lab: azure.IotHub(lab.authority()), lambda n: (
        f"$iothub/methods/POST/none/?$rid={n}", {})),
    "alibaba": (lambda lab: alibaba.Alibaba(), lambda n: (
        alibaba.ROOT + "thing/service/none", {"id": str(n), "params": {}})),
}


@contextlib.contextmanager
def flood(broker, send, burst=20):
    """Calls `send` with a rising number, `burst` times every 20 ms. Yields once it is under way."""
    numbers = itertools.count(1000)
    under_way, over = threading.Event(), threading.Event()

    def tick(ticks):
        if over.is_set():
            return
        for _ in range(burst):
            send(next(numbers))
        if ticks == 25:
            under_way.set()
        broker.later(0.02, lambda: tick(ticks + 1))
    broker.call(lambda: tick(0))
    try:
        wait_for(under_way.is_set, "the flood")
        yield
    finally:
        over.set()


@pytest.mark.parametrize("name", CLOUDS)
def test_replies_leave_a_platforms_rate_limit_and_quota_to_samples_too(lab, name):
    make, command = CLOUDS[name]
    cloud, device = lab.enter_context(make(lab)), counting_device(lab)
    quota = {"daily_quota": 400_000} if name == "azure" else {}
    lab.agent(plant(device, cloud.url, **cloud.keys | quota))
    cloud.wait_whole(device)
    with flood(cloud, lambda n: cloud.publish(*command(n), qos=0)):
        for _ in range(3):
            cloud.wait_whole(device)
            polls = device.holding[0]
            wait_for(lambda: device.holding[0] > polls + 5, "more polls")
    assert len(cloud.logins) == 1 and not cloud.violations


@pytest.mark.parametrize("window", [1, 20])
def test_replies_leave_room_in_the_brokers_window(lab, window):
    broker = lab.enter_context(ScriptedBroker(connack={"receive_maximum": window}))
    broker.on_publish = lambda client, message: broker.later(
        0.002 * window, lambda: client.ack(message))
    device = lab.device()
    agent = lab.agent(plant(device, broker.url))
    wait_for(lambda: broker.subscribed(COMMAND), "the subscription")

    def arrived(topic):
        return broker.messages("fieldferry/plant/" + topic)
    with flood(broker, lambda n: broker.publish(COMMAND, {"get": ["none"]}, qos=0), burst=40):
        samples, replies = len(arrived("boiler/telemetry")), len(arrived("boiler/reply"))
        wait_for(lambda: len(arrived("boiler/telemetry")) > samples + 20, "samples")
        device.stop()
        wait_for(lambda: any(m.json["type"] == "offline" for m in arrived("event")), "the event")
        assert len(arrived("boiler/reply")) > replies
        assert agent.stop() == 0
    assert len(broker.logins) == 1 and not broker.violations


def test_read_backs_and_audit_events_leave_the_rate_limit_to_samples_too(lab):
    host, device = lab.enter_context(SparkplugHost()), counting_device(lab)
    agent = lab.agent(plant(device, host.url, platform="sparkplug", group="works", max_rate=20))
    wait_for(lambda: ("boiler", "level") in host.live, "the birth")
    with flood(host, lambda n: host.command("boiler", {"name": "setpoint", "long_value": 50}), 2):
        polls = device.holding[0]
        wait_for(lambda: host.live["boiler", "level"] > polls + 20, "later samples")
    assert uplink_status(agent)["connects"] == 1 and not host.violations


def test_a_run_of_twin_changes_shares_one_fetch(lab):
    hub = lab.enter_context(azure.IotHub(lab.authority()))
    device, fetches = lab.device(), []
    answer = hub.on_publish
    hub.on_publish = lambda client, message: (
        fetches.append((client, message)) if "/twin/GET/" in message.topic
        else answer(client, message))
    points = POINTS | {"delay": {"register": 6, "writable": True, "parameter": True}}
    lab.agent(plant(device, hub.url, points, **hub.keys))
    hub.wait(lambda: fetches, "the first fetch")
    for delay in range(1, 51):
        hub.desire({"boiler": {"delay": delay}})
    assert hub.invoke("none", {})[0] == 400  # so all the changes have been handled

    def answer_fetches():
        hub.on_publish = answer
        for fetch in fetches:
            answer(*fetch)
    hub.call(answer_fetches)
    hub.wait(lambda: device.holding[6] == 50, "the last value")
    assert len(hub.messages("$iothub/twin/GET/#")) < 10


def test_home_assistant_gets_states_during_a_flood(lab):
    broker = lab.enter_context(ScriptedBroker(connack={"receive_maximum": 1}))
    broker.on_publish = lambda client, message: broker.later(0.1, lambda: client.ack(message))
    points = POINTS | {"delay": {"register": 6, "writable": True, "parameter": True}}
    lab.agent(plant(counting_device(lab), broker.url, points, platform="homeassistant"))

    def arrived(name):
        return [each for each in broker.received[:] if each.topic.endswith("/boiler/" + name)]
    topic = wait_for(lambda: arrived("parameters"), "the parameters")[0].topic
    # Each rejection sends the parameters again.
    with flood(broker, lambda n: broker.publish(topic.replace("parameters", "none/set"), "1"), 2):
        states = len(arrived("state"))
        wait_for(lambda: len(arrived("state")) > states + 10, "states")


def test_the_count_of_rejections_fits_the_schema_and_can_be_listed(lab):
    broker = lab.enter_context(ScriptedBroker())
    agent = lab.agent(plant(lab.device(), broker.url))
    wait_for(lambda: broker.subscribed(COMMAND), "the subscription")
    with flood(broker, lambda n: broker.publish(COMMAND, {"set": {"setpoint": 999}}, qos=0)):
        wait_for(lambda: len(broker.messages("fieldferry/plant/boiler/reply")) > 500, "replies")
    assert agent.stop() == 0
    assert "out_of_range" in agent.cli("events", "--type", "commands_rejected").stdout
    for line in agent.cli("events", "--json").stdout.splitlines():
        schemas.validator("event").validate(json.loads(line))
