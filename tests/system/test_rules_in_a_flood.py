"""A flood of commands neither stops a hold nor evicts other events."""

from harness import wait_for
from harness.bus import IO, TANK_FULL, Bus
from harness.flood import Flood

COMMANDS = 8000


def test_a_flood_is_audited_as_a_count_and_an_unsent_alarm_survives_it(lab):
    bus, archive = Bus(lab).connect(topics=("~/status", "~/event")), lab.broker()
    path, reader = lab.proxy(archive), lab.client(archive, topics=("~/event",))
    path.stop()
    bus.config["uplinks"]["archive"] = {"url": path.url}
    bus.config["buffer"]["max_size"] = "1MB"
    bus.config["alarms"] = {"full": TANK_FULL}
    bus.line.coils[0] = 1
    bus.start()
    flood = lab.own(Flood(bus.broker, "io", {"set": {"pump": "sideways"}}, total=COMMANDS), True)
    wait_for(lambda: flood.sent, "the flood")
    bus.line.input[0] = 500
    wait_for(lambda: bus.written, "the hold")

    def audited():
        events = {(e["stream"], e["seq"]): e for e in bus.client.json("~/event")
                  if e.get("source") == "uplink:cloud"}.values()
        singly = sum(event["type"] == "command" for event in events)
        assert singly < 400
        return singly + sum(e["count"] for e in events if e["type"] == "commands_rejected")
    wait_for(lambda: audited() == COMMANDS, "every command to be audited")
    summary = bus.client.event("commands_rejected")
    assert sum(summary["errors"].values()) == summary["count"]

    path.start()
    reader.event("alarm", name="full", active=True)
    reader.event("command", source="hold:full", status="ok")
    reader.event("commands_rejected")
    assert not any(event["type"] == "dropped" for event in reader.json("~/event"))
    assert bus.written == [(IO, 0, 0)]
