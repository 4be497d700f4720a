"""Computed points, settings and summaries on each platform."""

import pytest

from harness import wait_for
from harness.plant import plant, uplink_status
from mocks.alibaba import Alibaba
from mocks.aws import Aws
from mocks.azure import IotHub
from mocks.homeassistant import HomeAssistant
from mocks.sparkplug import SparkplugHost
from mocks.thingsboard import ThingsBoard

CLOUDS = {"thingsboard": lambda lab: ThingsBoard(), "aws": lambda lab: Aws(lab.authority()),
          "azure": lambda lab: IotHub(lab.authority()), "alibaba": lambda lab: Alibaba()}


def computed_boiler(lab, url, more_points=None, **keys):
    points = {"setpoint": {"value": 20, "type": "integer", "writable": True, "max": 90},
              "level": {"formula": "setpoint + 1"}} | (more_points or {})
    return lab.agent(plant(lab.device(), url, **keys) | {
        "links": {},
        "devices": {"boiler": {"driver": "computed", "interval": "200ms", "points": points}},
        "summaries": {"s": {"every": "500ms", "points": {"level": "max"}}}})


@pytest.mark.parametrize("name", CLOUDS)
def test_a_cloud_sets_a_setting_and_gets_the_results(lab, name):
    cloud = lab.enter_context(CLOUDS[name](lab))
    if name == "alibaba":
        cloud.model["boiler_s_level"] = "int"
    agent = computed_boiler(lab, cloud.url, **cloud.keys)
    cloud.wait(lambda: cloud.readings, "readings")
    assert not cloud.set("setpoint", 91)
    assert cloud.set("setpoint", 40)
    cloud.wait(lambda: any(v.get("level") == 41 for v in cloud.readings.copy().values()), "41")
    cloud.wait(lambda: any(b"boiler_s" in m.payload and b"41" in m.payload
                           for m in cloud.messages("#")), "the summary")
    status = uplink_status(agent)
    assert (status["dropped"], status.get("problem")) == (0, None)


def test_sparkplug_has_them_in_its_births_and_data(lab):
    host = lab.enter_context(SparkplugHost())
    computed_boiler(lab, host.url, platform="sparkplug", group="works")
    wanted = {("boiler", "level"): 21, ("boiler_s", "level"): 21}
    wait_for(lambda: host.violations or wanted.items() <= host.live.copy().items(), "the values")
    assert not host.violations


def test_home_assistant_knows_that_a_daily_total_is_reset(lab):
    broker = lab.broker()
    client = lab.client(broker)
    assistant = HomeAssistant(client)
    computed_boiler(lab, broker.url, {"today": {"integral": "0", "reset": "day", "unit": "kWh"}},
                    platform="homeassistant")
    wanted = {"boiler.level": 21, "boiler.setpoint": 20, "boiler.today": 0, "boiler_s.level": 21}
    wait_for(lambda: wanted.items() <= assistant.states().items(), "the states")
    discovery = client.on("homeassistant/#")
    assert any(b'"state_class":"total_increasing"' in message.payload for message in discovery)
