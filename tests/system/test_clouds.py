"""What ThingsBoard, AWS, Azure and Alibaba all promise, each against its mock."""

import pytest

from harness import wait_for
from harness.plant import counting_device, plant, uplink_status, wait_backlog, wait_problem
from mocks.alibaba import Alibaba
from mocks.aws import Aws
from mocks.azure import IotHub
from mocks.thingsboard import ThingsBoard

MOCKS = {"thingsboard": lambda lab: ThingsBoard(), "aws": lambda lab: Aws(lab.authority()),
         "azure": lambda lab: IotHub(lab.authority()), "alibaba": lambda lab: Alibaba()}
LOGIN_ADVICE = {"thingsboard": "`token` must be", "aws": "the certificate must be active",
                "azure": "with this `connection_string`", "alibaba": "`device_secret` must be"}
LIMIT_KEYS = {"thingsboard": {"point_limits": "none"}, "aws": {"max_rate": 5000},
              "azure": {"daily_quota": 100_000_000}, "alibaba": {"max_rate": 100}}


@pytest.fixture(params=MOCKS)
def cloud(lab, request):
    made = lab.enter_context(MOCKS[request.param](lab))
    made.name = request.param
    yield made
    assert not made.violations


def test_an_outage_loses_nothing_and_commands_work_after_it(lab, cloud):
    device = counting_device(lab)
    agent = lab.agent(plant(device, cloud.url, **cloud.keys))
    cloud.wait_whole(device)
    cloud.blackhole = True  # what is sent now is lost
    wait_backlog(agent, 5)
    cloud.stop()
    cloud.blackhole = False
    cloud.start()
    cloud.wait_whole(device)

    assert not cloud.set("setpoint", 120)
    assert cloud.set("burner", True)
    assert [(write.function, write.values) for write in device.writes] == [(5, [1])]


def test_wrong_credentials_and_a_spent_quota_are_reported_and_lose_nothing(lab, cloud):
    device = counting_device(lab)
    agent = lab.agent(plant(device, cloud.url, **cloud.wrong_keys))
    wait_problem(agent, LOGIN_ADVICE[cloud.name])
    assert not cloud.readings

    agent.reload(plant(device, cloud.url, **cloud.keys))
    cloud.wait_whole(device)
    cloud.spent = True
    wait_problem(agent, "quota")
    wait_backlog(agent, 3)
    cloud.spent = False
    cloud.wait_whole(device)
    wait_for(lambda: not uplink_status(agent).get("problem"), "the problem to clear")
    assert uplink_status(agent)["dropped"] == 0
    for keys in (cloud.keys, cloud.wrong_keys):
        for secret in {"token", "connection_string", "device_secret"} & set(keys):
            assert keys[secret][-14:] not in agent.log


def test_check_warns_of_a_site_that_exceeds_the_limits(lab, cloud):
    def warnings(interval, count, **keys):
        config = plant(lab.device(), cloud.url, **cloud.keys | keys)
        boiler = config["devices"]["boiler"] | {"interval": interval}
        config["devices"] = {f"boiler{n}": boiler | {"address": n + 1} for n in range(count)}
        said = lab.agent(config, start=False).json("check")["warnings"]
        return [warning for warning in said if "the backlog will grow" in warning]

    assert not warnings("10s", 2)
    warning, = warnings("20ms", 20)
    assert f"`{next(iter(LIMIT_KEYS[cloud.name]))}`" in warning
    assert not warnings("20ms", 20, **LIMIT_KEYS[cloud.name])
