"""Home Assistant discovery, through mosquitto."""

import pytest

from harness import wait_for
from harness.plant import POINTS, plant, uplink_status
from mocks.homeassistant import HomeAssistant

ALL_KINDS = POINTS | {
    "温度": {"register": 2, "type": "i16", "scale": 0.1, "unit": "°C"},
    "energy": {"register": 3, "unit": "kWh"},
    "items": {"table": "discrete", "register": 0},
    "absent": {"register": 40, "unit": "V"},
    "mode": {"register": 4, "writable": True, "labels": {0: "off", 1: "auto"}},
    "stage": {"register": 5, "labels": {0: "idle"}},
    "valve": {"table": "coil", "register": 1, "writable": True, "guarded": True},
    "delay": {"register": 6, "writable": True, "parameter": True, "min": 1, "max": 9},
}


class Home:
    def __init__(self, lab):
        self.broker, self.device = lab.broker(), lab.device()
        self.device.holding.update({0: 7, 1: 55, 2: -15, 3: 1200, 6: 3})
        self.device.missing = {40}
        self.assistant = HomeAssistant(lab.client(self.broker))
        self.config = plant(self.device, self.broker.url, ALL_KINDS, platform="homeassistant")
        self.agent = lab.agent(self.config)
        self.wait(delay=3, setpoint=55)

    def wait(self, **states):
        wanted = {f"boiler.{name}": state for name, state in states.items()}
        wait_for(lambda: wanted.items() <= self.assistant.states().items(), f"the states {states}")


@pytest.fixture
def home(lab):
    return Home(lab)


def test_each_kind_of_point_becomes_its_entity_and_accepts_commands(home):
    states = home.assistant.states()
    assert {name: (component, states[name])
            for name, (component, _) in home.assistant.entities().items()} == {
        "plant.Connected": ("binary_sensor", "on"), "boiler.level": ("sensor", 7),
        "boiler.setpoint": ("number", 55), "boiler.burner": ("switch", "off"),
        "boiler.温度": ("sensor", -1.5), "boiler.energy": ("sensor", 1200),
        "boiler.items": ("binary_sensor", "off"), "boiler.absent": ("sensor", "unknown"),
        "boiler.mode": ("select", "off"), "boiler.stage": ("sensor", "idle"),
        "boiler.valve": ("binary_sensor", "off"), "boiler.delay": ("number", 3)}
    assert home.assistant.entities()["boiler.温度"][1]["device_class"] == "temperature"

    for name, text in {"burner": "ON", "setpoint": "61.0", "mode": "auto", "delay": "8"}.items():
        home.assistant.set(f"boiler.{name}", text)
    home.wait(burner="on", setpoint=61, mode="auto", delay=8)
    home.assistant.set("boiler.setpoint", "120")
    home.agent.wait_log("out_of_range")
    assert len(home.device.writes) == 4

    home.device.holding.update({1: 5, 4: 7})
    home.wait(setpoint="unknown", mode="unknown")


def test_availability_follows_the_device_and_the_agent(home):
    home.device.stop()
    home.wait(level="unavailable")
    home.device.start()
    home.wait(level=7)
    home.agent.kill()
    home.wait(level="unavailable")


def test_after_an_outage_only_the_current_state_is_sent(home):
    home.assistant.set("boiler.burner", "ON", retain=True)
    home.wait(burner="on")
    home.broker.stop()
    for level in (8, 9):
        home.device.holding[0], home.device.coils[0] = level, 0
        polls = len(home.device.requests)
        wait_for(lambda: len(home.device.requests) > polls + 20, "some polls")
    wait_for(lambda: uplink_status(home.agent)["backlog"] == 0, "no backlog")
    home.broker.start()
    home.wait(level=9)
    home.agent.wait_log("(retained)")
    assert 8 not in [state["level"] for state in home.assistant.client.json("~/+/boiler/state")]
    assert len(home.device.writes) == 1


def test_configs_are_resent_when_it_restarts_and_removed_with_their_points(home):
    home.assistant.client.messages.clear()
    home.assistant.client.publish("homeassistant/status", "online")
    home.wait(level=7, delay=3)

    home.config["devices"]["boiler"]["points"] = {"level": POINTS["level"]}
    home.agent.reload(home.config)
    wait_for(lambda: set(home.assistant.entities()) == {"plant.Connected", "boiler.level"},
             "the other entities to go")
    home.agent.stop()
    home.agent.configure(home.config | {"devices": {"kettle": home.config["devices"]["boiler"]}})
    home.agent.start()
    wait_for(lambda: set(home.assistant.entities()) == {"plant.Connected", "kettle.level"},
             "the removed device to go")


def test_an_alarm_is_a_binary_sensor_while_it_is_configured(home):
    def wait_state(state):
        wait_for(lambda: home.assistant.states().get("plant.太高") == state, f"the state {state}")
    home.agent.reload(home.config | {"alarms": {"太高": {"when": "boiler.level > 10"}}})
    wait_state("off")
    home.device.holding[0] = 11
    wait_state("on")
    home.agent.reload(home.config)
    wait_state(None)
