"""Alibaba Cloud IoT Platform, with one device."""

import hmac
import re

from .broker import BAD_LOGIN
from .cloud import Allowance, Cloud

PRODUCT, DEVICE, SECRET = "a1DemoKey01", "edge-01", "0123456789abcdef0123456789abcdef"
ROOT = f"/sys/{PRODUCT}/{DEVICE}/"
CLIENT_ID = re.compile(r"([^|]{1,64})\|securemode=3,signmethod=hmac(\w+),timestamp=(\d+)\|")
FITS = {"int": lambda value: type(value) is int and -2**31 <= value < 2**31,
        "double": lambda value: type(value) is float,
        "bool": lambda value: type(value) is int and value in (0, 1),
        "text": lambda value: type(value) is str}


class Alibaba(Cloud):
    """`model` is {identifier: type}. While `swallowing`, a post gets a PUBACK and nothing else."""

    versions = (4,)
    # At the platform's five connects a minute, a slow test would wait out the minute.
    keys = {"platform": "alibaba", "product_key": PRODUCT, "device_name": DEVICE,
            "device_secret": SECRET, "max_connects": 60}
    wrong_keys = keys | {"device_secret": SECRET[::-1]}

    def __init__(self):
        super().__init__()
        self.model = {"boiler_level": "int", "boiler_setpoint": "int", "boiler_burner": "bool"}
        self.swallowing = False
        self._seen = set()

    def import_model(self, model):
        assert model["profile"]["productKey"] == PRODUCT
        self.model = {each["identifier"]: each["dataType"]["type"] for each in model["properties"]}
        assert all(re.fullmatch(r"\w{1,50}", name, re.ASCII) for name in self.model)

    def on_connect(self, client):
        login = client.login
        assert login.will is None and 30 <= login.keepalive <= 1200
        assert login.username == f"{DEVICE}&{PRODUCT}"
        client.publishes = Allowance("messages", 10, client)
        name, digest, stamp = CLIENT_ID.fullmatch(login.client_id).groups()
        text = f"clientId{name}deviceName{DEVICE}productKey{PRODUCT}timestamp{stamp}"
        signed = hmac.digest(SECRET.encode(), text.encode(), digest).hex()
        return 0 if login.password.lower() == signed else BAD_LOGIN

    def on_subscribe(self, client, filters):
        assert len(filters) <= 8 and all(name.startswith(ROOT) for name in filters)
        return super().on_subscribe(client, filters)

    def on_publish(self, client, message):
        assert message.topic.startswith(ROOT) and not message.retain
        assert message.size <= 256 * 1024
        client.publishes.spend()
        client.ack(message)
        path, body = message.topic.removeprefix(ROOT), message.json
        if not path.startswith("thing/event/") or self.swallowing:
            return
        assert body["method"] == path.replace("/", ".") and body["version"] == "1.0"
        assert body["id"].isdigit() and int(body["id"]) < 2**32 and body["id"] not in self._seen
        self._seen.add(body["id"])
        answer = {"code": 429, "message": "too many requests"} if self.spent \
            else self._post(path, body["params"])
        self.publish(message.topic + "_reply", {"id": body["id"], "data": {}} | answer, qos=0)

    def _post(self, path, params):
        if path == "thing/event/property/history/post":
            entry, = params
            assert entry["identity"] == {"productKey": PRODUCT, "deviceName": DEVICE}
            groups = entry["properties"]
        else:
            groups = [params] if path == "thing/event/property/post" else []
        assert sum(map(len, groups)) <= 200
        fields = [field for group in groups for field in group.items()]
        dropped = {name: "5092: property not found" for name, _ in fields if name not in self.model}
        if fields and len(dropped) == len(dict(fields)):
            return {"code": 460, "message": "request parameter error"}
        for name, field in fields:
            if name in self.model:
                assert FITS[self.model[name]](field["value"]), (name, field)
                self.store(field["time"], {name.removeprefix("boiler_"): field["value"]})
        return {"code": 200, "data": dropped}

    def call_service(self, service, params, synchronous=False):
        number = str(next(self._ids))
        request = {"id": number, "version": "1.0", "params": params,
                   "method": "thing.service." + service.replace("/", ".")}
        topics = (f"rrpc/request/{number}", f"rrpc/response/{number}") if synchronous \
            else (f"thing/service/{service}", f"thing/service/{service}_reply")
        answer = self.ask(ROOT + topics[0], request, ROOT + topics[1]).json
        assert answer["id"] == number
        return answer

    def set(self, point, value):
        return self.call_service("property/set", {f"boiler_{point}": int(value)})["code"] == 200
