"""Each route of docs/api.md, and the metrics of docs/console.md."""

import re

import pytest

from harness import ROOT, free_port
from harness.console import PASSWORD, Console

API_PAGE = (ROOT / "docs/api.md").read_text()


@pytest.fixture
def console(lab):
    made = Console(lab, password=PASSWORD, sections={
        "uplinks": {"cloud": {"url": f"mqtt://127.0.0.1:{free_port()}"}},
        "alarms": {"full": {"point": "tank.level", "above": 4}}})
    made.wait("devices/tank/values", lambda answer: answer["values"])
    return made


def keys_in(value):
    if isinstance(value, list):
        return {key for item in value for key in keys_in(item)}
    if not isinstance(value, dict):
        return set()
    named_by_the_site = ("values", "errors", "events")
    return set(value) | keys_in([v for key, v in value.items() if key not in named_by_the_site])


def test_every_documented_route_answers_and_its_fields_are_documented(console):
    routes = re.findall(r"(?m)^\| `(GET|POST) (\S+)`", API_PAGE)
    assert len(routes) == 15
    queries = {"history": "?point=level", "registers": "?table=holding", "read": "?trace=1"}
    bodies = {"login": {"password": PASSWORD}, "logout": {}, "command": {"action": "config"},
              "devices/DEVICE/command": {"get": ["limit"]}}
    for method, route in routes:
        path = route.replace("DEVICE", "tank").replace("LINK", "plc")
        answer = console.json(path + queries.get(route.split("/")[-1], ""), bodies.get(route))
        if method == "GET":
            assert keys_in(answer) <= set(re.findall(r'[`"](\w+)(?=[`"])', API_PAGE))
        else:
            assert answer.get("status", "ok") == "ok"


def test_status_and_devices(console):
    status = console.wait("status", lambda status: status["uplinks"][0]["backlog"])
    assert status["healthy"] and console.json("health") == {"healthy": True}
    assert not status["uplinks"][0]["connected"] and status["links"][0]["open"]

    [glimpse] = console.json("devices?points=2")["devices"]
    assert [point["name"] for point in glimpse["points"]] == ["level", "pump"]
    assert (glimpse["point_count"], glimpse["values"]) == (3, {"level": 4.2, "pump": False})
    device = console.json("devices/tank")
    assert device["online"] and device["values"] == {"raw": 0, "level": 4.2, "pump": False}
    assert [(p["name"], p["min"], p["max"]) for p in device["parameters"]] == [("limit", 1, 90)]

    console.device.missing.add(9)
    console.wait("devices?points=1", lambda answer: answer["devices"][0]["error_count"] == 1)
    assert console.json("devices/tank/values")["errors"] == {"raw": "exception_02"}

    console.device.stop()
    gone = console.wait("devices/tank", lambda device: not device["online"])
    assert (gone["error"], gone["values"]) == ("link_down", {})
    assert console.request("devices/tank/read").refusal == (502, "link_down")


def test_reads_go_to_the_device(console):
    assert console.json("devices/tank/read?parameters=1")["values"] == {"limit": 50}
    read = console.json("devices/tank/read?points=level&trace=1")
    assert read["values"] == {"level": 4.2}
    assert [entry["kind"] for entry in read["trace"]] == ["sent", "received"]
    assert read["trace"][1]["hex"].endswith("03 02 00 2A")
    assert console.json("devices/tank/registers?table=holding&count=2")["registers"] == [42, 50]
    assert {f["kind"] for f in console.json("links/plc/frames")["frames"]} == {"sent", "received"}


def test_commands_pass_the_gate_and_are_audited(console):
    def command(body):
        return console.json("devices/tank/command", body)
    assert command({"set": {"limit": 91}})["error"]["code"] == "out_of_range"
    first, again = (command({"id": "c-1", "set": {"limit": 60}}) for _ in range(2))
    assert first == again and first["values"] == {"limit": 60} and len(console.device.writes) == 1

    events = console.wait("events?type=command", lambda a: len(a["events"]) == 2)["events"]
    assert [(e["status"], e["source"]) for e in events] == [
        ("ok", "console:127.0.0.1"), ("rejected", "console:127.0.0.1")]
    assert len(console.json("events?limit=1")["events"]) == 1
    assert console.json("events?until=1000")["events"] == []
    assert "pump:house" not in console.request("command", {"action": "config"}).text


def test_history_keeps_the_extremes_of_each_step(console):
    for raw in (990, 7, 50):
        console.device.holding[0] = raw
        console.wait("devices/tank/history?point=level",
                     lambda history: history["rows"] and history["rows"][-1][1] == raw / 10)
    history = console.json("devices/tank/history?point=level&limit=1")
    [[at, last, lowest, highest]] = history["rows"]
    assert (last, lowest, highest) == (5, 0.7, 99) and history["since"] <= at <= history["until"]
    assert console.json("devices/tank/history?point=level&since=0&until=9")["rows"] == []


def test_request_errors_are_explained(console):
    for path, refusal, words in (
            ("devices/tnak", (404, "unknown_device"), "`tank`"),
            ("devices/tank/history?point=levl", (404, "unknown_point"), "`level`"),
            ("links/bus/frames", (404, "unknown_link"), "`bus`"),
            ("devices/%ff%00%22", (404, "unknown_device"), "no device"),
            ("nothing", (404, "not_found"), "nothing"),
            ("events?limit=many", (400, "bad_request"), "from 1 to 1000"),
            ("devices/tank/history?point=level&since=9&until=1", (400, "bad_request"), "after"),
            ("devices/tank/registers?table=file", (400, "bad_request"), "holding"),
            ("devices/tank/command", (405, "bad_request"), "POST")):
        answer = console.request(path)
        assert answer.refusal == refusal and words in answer.json["error"]["message"]
    assert console.request("status", {}).refusal == (405, "bad_request")
    assert console.request("status", method="DELETE").refusal == (405, "bad_request")


def test_metrics_are_in_the_prometheus_format_and_documented(console):
    console.wait("status", lambda status: status["alarms"][0]["active"])
    assert "fieldferry_value" not in console.request("/metrics").text
    answer = console.request("/metrics?values")
    assert answer.headers["Content-Type"].startswith("text/plain; version=0.0.4")
    lines = [line for line in answer.text.splitlines() if not line.startswith("#")]
    series = {name: float(value) for name, value in (line.rsplit(" ", 1) for line in lines)}
    assert {"fieldferry_healthy": 1, 'fieldferry_device_online{device="tank"}': 1,
            'fieldferry_uplink_connected{uplink="cloud"}': 0,
            'fieldferry_alarm_active{alarm="full"}': 1,
            'fieldferry_alarm_info{alarm="full",severity="warning",message="full"}': 1,
            'fieldferry_value{device="tank",point="level"}': 4.2}.items() <= series.items()
    assert series['fieldferry_link_exchanges_total{link="plc"}'] > 0

    declared = set(re.findall(r"# TYPE fieldferry_(\w+) (?:gauge|counter)", answer.text))
    assert declared == {re.match(r"fieldferry_(\w+)", name)[1] for name in series}
    page = (ROOT / "docs/console.md").read_text()
    assert [name for name in declared if f"`{name}`" not in page] == []
