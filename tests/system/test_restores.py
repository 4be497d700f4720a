"""A pending restore belongs to its physical output and raw value, whatever else changes."""

import copy
import threading

import pytest

import formats
from harness import wait_for
from harness.bus import IO, TANK, TANK_FULL, Bus, coil
from harness.clock import SteadyClock
from harness.process import TIMEOUT
from harness.pump_house import PUMP, SPEED, outcome

HOUR = 3600


def io_of(config):
    return config["devices"]["io"]


def rename(entries, old, new):
    entries[new] = entries.pop(old)


def rename_link(config):
    rename(config["links"], "bus", "rs485")
    for device in config["devices"].values():
        device["link"] = "rs485"


# Each takes a configuration, and the link to another bus.
LOSSES = {
    "register": lambda config, _: io_of(config)["points"]["pump"].update(register=1),
    "address": lambda config, _: io_of(config).update(address=9),
    "path": lambda config, other: config["links"]["bus"].update(other),
    "read-only point": lambda config, _: io_of(config)["points"]["pump"].pop("writable"),
    "read-only device": lambda config, _: io_of(config).update(read_only=True),
    "removed point": lambda config, _: io_of(config)["points"].pop("pump"),
    "removed device": lambda config, _: config["devices"].pop("io"),
}
# Each gives the point's name afterwards.
KEEPS = {
    "renamed point": ("io.rate", lambda config: rename(io_of(config)["points"], "speed", "rate")),
    "renamed device": ("drive.speed", lambda config: rename(config["devices"], "io", "drive")),
    "renamed link": ("io.speed", rename_link),
    "scale": ("io.speed", lambda config: io_of(config)["points"]["speed"].update(scale=0.1)),
    "decimals": ("io.speed",
                 lambda config: io_of(config)["points"]["speed"].update(scale=0.01, decimals=1)),
}


@pytest.fixture
def bus(lab):
    """Its pump is running, so a restore switches something on."""
    made = Bus(lab)
    made.points["speed"] = {"register": 7, "writable": True}
    made.line.coils[0] = 1
    made.line.holding[7] = 203
    return made


def restores(agent):
    return [rule["point"] for rule in agent.status()["overrides"]]


@pytest.mark.parametrize("loss", LOSSES)
def test_a_reload_that_would_lose_a_restore_is_rejected(bus, lab, loss):
    other, changed = lab.serial_device(), copy.deepcopy(bus.config)
    LOSSES[loss](changed, other.link)
    assert bus.start().write("pump=off", "--for", "1h") == "ok"
    bus.agent.reload(changed)
    event = bus.wait_events("config")[0]
    assert event["status"] == "rejected" and "pending restore of io.pump" in event["reason"]
    bus.agent.wait_log("pending restore of io.pump")

    bus.agent.configure(bus.config)
    assert bus.write("pump=off", "--for", "100ms") == "ok"
    bus.wait_events("command", source="restore", status="ok")
    bus.agent.reload(changed)
    bus.wait_events("config", status="applied")
    assert bus.written == [(IO, 0, 0), (IO, 0, 0), (IO, 0, 1)] and other.writes == []


def test_a_remote_change_that_would_lose_a_restore_is_rejected(bus):
    move = {"configure": {"devices": {"io": {"address": 9}}}}
    bus.config["agent"] = {"remote_config": "full"}
    assert bus.connect().start().write("pump=off", "--for", "1h") == "ok"
    reply = bus.client.command(None, move)
    assert outcome(reply) == "rejected not_allowed"
    assert "pending restore of io.pump" in reply["error"]["message"]
    assert not (bus.agent.data_dir / "overrides.json").exists()

    assert bus.write("pump=off") == "ok"  # which cancels the restore
    assert outcome(bus.client.command(None, move)) == "ok"
    bus.wait_requests(9, 3)
    assert bus.written == [(IO, 0, 0), (IO, 0, 0)]


@pytest.mark.parametrize("loss", LOSSES)
def test_a_restore_whose_output_is_gone_after_a_restart_is_reported(bus, lab, loss):
    other, clock = lab.serial_device(), SteadyClock(lab)
    assert bus.start(env=clock.env).write("pump=off", "--for", "1h") == "ok"
    bus.agent.stop()
    LOSSES[loss](bus.config, other.link)
    bus.agent.configure(bus.config)
    clock.advance(HOUR)
    bus.agent.start()
    event = bus.wait_events("command", source="restore")[0]
    assert (event["status"], event["device"], event["set"]) == ("rejected", "io", {"pump": True})
    assert "io.pump was not restored" in event["error"]["message"]
    assert "io.pump was not restored" in bus.agent.status()["problem"]
    assert restores(bus.agent) == []
    assert bus.agent.stop() == 0
    assert bus.written == [(IO, 0, 0)] and other.writes == []


@pytest.mark.parametrize("change", KEEPS)
def test_a_restore_follows_a_reload(bus, change):
    name, edit = KEEPS[change]
    bus.refuses = lambda request: request.values and bus.written  # in case the reload is late
    assert bus.start().write("speed=50", "--for", "1500ms") == "ok"
    edit(bus.config)
    bus.agent.reload(bus.config)
    assert bus.wait_events("config")[0]["status"] == "applied"
    assert restores(bus.agent) == [name]
    bus.refuses = lambda request: False
    event = bus.wait_events("command", source="restore", status="ok")[0]
    assert [event["device"], *event["set"]] == name.split(".")
    assert bus.written == [(IO, 7, 50), (IO, 7, 203)]


def test_a_restore_follows_all_those_changes_across_a_crash(bus, lab):
    clock = SteadyClock(lab)
    assert bus.start(env=clock.env).write("speed=50", "--for", "1h") == "ok"
    bus.agent.kill()
    for change in ("decimals", "renamed point", "renamed link", "renamed device"):
        KEEPS[change][1](bus.config)
    bus.add("io", TANK, {"speed": {"register": 8, "writable": True}}, link="rs485")  # the old name
    del bus.config["devices"]["tank"]
    bus.agent.configure(bus.config)
    clock.advance(HOUR)
    bus.agent.start().wait_log("device drive is online")
    assert bus.wait_events("command", source="restore")[0]["status"] == "ok"
    assert bus.written == [(IO, 7, 50), (IO, 7, 203)]


def test_a_value_that_decimals_would_round_is_restored_exactly(bus):
    bus.points["speed"] |= {"scale": 0.01, "decimals": 1}
    assert bus.start().write("speed=5", "--for", "100ms") == "ok"
    assert bus.wait_events("command", source="restore")[0]["status"] == "ok"
    assert bus.written == [(IO, 7, 500), (IO, 7, 203)]


@pytest.mark.parametrize("name, writes", [("relay", [(5, [0])]), ("renamed", [])])
def test_a_restore_that_the_first_release_stored_goes_by_its_name(lab, name, writes):
    broker, device = lab.broker(), lab.device()
    client = lab.client(broker)
    device.coils.update({0: 1, 5: 1})
    agent = lab.agent(formats.site(broker, device, {name: coil(5)}), start=False)
    formats.install(formats.STORED[0], agent)
    agent.start()
    assert client.event("command", source="restore")["status"] == ("ok" if writes else "rejected")
    assert ("d.relay was not restored" in agent.status().get("problem", "")) == (not writes)
    assert [(write.address, write.values) for write in device.writes] == writes


def test_a_value_of_which_only_half_was_written_is_restored(bus):
    bus.points["total"] = {"register": 10, "type": "u32", "writable": True}
    io_of(bus.config)["write_function"] = "single"
    bus.line.holding.update({10: 1, 11: 2})
    bus.refuses = lambda request: request.values and request.address == 11
    assert bus.start().write(f"total={5 << 16 | 6}", "--for", "500ms") == "failed exception_02"
    wait_for(lambda: restores(bus.agent) == [], "no restore to be left")
    assert bus.written == [(IO, 10, 5), (IO, 10, 1)]


@pytest.mark.parametrize("before", [10, 20], ids=["the hold's value", "another value"])
def test_a_hold_that_ends_while_its_device_is_offline_writes_nothing(house, before):
    house.config["alarms"] = {"low": {"point": "tank.level", "below": 1, "hold": {"io.speed": 1}}}
    house.tank.input[0] = 200
    house.io.holding[SPEED] = before
    house.start()
    assert house.write("speed=0", "--for", "1h") == "ok"
    house.io.stop()
    for level, active in ((50, True), (200, False)):
        house.tank.input[0] = level
        house.wait_events("alarm", active=active)
    house.io.start()
    house.let_poll(requests=24)
    assert house.written == [(SPEED, 0)]


@pytest.mark.parametrize("level", [500, 100], ids=["full", "not full"])
def test_a_restore_to_on_waits_at_the_start_for_the_alarms_first_reading(house, lab, level):
    clock, may_answer = SteadyClock(lab), threading.Event()
    house.config["alarms"] = {"full": TANK_FULL}
    house.io.coils[PUMP] = 1
    house.start(env=clock.env)
    lab.callback(may_answer.set)
    assert house.write("pump=off", "--for", "1h") == "ok"
    house.agent.stop()
    clock.advance(HOUR)
    house.tank.input[0] = level
    house.tank.hook = lambda request, obey: may_answer.wait(TIMEOUT) and obey()
    house.restart()
    house.let_poll()
    assert house.written == [(PUMP, 0)]

    may_answer.set()
    wait_for(lambda: house.agent.status()["alarms"][0]["active"] or house.io.coils[PUMP], "a rule")
    house.let_poll()
    assert house.written == ([(PUMP, 0)] if level == 500 else [(PUMP, 0), (PUMP, 1)])
