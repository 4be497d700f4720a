"""The topics and payloads of the generic platform, against mosquitto."""

from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from harness import schemas, wait_for
from harness.plant import POINTS, assert_whole, plant

SCHEMAS = {"~/status": "status", "~/+/status": "device-status", "~/+/info": "info",
           "~/+/telemetry": "telemetry", "~/+/state": "state", "~/event": "event"}


def assert_fit_schemas(client):
    for topic, name in SCHEMAS.items():
        strict, published = schemas.validator(name), schemas.validator(name, strict=False)
        assert client.json(topic), topic
        for payload in client.json(topic):
            strict.validate(payload)
            later = payload | {"added": 1} | ({"type": "added"} if name == "event" else {})
            published.validate(later)
            assert not strict.is_valid(later)


def test_every_message_fits_its_schema(lab):
    broker, device = lab.broker(), lab.device()
    device.holding[0], device.missing = 684, {40}
    client = lab.client(broker)
    points = POINTS | {"level": {"register": 0, "scale": 0.1, "unit": "m"},
                       "absent": {"register": 40},
                       "mode": {"register": 2, "parameter": True, "labels": {0: "off"}}}
    agent = lab.agent(plant(device, broker.url, points, state=True))

    sample = client.sample("boiler")
    assert sample["values"] == {"level": 68.4, "setpoint": 0, "burner": False}
    assert sample["errors"] == {"absent": "exception_02"}
    assert client.wait("~/boiler/state")["values"] == sample["values"]
    info = client.wait("~/boiler/info")
    assert info["points"]["setpoint"] == {
        "type": "integer", "unit": "°C", "writable": True, "min": 20, "max": 90}
    assert info["parameters"]["mode"]["labels"] == {"0": "off"}

    client.wait_online()
    reply = client.command("boiler", {"set": {"burner": True}})
    assert reply["status"] == "ok"
    schemas.validator("reply", strict=False).validate(reply | {"added": 1})
    client.event("command", device="boiler", source="uplink:cloud", status="ok")
    device.stop()
    client.wait("~/boiler/status", lambda status: not status["online"])
    client.event("offline", device="boiler")
    assert agent.stop() == 0
    client.wait("~/status", lambda status: not status["online"])
    assert_fit_schemas(client)
    assert_whole(client.samples("boiler"))
    assert {message.qos for message in client.messages} == {1}

    late = lab.client(broker)
    wait_for(lambda: len(late.messages) >= 4, "the retained messages")
    assert {m.topic.removeprefix("fieldferry/plant/") for m in late.messages} == {
        "status", "boiler/status", "boiler/info", "boiler/state"}
    assert late.json("~/status") == [{"online": False}]


def test_the_last_will_reports_a_killed_agent_as_offline(lab):
    broker = lab.broker()
    client = lab.client(broker)
    agent = lab.agent(plant(lab.device(), broker.url))
    client.wait_online()
    agent.kill()
    client.wait("~/status", lambda status: status == {"online": False})


def test_replies_also_go_to_a_harmless_response_topic(lab):
    broker, device = lab.broker(), lab.device()
    client = lab.client(broker)
    lab.agent(plant(device, broker.url))
    client.wait_online()

    def ask(response_topic):
        properties = Properties(PacketTypes.PUBLISH)
        properties.ResponseTopic = client.full(response_topic)
        properties.CorrelationData = b"\0tag"
        return client.command("boiler", {"get": ["level"]}, properties=properties)

    for topic in ("elsewhere/answers", "~/boiler/burner/set", "~/boiler/telemetry"):
        ask(topic)
    reply = ask("~/answers/7")
    assert client.wait("~/answers/7") == reply
    assert client.on("~/answers/7")[0].properties.CorrelationData == b"\0tag"
    assert not client.on("elsewhere/#") and not client.on("~/+/+/set")
    assert_whole(client.samples("boiler"))


def test_a_large_sample_goes_in_pieces(lab):
    broker, device = lab.broker(), lab.device()
    points = {f"register{n}": {"register": n} for n in range(100)}
    device.holding.update({n: 1000 + n for n in range(100)})
    client = lab.client(broker)
    lab.agent(plant(device, broker.url, points, max_message_size=512, state=True))
    client.sample("boiler", lambda sample: sample["seq"] == 2)

    pieces = [sample for sample in client.samples("boiler") if sample["seq"] == 1]
    assert [piece["part"] for piece in pieces] == [[n + 1, len(pieces)] for n in range(len(pieces))]
    assert {k: v for piece in pieces for k, v in piece["values"].items()} == {
        f"register{n}": 1000 + n for n in range(100)}
    assert client.wait("~/boiler/info")["truncated"]
    assert max(len(message.payload) for message in client.messages) <= 512
    assert_fit_schemas(client)


def test_a_removed_device_leaves_nothing_retained(lab):
    broker, device = lab.broker(), lab.device()
    client = lab.client(broker)
    config = plant(device, broker.url)
    agent = lab.agent(config)
    client.wait("~/boiler/status")
    agent.stop()
    agent.configure(config | {"devices": {"kettle": config["devices"]["boiler"]}})
    agent.start()
    for topic in ("~/boiler/status", "~/boiler/info"):
        wait_for(lambda: client.on(topic)[-1].payload == b"", f"{topic} to be cleared")
