"""Holds, failsafes and restores do not wait for the disk."""

import http.client
import signal

import pytest

from harness import Process, free_port, wait_for
from harness.bus import TANK_FULL
from harness.disk import SlowDisk
from harness.process import TIMEOUT
from harness.pump_house import DOWN, PUMP, SIREN, UP, outcome

DATABASES = ["control.db", "buffer.db"]
HIGH = {"point": "tank.level", "above": 4}
SIREN_WHILE_HIGH = HIGH | {"on_raise": {"io.siren": True}, "on_clear": {"io.siren": False}}


@pytest.fixture
def disk(lab, house):
    """The house has a running pump, and a hold for it."""
    house.config["alarms"] = {"high": HIGH, "full": TANK_FULL}
    house.io.coils[PUMP] = 1
    return SlowDisk(lab)


def health(port):
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=TIMEOUT)
    try:
        connection.request("GET", "/healthz")
        return connection.getresponse().status
    finally:
        connection.close()


@pytest.mark.parametrize("database", DATABASES)
def test_every_rule_acts_while_a_sync_hangs(house, disk, database):
    del house.config["interlocks"]
    house.points["up"]["failsafe"] = {"value": False, "after": "100ms"}
    house.points["down"]["failsafe"] = {"value": False, "after": "1h", "on_stop": True}
    house.connect().start(env=disk.env)
    assert house.set(up=True, down=True) == "ok"
    assert outcome(house.ask({"set": {"siren": True}, "for": "3s"})) == "ok"
    disk.hang(database)
    house.tank.input[0] = 420  # an alarm, which both databases must store
    disk.wait_blocked()

    house.wait_coil(SIREN, False)
    house.tank.input[0] = 500
    house.wait_coil(PUMP, False)
    house.path.stop()
    house.wait_coil(UP, False)
    house.agent.send_signal(signal.SIGTERM)
    house.wait_coil(DOWN, False)
    assert disk.finished == 0

    disk.recover()
    assert house.agent.stop() == 0
    assert house.written[3:] == [(SIREN, 0), (PUMP, 0), (UP, 0), (DOWN, 0)]


@pytest.mark.parametrize("database", DATABASES)
def test_a_hold_overtakes_a_slow_sync(house, disk, database):
    house.connect().start(env=disk.env)
    house.client.sample("tank")
    disk.slow_down(database, 2)

    def overtakes():
        house.tank.input[0] = 420
        house.let_poll(house.tank, 26)  # until the alarm's event is being flushed
        house.io.coils[PUMP] = 1
        house.client.publish("~/io/command", {"set": {"siren": True}})
        finished = disk.wait_blocked()
        house.tank.input[0] = 500
        house.wait_coil(PUMP, False)
        return disk.finished == finished
    # The sync may have been about to end, or the machine busy.
    assert any(overtakes() for _ in range(8))
    assert outcome(house.client.wait("~/io/reply")) == "ok"


def test_a_hung_journal_is_unhealthy_and_no_alarm_change_is_replayed_after_it(house, disk):
    port = free_port()
    house.config["console"] = {"listen": f"127.0.0.1:{port}"}
    house.config["alarms"] = {"high": SIREN_WHILE_HIGH}
    house.start(env=disk.env)
    assert house.write("up=off") == "ok" and health(port) == 200
    disk.hang("control.db")
    for level in (420, 100) * 3:
        house.tank.input[0] = level
        house.wait_coil(SIREN, level > 400)
    wait_for(lambda: health(port) == 503, "the health check to fail")
    assert house.write("up=on") == "rejected storage"

    disk.recover()
    wait_for(lambda: health(port) == 200, "the health check to pass")
    wait_for(lambda: len(house.events("alarm")) == 6, "every alarm event")
    wait_for(lambda: house.write("down=off") == "ok", "the journal to work")
    house.agent.kill()
    house.restart()
    house.let_poll()
    assert house.written == [(UP, 0)] + [(SIREN, 1), (SIREN, 0)] * 3 + [(DOWN, 0)]


@pytest.mark.parametrize("moment", ["running", "start"])
def test_a_hold_acts_while_a_damaged_buffer_is_rebuilt(house, disk, moment):
    house.connect().start(env=disk.env).client.sample("tank")
    buffer = house.agent.data_dir / "buffer.db"
    if moment == "start":
        house.agent.stop()
    disk.hang("buffer.db.new")
    for file in house.agent.data_dir.glob("buffer.db*"):
        if file.name in ("buffer.db", "buffer.db-wal"):
            with open(file, "r+b") as out:
                out.write(b"\xA5" * file.stat().st_size)
    if moment == "start":
        Process.start(house.agent)  # without waiting until it says that it is running
    # The agent cannot detect a change made at the instant of its own write.
    wait_for(lambda: buffer.with_name("buffer.db.new").exists() or buffer.touch(), "the rebuild")
    disk.wait_blocked()

    house.tank.input[0] = 420
    house.let_poll(house.tank, 30)  # until the alarm's event is being flushed
    house.tank.input[0] = 500
    house.wait_coil(PUMP, False)
    assert disk.finished == 0
    disk.recover()
    house.client.event("buffer_reset")
    house.client.event("alarm", name="full", active=True)


def test_a_hold_does_not_wait_for_resend_actions(house, disk):
    house.connect().start(env=disk.env).client.wait_samples("tank", 5)
    disk.hang("buffer.db", "read")  # as if the search took long
    for number in range(20):
        house.client.publish("~/command", {"id": f"r{number}", "action": "resend", "device": "tank",
                                           "from": 1, "to": 3})
    disk.wait_blocked()
    house.let_poll(house.tank, 6)
    house.tank.input[0] = 500
    house.wait_coil(PUMP, False)
    assert len(house.client.on("~/reply")) < 20

    disk.recover()
    wait_for(lambda: len(house.client.on("~/reply")) == 20, "every reply")
    assert {outcome(reply) for reply in house.client.json("~/reply")} == {"ok"}
