"""AWS IoT Core, for the thing `plant`."""

import re

from .broker import NOT_AUTHORIZED, tls_context
from .cloud import Allowance, Cloud

EXECUTIONS = "$aws/commands/things/plant/executions/"
SHADOW = "$aws/things/plant/shadow/"
QUOTA_EXCEEDED = 0x97


def _check_topic(topic):
    assert len(topic.encode()) <= 256 and topic.count("/") <= 7, topic


class Aws(Cloud):
    """Its policy allows no retained message, and no topic that ends in `forbidden`."""

    def __init__(self, authority):
        super().__init__(tls_context(*authority.issue("aws"), authority.cert, ["x-amzn-mqtt-ca"]),
                         {"receive_maximum": 100, "maximum_qos": 1})
        self.keys, self.wrong_keys = (
            {"platform": "aws", "tls": {"ca": authority.cert, "cert": cert, "key": key}}
            for cert, key in map(authority.issue, ("plant", "unregistered")))
        self.forbidden = ()
        self.shadow = {"version": 1, "state": {"desired": {}, "reported": {}}}
        self.rules = set()

    def on_connect(self, client):
        login = client.login
        assert client.sni == "localhost" and login.username is None and login.will.qos < 2
        client.publishes = Allowance("publishes", 100, client)
        allowed = client.common_name == login.client_id == "plant" and not login.will.retain
        return 0 if allowed else NOT_AUTHORIZED

    def on_subscribe(self, client, filters):
        assert len(filters) <= 8 and len(client.filters) + len(filters) <= 50
        for name in filters:
            if not name.startswith("$aws/"):
                _check_topic(name)
        return super().on_subscribe(client, filters)

    def on_publish(self, client, message):
        rule, topic = re.fullmatch(r"(?:\$aws/rules/(\w+)/)?(.*)", message.topic).groups()
        _check_topic(topic)
        assert len(message.payload) <= 128 * 1024 and len(client.unacknowledged) <= 100
        client.publishes.spend()
        if message.retain or topic.endswith(self.forbidden):
            if client.login.version == 5:
                client.ack(message, NOT_AUTHORIZED)
            else:
                client.close()
        elif self.spent:
            client.ack(message, QUOTA_EXCEEDED)
        else:
            self._take(client, rule, topic, message.json)
            # Some PUBACKs are overtaken by later ones.
            self.later(0.05 * (message.packet_id % 3 == 0), lambda: client.ack(message))

    def _take(self, client, rule, topic, body):
        if topic == "fieldferry/plant/boiler/telemetry":
            self.rules.add(rule)
            self.store((body["ts"], body["seq"]), body["values"])
        elif topic == SHADOW + "get":
            client.send(SHADOW + "get/accepted", self.shadow)
        elif topic == SHADOW + "update":
            self.shadow["state"]["reported"] |= body["state"]["reported"]
            self.shadow["version"] += 1
        elif topic.startswith(EXECUTIONS):
            assert body["status"] in ("IN_PROGRESS", "SUCCEEDED", "FAILED", "REJECTED")
            assert re.fullmatch(r"[A-Z0-9_-]{1,64}", body["statusReason"]["reasonCode"])
        else:
            assert topic.startswith("fieldferry/plant/"), topic

    def execute(self, execution, command, **options):
        return self.ask(f"{EXECUTIONS}{execution}/request/json", command,
                        f"{EXECUTIONS}{execution}/response/json", **options).json

    def set(self, point, value):
        answer = self.execute(f"e-{next(self._ids)}", {"set": {f"boiler.{point}": value}})
        return answer["status"] == "SUCCEEDED"
