"""mosquitto, and a client that records what it receives."""

import dataclasses
import getpass
import json
import os
import shutil
import threading
import time
import uuid

import paho.mqtt.client as mqtt
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from .process import TIMEOUT, Process, accepts, free_port, wait_for


def new_client(*arguments, **options):
    """A client of paho-mqtt 1 (Debian 12) or 2 (Debian 13), whose callback arguments differ."""
    if hasattr(mqtt, "CallbackAPIVersion"):
        return mqtt.Client(mqtt.CallbackAPIVersion.VERSION2, *arguments, **options)
    return mqtt.Client(*arguments, **options)


class Broker(Process):
    """Keeps sessions across a clean stop, so a `Client` misses nothing over a restart.

    `settings` is added to mosquitto.conf after the plain listener on `port`.
    """

    def __init__(self, folder, settings=""):
        folder.mkdir()
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self.conf = folder / "mosquitto.conf"
        self.conf.write_text(
            f"user {getpass.getuser()}\nallow_anonymous true\nset_tcp_nodelay true\n"
            f"max_queued_messages 0\npersistence true\npersistence_location {folder}/\n"
            f"listener {self.port} 127.0.0.1\n{settings}\n")
        program = shutil.which("mosquitto", path=os.environ["PATH"] + ":/usr/sbin")
        super().__init__([program, "-c", self.conf], folder.with_suffix(".log"))

    def start(self):
        super().start()
        self.wait_log(" running")
        wait_for(lambda: accepts(self.port), "the broker")
        return self


@dataclasses.dataclass
class Message:
    topic: str
    payload: bytes
    retain: bool
    qos: int
    properties: object
    at: float  # time.monotonic()

    @property
    def json(self):
        def refuse(constant):
            raise ValueError(f"{constant} is not JSON")
        return json.loads(self.payload, parse_constant=refuse)


class Client:
    """An MQTT 5 client with a persistent session, subscribed by the time it is made.

    Topics that start with "~/" are under `base`.
    """

    def __init__(self, port, topics=("#",), base="fieldferry/plant", username=None, password=None):
        self.base = base
        self.messages = []
        self._subscribed = threading.Event()
        self.mqtt = new_client(f"test-{uuid.uuid4().hex[:12]}", protocol=mqtt.MQTTv5)
        if username:
            self.mqtt.username_pw_set(username, password)
        self.mqtt.reconnect_delay_set(0.1, 0.2)
        self.mqtt.on_connect = lambda *_: self.mqtt.subscribe([(self.full(t), 1) for t in topics])
        self.mqtt.on_subscribe = lambda *_: self._subscribed.set()
        self.mqtt.on_message = lambda _client, _data, m: self.messages.append(Message(
            m.topic, m.payload, bool(m.retain), m.qos, m.properties, time.monotonic()))
        properties = Properties(PacketTypes.CONNECT)
        properties.SessionExpiryInterval = 3600
        self.mqtt.connect("127.0.0.1", port, clean_start=False, properties=properties)
        self.mqtt.loop_start()
        assert self._subscribed.wait(TIMEOUT)

    def full(self, topic):
        return self.base + topic[1:] if topic.startswith("~/") else topic

    def on(self, topic):
        """The messages so far on a topic or filter."""
        topic = self.full(topic)
        if "+" in topic or "#" in topic:
            matching = {t for t in {m.topic for m in self.messages[:]}
                        if mqtt.topic_matches_sub(topic, t)}
        else:
            matching = {topic}
        return [m for m in self.messages[:] if m.topic in matching]

    def json(self, topic):
        return [m.json for m in self.on(topic) if m.payload]

    def wait(self, topic, condition=lambda _: True, timeout=TIMEOUT):
        """The first JSON payload on `topic`, past or future, that meets `condition`."""
        return wait_for(lambda: [p for p in self.json(topic) if condition(p)],
                        f"a message on {topic}", timeout)[0]

    def wait_online(self):
        """Until the agent's newest status shows that it accepts commands."""
        wait_for(lambda: any(s["online"] for s in self.json("~/status")[-1:]), "the agent online")

    def samples(self, device):
        return self.json(f"~/{device}/telemetry")

    def sample(self, device, condition=lambda _: True):
        return self.wait(f"~/{device}/telemetry", condition)

    def wait_samples(self, device, more):
        """Waits for so many more samples, which also lets that many polls pass. Returns all."""
        topic = f"~/{device}/telemetry"
        wanted = len(self.on(topic)) + more
        wait_for(lambda: len(self.on(topic)) >= wanted, f"{more} more samples of {device}")
        return self.samples(device)

    def event(self, type, **fields):
        return self.wait("~/event", lambda e: (fields | {"type": type}).items() <= e.items())

    def publish(self, topic, payload, retain=False, properties=None):
        if not isinstance(payload, (str, bytes)):
            payload = json.dumps(payload)
        wait_for(self.mqtt.is_connected, "the test's client to connect")
        sent = self.mqtt.publish(self.full(topic), payload, 1, retain, properties)
        wait_for(sent.is_published, "the broker's acknowledgement")

    def command(self, device, command, **options):
        """Sends a command, to the agent itself if `device` is None, and returns its next reply."""
        prefix = f"~/{device}/" if device else "~/"
        command = {"id": uuid.uuid4().hex[:12]} | command

        def replies():
            return [r for r in self.json(prefix + "reply") if r.get("id") == command["id"]]
        before = len(replies())
        self.publish(prefix + "command", command, **options)
        return wait_for(lambda: replies()[before:], f"the reply to {command}")[0]

    def close(self):
        self.mqtt.disconnect()
        self.mqtt.loop_stop()
