"""An agent with a console, a device behind it, and an HTTP client."""

import base64
import dataclasses
import http.client
import json

from .process import TIMEOUT, free_port, wait_for

PASSWORD = "pump:house ü"
POINTS = {
    "raw": {"register": 9},
    "level": {"register": 0, "scale": 0.1, "unit": "m"},
    "pump": {"table": "coil", "register": 0, "writable": True},
    "limit": {"register": 1, "parameter": True, "writable": True, "min": 1, "max": 90},
}


def basic(password):
    return {"Authorization": "Basic " + base64.b64encode(f"me:{password}".encode()).decode()}


@dataclasses.dataclass
class Answer:
    status: int
    headers: http.client.HTTPMessage
    text: str

    @property
    def json(self):
        return json.loads(self.text)

    @property
    def refusal(self):
        return self.status, self.json["error"]["code"]


class Console:
    """The device is `tank`, on the link `plc`. `keys` are those of the `console` section."""

    def __init__(self, lab, points=None, sections=None, **keys):
        self.port = free_port()
        self.device = lab.device()
        self.device.holding.update({0: 42, 1: 50})
        self.tls = None  # the client's context
        self.credentials = basic(keys["password"]) if "password" in keys else {}
        self.agent = lab.agent({
            "console": {"listen": f"127.0.0.1:{self.port}"} | keys,
            "links": {"plc": self.device.link | {"timeout": "20s"}},
            "devices": {"tank": {"driver": "modbus", "link": "plc", "interval": "100ms",
                                 "points": POINTS | (points or {})}}} | (sections or {}))

    def request(self, path, body=None, headers=None, method=None):
        """A POST if there is a body. Paths without a leading slash are those of the API."""
        connection = (
            http.client.HTTPSConnection("127.0.0.1", self.port, timeout=TIMEOUT, context=self.tls)
            if self.tls else http.client.HTTPConnection("127.0.0.1", self.port, timeout=TIMEOUT))
        try:
            connection.request(method or ("GET" if body is None else "POST"),
                               path if path.startswith("/") else "/api/v1/" + path,
                               json.dumps(body) if isinstance(body, dict) else body,
                               self.credentials if headers is None else headers)
            response = connection.getresponse()
            return Answer(response.status, response.headers, response.read().decode())
        finally:
            connection.close()

    def json(self, path, body=None):
        answer = self.request(path, body)
        assert answer.status == 200, answer.text
        return answer.json

    def wait(self, path, condition):
        """The first answer that meets `condition`."""
        return wait_for(lambda: condition(answer := self.json(path)) and answer, path)
