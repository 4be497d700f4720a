"""Azure IoT Hub, with the device `edge-01`."""

import base64
import datetime
import hmac
import time
import urllib.parse

from .broker import NOT_AUTHORIZED, tls_context
from .cloud import Allowance, Cloud

HUB, DEVICE, KEY = "hub.invalid", "edge-01", bytes(range(32))
EVENTS = f"devices/{DEVICE}/messages/events/"
QUEUE = f"devices/{DEVICE}/messages/devicebound/"
DESIRED = "$iothub/twin/PATCH/properties/desired/"
FILTERS = {"$iothub/methods/POST/#", "$iothub/twin/res/#", DESIRED + "#", QUEUE + "#"}


def connection_string(proof):
    return f"HostName={HUB};DeviceId={DEVICE};{proof}"


def _expiry_of(token):
    """In Unix seconds; 0 for a token that was not signed with the device's key."""
    scheme, pairs = token.split(" ")
    assert scheme == "SharedAccessSignature"
    fields = dict(pair.split("=") for pair in pairs.split("&"))
    assert fields["sr"] == urllib.parse.quote(f"{HUB}/devices/{DEVICE}", safe="")
    signed = hmac.digest(KEY, f"{fields['sr']}\n{fields['se']}".encode(), "sha256")
    return int(fields["se"]) * (fields["sig"] == urllib.parse.quote(base64.b64encode(signed), ""))


class IotHub(Cloud):
    """It closes the connection on any error. `wills` counts the ends without a DISCONNECT."""

    versions = (4,)

    def __init__(self, authority, x509=False):
        super().__init__(tls_context(*authority.issue("hub"), authority.cert if x509 else None))
        self.keys, self.wrong_keys = (
            {"platform": "azure", "tls": {"ca": authority.cert},
             "connection_string": connection_string(
                 "SharedAccessKey=" + base64.b64encode(key).decode())} for key in (KEY, KEY[::-1]))
        self.desired, self.reported = {"$version": 1}, {}
        self.by_type = {"telemetry": [], "event": [], "status": [], "reply": []}
        self.ack_delay = 0
        self.wills = 0

    def on_connect(self, client):
        login = client.login
        assert login.client_id == DEVICE and login.keepalive <= 1177
        assert login.username == f"{HUB}/{DEVICE}/?api-version=2021-04-12"
        assert login.will.topic.startswith(EVENTS)
        client.sends = Allowance("sends", 100, client)
        if login.password is None:
            return 0 if client.common_name == DEVICE else NOT_AUTHORIZED
        left = _expiry_of(login.password) - time.time()
        self.later(left + 60, client.close)
        return 0 if left > 0 else NOT_AUTHORIZED

    def on_close(self, client):
        self.wills += not client.said_goodbye

    def on_subscribe(self, client, filters):
        assert set(filters) <= FILTERS
        return super().on_subscribe(client, filters)

    def on_publish(self, client, message):
        assert message.size <= 256 * 1024 and len(client.unacknowledged) <= 16
        client.sends.spend()
        if self.spent:
            client.close()
            return
        path, _, rid = message.topic.partition("/?$rid=")
        if path.startswith(EVENTS):
            self._take(dict(urllib.parse.parse_qsl(path.removeprefix(EVENTS))), message.json)
        elif path == "$iothub/twin/GET":
            client.send(f"$iothub/twin/res/200/?$rid={rid}", {"desired": self.desired}, qos=0)
        elif path == "$iothub/twin/PATCH/properties/reported":
            for device, values in message.json.items():
                assert not any(set(name) & set(".$ ") for name in [device, *values])
                self.reported[device] = self.reported.get(device, {}) | values
            client.send(f"$iothub/twin/res/204/?$rid={rid}", b"", qos=0)
        else:
            assert path.startswith("$iothub/methods/res/") and rid, message.topic
        self.later(self.ack_delay, lambda: client.ack(message))

    def _take(self, properties, body):
        assert (properties["$.ct"], properties["$.ce"]) == ("application/json", "utf-8")
        self.by_type[properties["type"]].append(body)
        if properties["type"] == "telemetry":
            created = properties["iothub-creation-time-utc"]
            assert created.endswith("Z") and properties["$.mid"]
            oldest = min(sample["ts"] for sample in body)
            assert round(datetime.datetime.fromisoformat(created).timestamp() * 1000) == oldest
            for sample in body:
                self.store((sample["ts"], sample["seq"]), sample["values"])

    def invoke(self, method, body):
        """Returns the status and the body of its answer."""
        rid = f"?$rid=a{next(self._ids)}"
        answer = self.ask(f"$iothub/methods/POST/{method}/{rid}", body,
                          f"$iothub/methods/res/+/{rid}", qos=0)
        return int(answer.topic.split("/")[3]), answer.json

    def set(self, point, value):
        return self.invoke("set", {f"boiler.{point}": value})[0] == 200

    def desire(self, change):
        """Only a connected device is notified."""
        version = {"$version": self.desired["$version"] + 1}
        self.desired = self.desired | change | version
        self.publish(f"{DESIRED}?$version={version['$version']}", change | version, qos=0)
