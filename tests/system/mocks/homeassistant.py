"""What Home Assistant makes of the messages that a `Client` has received, by its rules."""

import json
import re

import jinja2

UNITS = {"temperature": {"°C", "°F", "K"}, "energy": {"Wh", "kWh", "MWh"}, "voltage": {"V", "mV"},
         "humidity": {"%"}, "connectivity": {None}, "problem": {None}}
CONFIG_TOPIC = re.compile(r"homeassistant/(sensor|binary_sensor|switch|number|select|text)"
                          r"/[A-Za-z0-9_-]+/[A-Za-z0-9_-]+/config")


def _check_config(component, config):
    assert config["unique_id"] and config["device"]["identifiers"] and config["origin"]["name"]
    assert ("command_topic" in config) == (not component.endswith("sensor"))
    assert not (component.endswith("sensor") and config.get("entity_category") == "config")
    if "device_class" in config:
        assert config.get("unit_of_measurement") in UNITS[config["device_class"]]
    if config.get("device_class") == "energy":
        assert config["state_class"] in ("total", "total_increasing")
    if component == "number":
        assert config["min"] < config["max"] and config["step"] >= 0.001
    if len(config.get("availability", ())) > 1:
        assert config["availability_mode"] == "all"


def _state(component, config, payload):
    text = payload.decode()
    if "value_template" in config:
        template = jinja2.Template(config["value_template"], undefined=jinja2.StrictUndefined)
        text = template.render(value_json=json.loads(text))
    if text == "None":
        return "unknown"
    if component in ("switch", "binary_sensor"):
        return {config.get("payload_on", "ON"): "on", config.get("payload_off", "OFF"): "off"}[text]
    if component == "select":
        assert text in config["options"]
    if component == "number":
        assert config["min"] <= float(text) <= config["max"]
    numeric = component == "number" or {"unit_of_measurement", "state_class"} & set(config)
    return float(text) if numeric else text


class HomeAssistant:
    """Entities are named "DEVICE.POINT". What Home Assistant would only log, fails here."""

    def __init__(self, client):
        self.client = client

    def _newest(self):
        return {message.topic: message.payload for message in self.client.messages[:]}

    def entities(self):
        """{name: (component, config)}"""
        found = {}
        for topic, payload in self._newest().items():
            if topic.startswith("homeassistant/") and topic.endswith("/config") and payload:
                component, config = CONFIG_TOPIC.fullmatch(topic)[1], json.loads(payload)
                _check_config(component, config)
                found[f"{config['device']['name']}.{config['name']}"] = component, config
        assert len({config["unique_id"] for _, config in found.values()}) == len(found)
        return found

    def states(self):
        newest = self._newest()

        def state(component, config):
            if any(newest.get(a["topic"]) != b"online" for a in config.get("availability", ())):
                return "unavailable"
            payload = newest.get(config["state_topic"])
            return _state(component, config, payload) if payload else "unknown"
        return {name: state(*entity) for name, entity in self.entities().items()}

    def set(self, name, text, retain=False):
        self.client.publish(self.entities()[name][1]["command_topic"], text, retain)
