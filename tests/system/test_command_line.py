"""The commands that users type, with and without a running agent."""

import json
import re
import signal
import subprocess

import pytest

from harness import PROGRAM, ROOT, manual

PAGE = "command-line.md"


@pytest.fixture
def boiler(lab):
    device = lab.device()
    device.input[0] = 684
    agent = lab.agent({
        "links": {"plc": device.link | {"timeout": "20s"}},
        "devices": {"boiler": {"driver": "modbus", "link": "plc", "points": {
            "temperature": {"table": "input", "register": 0, "scale": 0.1, "unit": "°C"},
            "setpoint": {"register": 0, "writable": True, "max": 90},
            "burner": {"table": "coil", "register": 0, "writable": True, "guarded": True}}}}},
        start=False)
    return agent, device


@pytest.mark.parametrize("running", [False, True])
def test_read_and_write(boiler, running):
    agent, device = boiler
    if running:
        agent.start()
    assert re.search(r"temperature +68.4 °C", agent.cli("read", "boiler").stdout)
    answer = agent.json("read", "boiler", "temperature")
    assert answer == {"device": "boiler", "ts": answer["ts"], "values": {"temperature": 68.4},
                      "errors": {}}
    assert "01 04 02 02 AC" in agent.cli("read", "boiler", "temperature", "--trace").stderr

    assert "above the maximum" in agent.cli("write", "boiler", "setpoint=91", expect=1).stderr
    assert "--confirm" in agent.cli("write", "boiler", "burner=on", expect=1).stderr
    assert device.writes == []
    reply = agent.json("write", "boiler", "setpoint=55", "burner=on", "--confirm")
    assert reply["values"] == {"setpoint": 55, "burner": True}
    assert (device.holding[0], device.coils[0]) == (55, 1)
    agent.cli("write", "boiler", "setpoint=1", "--for", "1h", expect=0 if running else 1)
    assert (device.connections == 1) == running


def test_usage_errors_exit_with_2_and_suggest_a_fix(lab, boiler):
    agent, _ = boiler
    assert "did you mean `boiler`?" in agent.cli("read", "boilr", expect=2).stderr
    assert "did you mean `setpoint`?" in agent.cli("read", "boiler", "setpont", expect=2).stderr
    assert "did you mean `status`?" in lab.run("stauts", expect=2).stderr
    assert "did you mean `--watch`?" in agent.cli("read", "boiler", "--wach", expect=2).stderr
    assert "POINT=VALUE" in agent.cli("write", "boiler", "setpoint", expect=2).stderr
    assert "No such file" in lab.run("run", "-c", lab.path("none"), expect=2).stderr
    assert "did you mean `kh105`?" in lab.run("drivers", "kh150", expect=2).stderr


def test_a_read_of_an_offline_device_fails(boiler):
    agent, device = boiler
    device.stop()
    assert "link_down" in agent.cli("read", "boiler", expect=1).stderr


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_stop_stores_everything(boiler, number):
    agent, device = boiler
    agent.config["buffer"] = {"commit_interval": "1h"}
    agent.configure(agent.config)
    assert "no agent" in agent.cli("status", expect=1).stderr.lower()
    agent.start()
    agent.cli("read", "boiler")
    agent.wait_log("online")
    assert re.search(r"boiler .*online", agent.cli("status").stdout)
    assert agent.stop(number) == 0
    assert json.loads(agent.cli("export", "--format", "jsonl").stdout.splitlines()[0])["seq"] == 1
    agent.cli("status", expect=1)


def test_a_second_agent_reports_the_pid_of_the_first(boiler):
    agent, _ = boiler
    agent.start()
    assert str(agent.pid) in agent.cli("run", expect=1).stderr
    assert agent.status()["healthy"]


def test_check_prints_the_plan_and_touches_nothing(lab):
    device = lab.serial_device()
    points = {f"p{n}": {"register": n} for n in (*range(20), 100)}
    agent = lab.agent({"links": {"bus": device.link}, "devices": {"meter": {
        "driver": "modbus", "link": "bus", "interval": "100ms", "points": points}}}, start=False)
    checked = agent.cli("check")
    assert re.search(r"holding 0-19 +20 points +every 100ms", checked.stdout)
    assert "polls may be skipped" in checked.stderr
    link, = agent.json("check")["links"]
    characters = (8 + 45 + 7) + (8 + 7 + 7)
    assert link["load"] == pytest.approx(characters * 10 / 9600 / 0.1, rel=0.01)
    assert device.requests == [] and not agent.data_dir.exists()


def test_only_the_service_needs_the_secrets(boiler):
    agent, _ = boiler
    agent.configure(agent.config | {"uplinks": {"cloud": {
        "url": "mqtt://127.0.0.1:1", "password": "${FIELDFERRY_UNSET}"}}})
    assert re.match(r".*fieldferry.yaml:\d+: .*FIELDFERRY_UNSET is not set",
                    agent.cli("check", expect=2).stderr)
    agent.cli("read", "boiler")


def test_every_driver_and_profile_describes_itself(lab):
    listed = json.loads(lab.run("drivers", "--json").stdout)
    assert {"modbus", "kh105", "eastron-sdm630"} <= {entry["name"] for entry in listed}
    for entry in listed:
        assert entry["summary"] and "broken" not in entry
        assert entry["points"] or entry["point_options"] or entry["learns_points"]
    assert re.search(r"relay4 +bool +writable", lab.run("drivers", "KL-M4603").stdout)


def test_the_manuals_and_the_completion_cover_every_command_and_flag(lab):
    def complete(*words):
        script = (f"source {ROOT}/deploy/system/completion.bash; COMP_WORDS=(\"$@\"); "
                  'COMP_CWORD=$(($# - 1)); _fieldferry "$1"; echo "${COMPREPLY[@]}"')
        return subprocess.check_output(["bash", "-c", script, "-", PROGRAM, *words],
                                       text=True).split()

    commands = complete("")
    assert {"run", "check", "read", "write", "status", "drivers", "simulate"} <= set(commands)
    flags = {command: set(complete(command, "--")) for command in commands}
    common = set.intersection(*flags.values())
    assert "--json" in common
    assert common - manual.words(manual.man_sections()["OPTIONS"]) == set()
    assert common - manual.words(" ".join(manual.table_keys(manual.page_text(PAGE)))) == set()
    for command in commands:
        for name, entry in (("the man page", manual.man_commands().get(command)),
                            (PAGE, manual.page_text(PAGE, command))):
            assert entry, f"{name} has no entry for `{command}`"
            assert flags[command] - common - manual.words(entry) == set(), f"{command} in {name}"
