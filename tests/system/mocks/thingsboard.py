"""ThingsBoard's gateway API."""

import decimal
import json

from .broker import NOT_AUTHORIZED
from .cloud import Allowance, Cloud

TOKEN = "demoGatewayToken0001"
OWN_RPC = "v1/devices/me/rpc/"
QUOTA_EXCEEDED = 0x97


def _stored(text):
    return text if decimal.Decimal(text).as_tuple().exponent < -16 else float(text)


class ThingsBoard(Cloud):
    """`sessions` are the devices that get RPCs; `attributes` are by device, or None for its own."""

    keys = {"platform": "thingsboard", "token": TOKEN}
    wrong_keys = keys | {"token": "aTokenOfNobody"}

    def __init__(self, points_a_second=100, packet_size=65536):
        super().__init__()
        self.points_a_second, self.packet_size = points_a_second, packet_size
        self.sessions, self.attributes, self.profiles, self.events = set(), {}, {}, {}

    def on_connect(self, client):
        client.points = Allowance("points", self.points_a_second, client)
        client.messages = Allowance("messages", 50, client)
        self.sessions = set()
        return 0 if (client.login.username, client.login.password) == (TOKEN, None) \
            else NOT_AUTHORIZED

    def on_publish(self, client, message):
        assert message.qos == 1 and message.size <= self.packet_size
        assert len(client.unacknowledged) <= 100
        if self.spent and message.topic.endswith(("/telemetry", "/attributes")):
            client.ack(message, QUOTA_EXCEEDED)  # which in 3.1.1 looks like success
            client.close()
            return
        body = json.loads(message.payload, parse_float=_stored)
        if message.topic.startswith(OWN_RPC + "request/"):
            assert body["method"] == "getSessionLimits"
            assert client.subscribed(OWN_RPC + "response/1")
            client.send(message.topic.replace("request", "response"), {
                "maxPayloadSize": self.packet_size, "maxInflightMessages": 100,
                "rateLimits": {"messages": None, "telemetryMessages": "50:1"},
                "gatewayRateLimits": {"telemetryDataPoints": f"{self.points_a_second}:1"}})
        elif message.topic == "v1/devices/me/telemetry":
            self._charge(client, len(body["values"]))
            self.events[body["ts"]] = body["values"]["event"]
        elif message.topic == "v1/devices/me/attributes":
            self._attributes(client, {None: body})
        elif not message.topic.startswith(OWN_RPC + "response/"):
            getattr(self, "_" + message.topic.removeprefix("v1/gateway/"))(client, body)
        client.ack(message)

    def _charge(self, client, points):
        assert points <= self.points_a_second, "a message that can never pass"
        client.points.spend(points)
        client.messages.spend()

    def _connect(self, _client, body):
        self.sessions = self.sessions | {body["device"]}
        self.profiles.setdefault(body["device"], body.get("type", "default"))

    def _disconnect(self, _client, body):
        self.sessions = self.sessions - {body["device"]}

    def _telemetry(self, client, body):
        for device, entries in body.items():
            self.profiles.setdefault(device, "default")
            for entry in entries:
                self.store(entry["ts"], entry["values"])
        self._charge(client, sum(len(e["values"]) for entries in body.values() for e in entries))

    def _attributes(self, client, body):
        self._charge(client, sum(map(len, body.values())))
        for device, values in body.items():
            self.attributes[device] = self.attributes.get(device, {}) | values

    def _rpc(self, _client, body):
        assert set(body) == {"device", "id", "data"}

    def rpc(self, method, params, device="boiler"):
        """Always with the id 0, as after each restart of the server."""
        self.wait(lambda: device in self.sessions, f"a session of {device}")
        request = {"device": device, "data": {"id": 0, "method": method, "params": params}}
        answer = self.ask("v1/gateway/rpc", request, "v1/gateway/rpc").json
        assert (answer["device"], answer["id"]) == (device, 0)
        return answer["data"]

    def set(self, point, value):
        return self.rpc("set", {point: value})["success"]
