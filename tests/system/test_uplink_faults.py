"""Brokers and links that misbehave, and the two orders of replay."""

import pytest

from harness import wait_for
from harness.plant import (POINTS, TELEMETRY, assert_whole, first_arrivals, plant, uplink_status,
                           wait_backlog, wait_problem)
from mocks.broker import ScriptedBroker

MANY_POINTS = {f"register{n}": {"register": n} for n in range(120)}


class AckBroker(ScriptedBroker):
    """`ack_code(message)` gives a PUBACK's code, or None to disconnect. `taken` is what passed."""

    def __init__(self, ack_code=lambda message: 0, **options):
        super().__init__(**options)
        self.ack_code = ack_code
        self.taken = []

    def on_publish(self, client, message):
        code = self.ack_code(message)
        if code is None:
            client.close()
            return
        if code == 0:
            self.taken.append(message)
        client.ack(message, code)

    def json(self, topic=TELEMETRY):
        return [message.json for message in self.taken[:] if message.topic == topic]

    def dropped(self):
        return [e for e in self.json("fieldferry/plant/event") if e["type"] == "dropped"]

    def wait_seq(self, seq):
        wait_for(lambda: any(sample["seq"] >= seq for sample in self.json()), f"sample {seq}")


def test_a_link_that_drops_packets_is_detected(lab):
    broker = lab.broker()
    client, link = lab.client(broker), lab.proxy(broker)
    agent = lab.agent(plant(lab.device(), link.url, keepalive="2s"))
    client.wait_samples("boiler", 3)
    link.swallow = True
    agent.wait_log("the connection was lost")
    link.swallow = False
    link.cut()
    assert_whole(client.wait_samples("boiler", 20))


def test_max_rate_drains_a_backlog_and_replies_overtake_it(lab):
    broker = lab.enter_context(AckBroker())
    broker.stop()
    config = plant(lab.device(), broker.url, max_rate=40)
    config["devices"]["boiler"]["interval"] = "10ms"
    agent = lab.agent(config)
    wait_backlog(agent, 160)
    broker.start()
    broker.wait_seq(5)
    broker.publish("fieldferry/plant/boiler/command", {"get": ["level"]})
    broker.wait_seq(160)

    topics = [message.topic for message in broker.taken[:]]
    assert topics[:topics.index("fieldferry/plant/boiler/reply")].count(TELEMETRY) < 160
    assert_whole(broker.json())
    # The mock reads late when the machine is busy, so the rate is measured from the login on.
    start = broker.logins[0].arrived
    assert all(m.arrived - start >= n // 40 for n, m in enumerate(broker.taken[:]))


def test_state_and_samples_share_a_low_rate(lab):
    broker = lab.enter_context(AckBroker())
    config = plant(lab.device(), broker.url, max_rate=10, state=True)
    config["devices"]["boiler"]["interval"] = "20ms"
    lab.agent(config)
    broker.wait_seq(8)
    states = len(broker.json("fieldferry/plant/boiler/state"))
    broker.wait_seq(12)
    assert len(broker.json("fieldferry/plant/boiler/state")) > states


def test_live_first_sends_new_samples_ahead_of_the_backlog(lab):
    broker = lab.enter_context(AckBroker())
    broker.stop()
    agent = lab.agent(plant(lab.device(), broker.url, replay="live-first", max_rate=30))
    wait_backlog(agent, 20)
    broker.start()
    wait_for(lambda: broker.json() and uplink_status(agent)["backlog"] < 3, "the drain")
    broker.wait_seq(max(first_arrivals(broker.json())) + 5)
    old = [sample["seq"] for sample in broker.json() if sample.get("backfill")]
    live = [sample["seq"] for sample in broker.json() if not sample.get("backfill")]
    assert old == list(range(1, live[0])) and len(old) >= 20
    order = first_arrivals(broker.json())
    assert order.index(live[0]) < order.index(old[-1])


def test_the_first_poll_of_a_run_is_live_though_it_comes_before_the_login(lab):
    broker = lab.enter_context(AckBroker())
    proxy = lab.proxy(broker)
    proxy.stop()
    config = plant(lab.device(), proxy.url, replay="live-first")
    agent = lab.agent(config)
    wait_backlog(agent, 5)
    agent.stop()
    stored = len(agent.cli("export", "--format", "jsonl").stdout.splitlines())
    proxy.delay = 0.2
    proxy.start()
    config["devices"]["boiler"]["interval"] = "1h"
    agent.configure(config)
    agent.start()
    wait_for(lambda: len(first_arrivals(broker.json())) > stored, "the backlog and the new sample")
    assert [sample["seq"] for sample in broker.json() if not sample.get("backfill")] == [stored + 1]


@pytest.mark.parametrize("answer", [None, 0x99], ids=["hang-up", "bad payload"])
def test_a_poison_sample_is_set_aside_and_later_ones_flow(lab, answer):
    broker = lab.enter_context(AckBroker(
        lambda m: answer if m.topic == TELEMETRY and m.json["seq"] == 4 else 0))
    agent = lab.agent(plant(lab.device(), broker.url))
    dropped, = wait_for(broker.dropped, "the event")
    assert (dropped["device"], dropped["from"], dropped["to"]) == ("boiler", 4, 4)
    broker.wait_seq(30)
    wait_for(lambda: set(first_arrivals(broker.json())) >= set(range(1, 30)) - {4}, "the rest")
    assert uplink_status(agent)["dropped"] == 1


@pytest.mark.parametrize("announced", [True, False])
def test_a_brokers_size_limit_is_met_by_splitting(lab, announced):
    terms = {"maximum_packet_size": 1500, "receive_maximum": 3} if announced else {}
    broker = lab.enter_context(AckBroker(lambda m: None if m.size > 1500 else 0, connack=terms))
    lab.agent(plant(lab.device(), broker.url, MANY_POINTS))
    broker.wait_seq(10)
    for seq in range(1, 10):
        pieces = [sample for sample in broker.json() if sample["seq"] == seq]
        assert {name for piece in pieces for name in piece["values"]} == set(MANY_POINTS)
    assert not broker.dropped() and (len(broker.logins) == 1) == announced


@pytest.mark.parametrize("answer, words", [(0x87, "not authorized"), (0x97, "quota exceeded"),
                                           (0x99, "payload format invalid"), (None, "was lost")])
def test_a_broker_that_accepts_nothing_loses_nothing(lab, answer, words):
    broker = lab.enter_context(AckBroker(lambda message: answer))
    agent = lab.agent(plant(lab.device(), broker.url))
    wait_problem(agent, words)
    wait_backlog(agent, 20)
    status = uplink_status(agent)
    assert (status["delivered"], status["dropped"]) == (0, 0)

    broker.ack_code = lambda message: 0
    wait_for(lambda: set(first_arrivals(broker.json())) >= set(range(1, 30)), "every sample")
    assert uplink_status(agent)["dropped"] == 0
    if answer != 0x99:
        assert_whole(broker.json())


def test_one_refused_device_blocks_no_other(lab):
    broker = lab.enter_context(AckBroker(lambda m: 0x87 if m.topic == TELEMETRY else 0))
    config = plant(lab.device(), broker.url)
    config["devices"]["kettle"] = config["devices"]["boiler"] | {
        "address": 2, "points": {"level": POINTS["level"]}}
    agent = lab.agent(config)
    kettle = "fieldferry/plant/kettle/telemetry"
    wait_for(lambda: len(broker.json(kettle)) > 20, "the other device's samples")
    wait_problem(agent, TELEMETRY)
    broker.ack_code = lambda message: 0
    broker.wait_seq(25)
    assert_whole(broker.json())
    assert_whole(broker.json(kettle))
    wait_for(lambda: "problem" not in uplink_status(agent), "the problem to clear")


def test_not_online_while_commands_cannot_arrive(lab):
    broker = lab.enter_context(AckBroker())
    broker.on_subscribe = lambda client, filters: [0x87] * len(filters)
    agent = lab.agent(plant(lab.device(), broker.url))
    wait_problem(agent, "refused the subscription")
    broker.wait_seq(2)
    assert {status["online"] for status in broker.json("fieldferry/plant/status")} == {False}


def test_the_limits_in_the_connack_are_obeyed(lab):
    broker = lab.enter_context(AckBroker(connack={
        "maximum_qos": 0, "retain_available": 0, "server_keepalive": 10}))
    lab.agent(plant(lab.device(), broker.url))
    broker.wait_seq(3)
    assert broker.logins[-1].keepalive == 10
    assert {(message.qos, message.retain) for message in broker.received[:]} == {(0, False)}
