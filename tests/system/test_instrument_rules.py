"""Local rules on instruments that change their address, or report their own points."""

import copy

import pytest

from harness import free_port, wait_for


def start_site(lab, devices):
    agent = lab.agent({
        "agent": {"command_timeout": "50s"},
        "links": {"net": {"tcp": f"127.0.0.1:{free_port()}", "timeout": "2s"}},
        "devices": {name: {"link": "net", "interval": "200ms"} | device
                    for name, device in devices.items()}}, start=False)
    lab.simulate(agent)
    return agent.start()


def restores(agent):
    return [rule["point"] for rule in agent.status()["overrides"] if rule["kind"] == "restore"]


def wait_refused_reload(agent, config, point):
    agent.reload(config)
    agent.wait_log(f"would lose the pending restore of {point}")
    assert restores(agent) == [point]


@pytest.fixture
def renumbered(lab):
    """`a` has a timed write, and has moved from 3 via 9 to 4. `b` has taken address 3."""
    module = {"driver": "kl-w6000", "inputs": 1, "outputs": 1, "analog": 1}
    agent = start_site(lab, {"a": module | {"address": 3}, "b": module | {"address": 1}})
    agent.cli("write", "a", "relay1=on", "--for", "1h")
    agent.cli("write", "a", "address=9", "--confirm")
    agent.cli("write", "a", "address=4", "--confirm")
    agent.cli("write", "b", "address=3", "--confirm")
    return agent


@pytest.mark.parametrize("how", ["reload", "restart"])
def test_a_restore_stays_with_its_device_when_the_file_gets_the_new_addresses(renumbered, how):
    config = copy.deepcopy(renumbered.config)
    config["devices"]["a"]["address"], config["devices"]["b"]["address"] = 4, 3
    if how == "reload":
        renumbered.reload(config)
        renumbered.wait_log("configuration applied")
    else:
        renumbered.kill()
        renumbered.configure(config)
        renumbered.start()
    assert restores(renumbered) == ["a.relay1"]


def test_a_rename_that_forgets_the_new_address_is_rejected(renumbered):
    config = copy.deepcopy(renumbered.config)
    config["devices"]["z"] = config["devices"].pop("a")
    wait_refused_reload(renumbered, config, "a.relay1")


def test_a_reload_is_checked_against_the_learned_points(lab):
    agent = start_site(lab, {"well": {"driver": "kl-h1200"}})
    agent.cli("write", "well", "relay1=on", "--for", "1h")
    config = copy.deepcopy(agent.config)
    config["devices"]["well"]["points"] = {"relay1": {"writable": False}}
    wait_refused_reload(agent, config, "well.relay1")

    config["devices"]["well"]["points"] = {"relay1": {"name": "pump"}}
    agent.reload(config)
    wait_for(lambda: restores(agent) == ["well.pump"], "the restore to follow the new name")


def test_a_rule_on_a_point_that_the_device_lacks_is_a_problem(lab):
    agent = start_site(lab, {"well": {"driver": "kl-h1200", "points": {
        "rleay1": {"failsafe": {"value": False, "on_stop": True}}}}})
    agent.reload(agent.config | {"alarms": {"full": {"point": "well.levle", "above": 5}}})
    wait_for(lambda: "the alarm full cannot work" in agent.status().get("problem", ""), "a problem")
    assert "well has no point `rleay1`" in agent.status()["problem"]
    assert agent.stop() == 1
    agent.wait_log("well.rleay1 could not be set")
    agent.configure({key: agent.config[key] for key in ("links", "agent")} | {"devices": {}})
    agent.start()  # so that the test ends with a clean stop
