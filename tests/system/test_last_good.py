"""`run --last-good`, and the `problem` of a file that is not in force."""

import json
import os
import signal

import pytest

from harness import wait_for
from harness.plant import plant, uplink_status
from mocks.azure import IotHub


def last_good(lab, config, **options):
    agent = lab.agent(config, start=False, **options)
    agent.command.append("--last-good")
    return agent


def append(agent, text):
    agent.file.write_text(agent.file.read_text() + text)


def problem(agent):
    return agent.status().get("problem", "")


def wait_topic(client, condition):
    wait_for(lambda: any(status["online"] and condition(status.get("problem", ""))
                         for status in client.json("~/status")[-1:]), "the status topic")


DAMAGE = {
    "unknown key": lambda agent: append(agent, "intervall: 5s\n"),
    "not YAML": lambda agent: agent.file.write_text("devices: [\n"),
    "empty": lambda agent: agent.file.write_text(""),
    "missing": lambda agent: agent.file.unlink(),
    "data_dir misspelt": lambda agent: agent.file.write_text(
        agent.file.read_text().replace("data_dir", "datadir")),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_start_with_a_broken_file_uses_the_last_one_that_ran(lab, damage):
    broker, device = lab.broker(), lab.device()
    client = lab.client(broker)
    config = plant(device, broker.url) | {"agent": {"data_dir": "data"}}
    agent = last_good(lab, config | {"devices": {}}).start()
    agent.reload(config)
    client.sample("boiler")
    agent.stop()

    DAMAGE[damage](agent)
    agent.cli("run", expect=2)
    agent.start()
    wait_topic(client, lambda text: "last good configuration" in text)
    client.wait_samples("boiler", 3)
    client.event("config", source="file", status="rejected")
    assert "PROBLEM: the configuration file has errors" in agent.cli("status").stdout
    agent.cli("write", "boiler", "burner=on")
    assert device.coils[0] == 1

    agent.reload(config)
    wait_topic(client, lambda text: not text)
    assert not problem(agent)


def test_the_copy_has_the_profiles_and_no_secret_from_outside_the_file(lab):
    broker, device = lab.broker(), lab.device()
    client = lab.client(broker)
    config = plant(device, broker.url, username="plant", password="${SECRET}")
    config["uplinks"]["other"] = {"url": broker.url, "client_id": "other", "prefix": "other",
                                  "username": "plant", "password_file": "password"}
    config["devices"]["boiler"] = {"profile": "./boiler.yaml", "link": "plc", "interval": "1h"}
    agent = lab.agent(config, start=False, env={"SECRET": "fromTheEnvironment"})
    profile, password = agent.folder / "boiler.yaml", agent.folder / "password"
    profile.write_text("{driver: modbus, points: {level: {register: 0}}}")
    password.write_text("fromAFile")
    agent.start()
    client.wait_online()
    faster = {"configure": {"devices": {"boiler": {"interval": "50ms"}}}}
    assert client.command(None, faster)["status"] == "ok"
    copy = agent.data_dir / "last-good.json"
    saved = copy.stat()
    agent.stop()
    assert saved.st_mode & 0o777 == 0o600 and "from" not in json.loads(copy.read_text())["text"]
    assert sorted(os.listdir(agent.folder)) == [
        "boiler.yaml", "data", "fieldferry.yaml", "password"]

    profile.unlink()
    password.unlink()
    append(agent, "}{\n")
    agent.command.append("--last-good")
    agent.start()
    client.wait_samples("boiler", 5)
    wait_for(lambda: "password_file" in uplink_status(agent, "other").get("problem", ""))
    assert uplink_status(agent, "other")["backlog"] > 0
    assert (copy.stat().st_ino, copy.stat().st_mtime_ns) == (saved.st_ino, saved.st_mtime_ns)


def test_no_copy_is_used_that_is_absent_damaged_open_to_others_or_of_another_file(lab):
    agent = last_good(lab, {})
    good = agent.file.read_text()

    def refused(file=agent.file):
        file.write_text(good + "intervall: 5s\n")
        said = lab.run("run", "--last-good", "-c", file, expect=2).stderr
        return "intervall" in said and "no last good configuration" in said
    assert refused()
    agent.file.write_text(good)
    agent.start().stop()
    assert refused(agent.folder / "another.yaml")
    copy = agent.data_dir / "last-good.json"
    copy.chmod(0o666)
    assert refused()
    copy.chmod(0o600)
    copy.write_text(copy.read_text()[:-9])
    assert refused()


def test_status_has_a_problem_while_the_file_is_not_in_force(lab):
    broker, hub = lab.broker(), lab.enter_context(IotHub(lab.authority()))
    client = lab.client(broker)
    config = plant(lab.device(), broker.url)
    config["uplinks"]["hub"] = {"url": hub.url} | hub.keys
    agent = lab.agent(config)
    client.wait_online()
    good = agent.file.read_text()
    assert not problem(agent)

    append(agent, "intervall: 5s\n")
    assert "has not been reloaded" in problem(agent)
    agent.send_signal(signal.SIGHUP)
    wait_topic(client, lambda text: "intervall" in text)
    hub.wait(lambda: any("intervall" in status.get("problem", "")
                         for status in hub.by_type["status"][:]), "the hub's status")
    assert "intervall" in problem(agent)
    agent.file.write_text(good)
    assert not problem(agent)

    agent.reload(config | {"agent": {"data_dir": "elsewhere"}})
    wait_topic(client, lambda text: "needs a restart" in text)


def test_status_has_a_problem_for_a_restore_whose_output_is_gone(lab):
    broker, device = lab.broker(), lab.device()
    client = lab.client(broker)
    agent = lab.agent(plant(device, broker.url))
    client.wait_online()
    assert client.command("boiler", {"set": {"burner": True}, "for": "1h"})["status"] == "ok"
    agent.stop()
    agent.configure(plant(device, broker.url, {"level": {"register": 0}}))
    agent.start()
    wait_topic(client, lambda text: "boiler.burner" in text)
    assert "boiler.burner" in problem(agent)
    agent.send_signal(signal.SIGHUP)
    wait_topic(client, lambda text: not text)


def test_a_command_reaches_the_files_own_agent_when_an_edit_names_anothers_folder(lab):
    own, other = last_good(lab, {}).start(), lab.agent({"agent": {"id": "other"}})
    own.configure({"agent": {"data_dir": str(other.data_dir)}})
    assert own.status()["agent"] == "plant"
