"""Commands by MQTT and from the command line, against a device that counts its writes."""

import json
import time

from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from harness import wait_for
from harness.pump_house import DOWN, FLAGS, KEY, MODE, PUMP, SPEED, UP, outcome, validator


def test_a_set_is_written_once_read_back_and_audited(house):
    house.connect().start()
    reply = house.ask({"id": "c-1", "set": {"speed": 23.1, "mode": "auto", "pump": True}})
    assert (reply["status"], reply["values"]) == ("ok", {"speed": 23.1, "mode": 2, "pump": True})
    assert house.written == [(SPEED, 231), (MODE, 2), (PUMP, 1)]
    event = house.client.event("command", id="c-1")
    assert (event["device"], event["source"], event["status"]) == ("io", "uplink:cloud", "ok")
    assert event["set"] == {"speed": 23.1, "mode": "auto", "pump": True}
    assert house.events("command") == [event]
    assert len(house.client.on("~/io/reply")) == 1


def test_get_reads_from_the_device_and_lists_failed_points(house):
    house.config["devices"]["io"]["interval"] = "1h"
    house.connect().start().client.sample("io")
    house.io.input[0] = 77
    assert house.ask({"get": ["hours"]})["values"] == {"hours": 77}
    house.io.missing = {KEY}
    reply = house.ask({"get": ["io.key", "tank.level"]}, device=None)
    assert outcome(reply) == "failed exception_02"
    assert (reply["values"], reply["errors"]) == ({"tank.level": 0}, {"io.key": "exception_02"})


def test_bare_values(house):
    client = house.connect().start().client
    for point, text in [("pump", "ON"), ("pump", "off"), ("pump", "1"), ("speed", "21.5\n"),
                        ("mode", "auto"), ("pump", "maybe"), ("pump", " "), ("key", "1")]:
        before = len(client.on("~/io/reply"))
        client.publish(f"~/io/{point}/set", text)
        wait_for(lambda: len(client.on("~/io/reply")) > before, f"the reply to {text!r}")
    assert [outcome(reply) for reply in client.json("~/io/reply")] == 5 * ["ok"] + [
        "rejected bad_value", "rejected bad_request", "rejected needs_confirm"]
    assert house.written == [(PUMP, 1), (PUMP, 0), (PUMP, 1), (SPEED, 215), (MODE, 2)]


def test_one_error_rejects_the_whole_set(house):
    house.config["devices"]["tank"]["read_only"] = True
    del house.config["interlocks"]
    house.connect().start()
    assert house.set(pump=True, speed=50.1) == "rejected out_of_range"
    assert house.set(pump=True, speed="fast") == "rejected bad_value"
    assert house.set(pump=True, hours=1) == "rejected read_only"
    assert house.set(pump=True, sped=1) == "rejected unknown_point"
    assert house.set(pump=True, key=1) == "rejected needs_confirm"
    assert outcome(house.ask({"set": {"drain": True}}, "tank")) == "rejected read_only"
    assert outcome(house.ask({"set": {"pump": True}}, "oi")) == "rejected unknown_device"
    assert outcome(house.ask({"set": {"pump": True}, "expires": 1000})) == "expired expired"
    assert outcome(house.ask({"set": {"key": 9}, "confirm": True})) == "ok"
    assert (house.written, house.tank.writes) == ([(KEY, 9)], [])
    wait_for(lambda: len(house.events("command")) == 9, "an event for each")


def test_malformed_and_oversized_commands_are_rejected_by_name(house):
    client = house.connect().start().client
    cases = [(b"\xff\x00{", "not valid JSON"),
             ("[]", "JSON object"),
             ('{"sett":{"pump":true}}', "did you mean `set`"),
             ('{"set":{"pump":true},"for":30}', "`for` must be a duration"),
             ('{"set":{"pump":[true]}}', "not a JSON array"),
             ('{"set":{"pump":true,"pump":false}}', "twice"),
             ('{"set":{"pump":' + "[" * 5000 + "]" * 5000 + "}}", "16 levels"),
             ('{"id":"big","set":{"pump":true}' + " " * 2_000_000 + "}", "64KB")]
    for number, (payload, words) in enumerate(cases):
        client.publish("~/io/command", payload)
        reply = wait_for(lambda: client.json("~/io/reply")[number:], words)[0]
        assert reply["status"] == "rejected" and words in reply["error"]["message"]
    assert reply["id"] == "big"
    assert not any(validator("command").is_valid(json.loads(text)) for text, _ in cases[1:5])
    assert house.set(up=True) == "ok"
    assert house.written == [(UP, 1)]


def test_a_retained_command_is_not_replayed_at_a_connect(house):
    client = house.connect().client
    client.publish("~/io/command", {"id": "old", "set": {"pump": True}}, retain=True)
    client.publish("~/io/up/set", "ON", retain=True)
    house.start()
    wait_for(lambda: len(client.on("~/io/reply")) >= 2, "two rejections")
    house.agent.stop()
    house.restart()
    wait_for(lambda: len(client.on("~/io/reply")) >= 4, "two more")
    assert {outcome(reply) for reply in client.json("~/io/reply")} == {"rejected retained"}
    assert house.written == []


def test_nothing_queues_at_the_broker_while_the_agent_is_offline(house):
    house.connect().start().agent.kill()
    house.client.publish("~/io/command", {"set": {"pump": True}})
    house.restart()
    assert house.set(up=True) == "ok"
    assert house.written == [(UP, 1)]


def test_an_uplink_without_commands_writes_nothing(house):
    house.connect(commands=False).start()
    assert house.set(pump=True) == "rejected not_allowed"
    assert outcome(house.ask({"action": "config"}, device=None)) == "rejected not_allowed"
    assert house.write("up=on") == "ok"
    assert house.written == [(UP, 1)]


def test_the_reply_also_goes_to_a_response_topic_under_the_prefix(house):
    client = house.connect().start().client
    for topic in ("elsewhere/answers", client.full("~/answers/7")):
        properties = Properties(PacketTypes.PUBLISH)
        properties.ResponseTopic, properties.CorrelationData = topic, b"\x01\x02"
        reply = house.ask({"get": ["pump"]}, properties=properties)
    assert client.wait("~/answers/7") == reply
    assert client.on("~/answers/7")[0].properties.CorrelationData == b"\x01\x02"
    assert client.on("elsewhere/#") == []


def test_a_command_expires_while_the_link_is_busy(house):
    house.connect().start().client.sample("io")
    reached, release = house.stall(lambda request: True, obeys=True)
    assert reached.wait(30)
    properties = Properties(PacketTypes.PUBLISH)
    properties.MessageExpiryInterval = 2
    assert outcome(house.ask({"set": {"up": True}}, properties=properties)) == "expired expired"
    soon = int(time.time() * 1000) + 300
    assert outcome(house.ask({"set": {"pump": True}, "expires": soon})) == "expired expired"
    release.set()
    house.let_poll()
    assert house.written == []


def test_past_100_waiting_commands_a_link_is_busy(house):
    client = house.connect().start().client
    client.sample("io")
    reached, release = house.stall(lambda request: True, obeys=True)
    assert reached.wait(30)
    for number in range(101):
        client.mqtt.publish(client.full("~/io/command"), json.dumps({"set": {"mode": number}}), 1)
    assert house.set(pump=True) == "rejected busy"
    assert outcome(house.ask({"set": {"drain": False}}, "tank")) == "ok"
    release.set()
    wait_for(lambda: len(client.on("~/io/reply")) == 102, "every reply")
    assert house.written == [(MODE, number) for number in range(101)]


def test_a_bit_is_written_straight_after_a_fresh_read(house):
    house.config["devices"]["io"]["interval"] = "1h"
    house.connect().start().client.sample("io")
    house.io.holding[FLAGS] = 0x8001
    assert house.set(flag=True) == "ok"
    assert house.written == [(FLAGS, 0x8009)]
    before = house.io.requests[house.io.requests.index(house.io.writes[0]) - 1]
    assert (before.function, before.address) == (3, FLAGS)


def test_interlocks_use_fresh_state_and_switch_off_first(house):
    house.config["devices"]["io"]["interval"] = "1h"
    house.connect().start().client.sample("io")
    house.io.coils[DOWN] = 1  # by hand, since the last poll
    assert house.set(up=True) == "rejected interlock"
    assert house.set(up=True, down=False) == "ok"
    house.tank.stop()
    assert house.set(up=False, down=True) == "rejected interlock"
    assert house.set(up=False) == "ok"
    assert house.written == [(DOWN, 0), (UP, 1), (UP, 0)]


def test_racing_commands_never_both_win(house):
    client = house.connect().start().client
    for race in range(10):
        racers = [("io", "up"), ("tank", "drain"), ("io", "down")]
        for device, point in racers[race % 3:] + racers[:race % 3]:
            client.mqtt.publish(client.full(f"~/{device}/command"),
                                json.dumps({"id": f"{race}{point}", "set": {point: True}}), 1)
        replies = [client.wait(f"~/{device}/reply", lambda r: r["id"] == f"{race}{point}")
                   for device, point in racers]
        assert sorted(map(outcome, replies)) == ["ok"] + 2 * ["rejected interlock"]
        assert len(house.io.writes + house.tank.writes) == race + 1
        house.io.coils.clear()
        house.tank.coils.clear()


def test_resend_sends_stored_samples_again(house):
    client = house.connect().start().client
    first = client.wait_samples("tank", 6)[1:4]
    reply = house.ask({"action": "resend", "device": "tank", "from": 2, "to": 4}, device=None)
    assert reply["result"] == {"samples": 3}

    def copies():
        return [(s["seq"], s["ts"]) for s in client.samples("tank") if 2 <= s["seq"] <= 4]
    wait_for(lambda: len(copies()) == 6, "the repeats")
    assert copies() == 2 * [(sample["seq"], sample["ts"]) for sample in first]
    unknown = house.ask({"action": "resend", "device": "tnak", "from": 1, "to": 1}, device=None)
    assert outcome(unknown) == "rejected unknown_device"


def test_write_passes_the_same_gate_with_and_without_an_agent(house):
    house.start()
    for agent_runs in (True, False):
        assert house.write("up=on", "speed=1.5", "--id", "once") == "ok"
        assert house.write("down=on") == "rejected interlock"
        assert "--confirm" in house.agent.cli("write", "io", "key=1", expect=1).stderr
        assert house.write("key=1", "--confirm") == "ok"
        if agent_runs:
            house.agent.stop()
    assert house.write("pump=on", "--for", "1s") == "rejected not_allowed"
    assert house.written == [(UP, 1), (SPEED, 15), (KEY, 1), (KEY, 1)]
    audit = house.events("command")
    assert len(audit) == 8 and all(event["source"].startswith("cli:") for event in audit)
    assert 'set={"up":true,"speed":1.5} status=ok' in house.agent.cli("events").stdout


def test_a_device_is_followed_to_a_free_address_and_a_used_address_is_refused(house, lab):
    module = {"driver": "kl-n4000", "link": "bus", "model": "KL-N4118-20mA"}
    house.config = {"links": {"bus": {"serial": str(lab.path("tty")), "timeout": "10s"}},
                    "devices": {"io": module | {"address": 1}, "other": module | {"address": 2}}}
    house.connect()
    house.agent = lab.agent(house.config, start=False)
    lab.simulate(house.agent)
    house.agent.start()
    house.client.wait_online()
    house.client.sample("other")
    assert outcome(house.ask({"set": {"address": 2}, "confirm": True})) == "rejected not_allowed"
    assert "{address: 7}" in house.ask({"set": {"address": 7}, "confirm": True})["note"]
    house.agent.kill()
    house.restart()
    assert house.ask({"get": ["address"]})["values"] == {"address": 7}
    assert house.ask({"get": ["address"]}, "other")["values"] == {"address": 2}
