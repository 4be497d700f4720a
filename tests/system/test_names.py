"""Host names, while the name server fails or does not answer."""

import pytest

from harness import ROOT
from harness.plant import assert_whole, plant, wait_backlog, wait_problem
from harness.preload import Preload, compile_library


def name_server(lab, state):
    """See tests/support/resolver.cpp for the states."""
    library = compile_library(lab, ROOT / "tests/support/resolver.cpp")
    names = Preload(library, "RESOLVER_STATE", lab.path("state"))
    names.write(state)
    return names


def named_site(lab):
    """The uplink `cloud` and the device `far` go by name; `local` and `boiler` by address."""
    broker, far = lab.broker(), lab.device()
    config = plant(lab.device(), f"mqtt://broker.invalid:{broker.port}")
    config["uplinks"]["local"] = {"url": broker.url, "prefix": "local", "client_id": "local"}
    config["links"]["far"] = {"tcp": far.link["tcp"].replace("127.0.0.1", "far.invalid")}
    config["devices"]["far"] = config["devices"]["boiler"] | {"link": "far"}
    return config, lab.client(broker), lab.client(broker, base="local/plant")


@pytest.mark.parametrize("state", ["fail", "hang"])
def test_without_names_at_boot_it_polls_and_later_connects_by_itself(lab, state):
    names = name_server(lab, state)
    config, cloud, local = named_site(lab)
    agent = lab.agent(config, env=names.env)
    assert_whole(local.wait_samples("boiler", 10))
    wait_backlog(agent, 10)
    if state == "fail":
        wait_problem(agent, "cannot find the address of broker.invalid")
        agent.wait_log("cannot find the address of far.invalid")
    assert not cloud.samples("boiler") and not local.samples("far")

    names.write("127.0.0.1")
    assert_whole(cloud.wait_samples("boiler", 12))
    assert_whole(cloud.wait_samples("far", 1))


def test_a_lookup_that_hangs_does_not_delay_a_stop(lab):
    config, _, local = named_site(lab)
    agent = lab.agent(config, env=name_server(lab, "hang").env)
    local.wait_samples("boiler", 3)
    assert agent.stop() == 0
