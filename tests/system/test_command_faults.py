"""Each command has exactly one outcome, whatever happens to its device, its disk or the agent."""

import resource

import pytest

from harness import wait_for
from harness.pump_house import PUMP, SIREN, UP, outcome

START_PUMP = {"id": "c-1", "set": {"pump": True}}


def test_a_command_delivered_three_times_once_after_a_crash_is_written_once(house):
    house.connect().start()
    first = house.ask(START_PUMP)
    house.io.coils[PUMP] = 0
    assert first["status"] == "ok" and house.ask(START_PUMP) == first
    house.agent.kill()
    house.restart()
    assert house.ask(START_PUMP) == first
    assert outcome(house.ask({"id": "c-1", "set": {"pump": False}})) == "rejected id_reused"
    assert house.written == [(PUMP, 1)]
    house.wait_events("command", status="rejected")
    assert len(house.events("command", status="ok")) == 1


def test_a_kill_before_the_write_leaves_the_command_to_be_sent_again(house):
    house.config["devices"]["io"]["interval"] = "1h"
    house.connect().start().client.sample("io")
    reached, _ = house.stall(lambda request: True)  # the reading for the interlock
    command = {"id": "c-1", "set": {"up": True}}
    house.client.publish("~/io/command", command)
    assert reached.wait(30)
    house.agent.kill()
    house.restart()
    assert house.set(siren=True) == "ok"
    assert outcome(house.ask(command)) == "ok"
    assert house.written == [(SIREN, 1), (UP, 1)]


@pytest.mark.parametrize("moment", ["write lost", "write obeyed", "read-back"])
def test_a_kill_during_the_write_makes_it_unknown(house, moment):
    house.connect().start()
    reached, _ = house.stall(
        lambda request: house.io.coils[PUMP] if moment == "read-back" else request.values,
        obeys=moment == "write obeyed")
    house.client.publish("~/io/command", START_PUMP)
    assert reached.wait(30)
    house.agent.kill()
    house.restart()
    assert house.client.event("command", id="c-1")["status"] == "unknown"
    assert outcome(house.ask(START_PUMP)) == "unknown interrupted"
    house.let_poll()
    assert house.written == [(PUMP, 1)]
    assert len(house.events("command")) == 1


def test_a_stop_during_the_write_still_answers(house):
    house.connect().start()
    reached, _ = house.stall(lambda request: request.values)
    house.client.publish("~/io/command", START_PUMP)
    assert reached.wait(30)
    assert house.agent.stop() == 0
    assert outcome(house.client.wait("~/io/reply")) == "unknown interrupted"


@pytest.mark.parametrize("fault", ["unplugged", "silent"])
def test_a_command_is_not_kept_for_an_offline_device(house, fault):
    house.config["links"]["io"] |= {"timeout": "500ms", "retries": 0}
    house.connect().start().client.sample("io")
    house.io.silent = True
    if fault == "unplugged":
        house.io.stop()
    wait_for(lambda: not house.agent.status()["devices"][0]["online"], "io to be offline")
    assert house.ask(START_PUMP)["status"] in ("failed", "expired")
    house.io.silent = False
    if fault == "unplugged":
        house.io.start()
    house.client.wait_samples("io", 3)
    house.client.event("offline", device="io")
    house.client.event("online", device="io")
    assert house.written == []


@pytest.mark.parametrize("obeys, falls_silent, expected", [
    (True, False, "ok"), (False, False, "failed timeout"), (True, True, "unknown timeout")])
def test_after_an_unanswered_write_the_read_back_decides(house, obeys, falls_silent, expected):
    house.config["links"]["io"] |= {"timeout": "500ms" if falls_silent else "1500ms", "retries": 2}

    def hook(request, obey):
        if not request.values:
            return obey()
        house.io.silent = falls_silent
        if obeys:
            obey()
    house.io.hook = hook
    house.connect().start()
    assert outcome(house.ask(START_PUMP)) == expected
    house.io.silent = False
    house.let_poll()
    assert house.written == [(PUMP, 1)]


def test_an_ignored_write_is_a_mismatch_unless_verify_is_off(house):
    def hook(request, obey):
        reply = obey()
        house.io.coils.clear()
        return reply
    house.io.hook = hook
    house.points["siren"]["verify"] = False
    house.connect().start()
    reply = house.ask({"set": {"pump": True, "speed": 1}})
    assert (outcome(reply), reply["values"]) == ("failed mismatch", {"pump": False})
    assert house.set(siren=True) == "ok"
    assert house.written == [(PUMP, 1), (SIREN, 1)]


def test_while_the_disk_is_full_commands_are_rejected_and_rules_still_work(house):
    house.config["alarms"] = {"full": {"point": "tank.level", "above": 4,
                                       "hold": {"io.pump": False}}}
    house.connect().start()
    assert house.set(pump=True) == "ok"
    limits = resource.prlimit(house.agent.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(house.agent.pid, resource.RLIMIT_FSIZE, (0, limits[1]))
    assert house.set(siren=True) == "rejected storage"
    house.tank.input[0] = 450
    house.wait_coil(PUMP, False)
    assert house.written == [(PUMP, 1), (PUMP, 0)]
    resource.prlimit(house.agent.pid, resource.RLIMIT_FSIZE, limits)
    assert house.set(siren=True) == "ok"


def test_a_failsafe_works_when_the_journal_cannot_even_be_opened(house, lab):
    house.points["pump"]["failsafe"] = {"value": False, "after": "100ms"}
    house.io.coils[PUMP] = 1
    house.agent = lab.agent(house.config, start=False)
    obstacle = house.agent.data_dir / "control.db"
    obstacle.mkdir(parents=True)
    house.agent.start()
    house.wait_coil(PUMP, False)
    assert house.write("siren=on") == "rejected storage"
    obstacle.rmdir()
    wait_for(lambda: house.write("siren=on") == "ok", "the journal to work")
    assert house.written == [(PUMP, 0), (SIREN, 1)]
