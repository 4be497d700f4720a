"""Each instrument family from its simulator to the broker, and commands back."""

import socket

import pytest
import yaml

from harness import ROOT, free_port

SERIAL_NUMBER = "2222333344445555"


class Plant:
    """A broker, simulated devices and the agent. By default a device is on the first link."""

    def __init__(self, lab, links, devices, simulated=True):
        broker = lab.broker()
        self.client = lab.client(broker)
        defaults = {"link": next(iter(links)), "interval": "200ms"}
        self.agent = lab.agent({
            "agent": {"command_timeout": "50s"},
            "uplinks": {"cloud": {"url": broker.url}},
            "links": {name: {"timeout": "2s"} | link for name, link in links.items()},
            "devices": {name: defaults | device for name, device in devices.items()}}, start=False)
        self.simulation = lab.simulate(self.agent) if simulated else None
        self.agent.start()
        self.client.wait_online()

    def values(self, device):
        sample = self.client.sample(device)
        assert "errors" not in sample
        return sample["values"]

    def identity(self, device):
        return self.client.wait(f"~/{device}/info", lambda info: info["identity"])["identity"]

    def set(self, device, confirm=False, **values):
        reply = self.client.command(device, {"set": values, "confirm": confirm})
        assert reply["status"] == "ok", reply
        return reply

    def get(self, device, *names):
        return self.client.command(device, {"get": names})["values"]

    def refusal(self, device, confirm=False, **values):
        reply = self.client.command(device, {"set": values, "confirm": confirm})
        assert reply["status"] == "rejected", reply
        return reply["error"]["code"]

    def switch(self, device, relay):
        """On, and off again, as the reply and the telemetry show."""
        assert self.values(device)[relay] is False
        assert self.set(device, **{relay: True})["values"] == {relay: True}
        on = self.client.sample(device, lambda s: s["values"].get(relay))
        assert self.set(device, **{relay: False})["values"] == {relay: False}
        self.client.sample(device, lambda s: s["seq"] > on["seq"]
                           and s["values"].get(relay) is False)


def serial(lab):
    return {"serial": str(lab.path("bus"))}


def network(kind):
    return {kind: f"127.0.0.1:{free_port()}"}


def test_kl_n4000(lab):
    plant = Plant(lab, {"bus": serial(lab)},
                  {"tank": {"driver": "kl-n4000", "address": 247, "model": "KL-N4124-5V"}})
    values = plant.values("tank")
    assert list(values) == ["ai1", "ai2", "ai3", "ai4"]
    assert all(1.5 <= volts <= 4.5 for volts in values.values())
    assert plant.identity("tank")["model"] == "KL-N4124"
    assert plant.set("tank", filter=155)["values"] == {"filter": 155}
    assert plant.refusal("tank", filter=201) == "out_of_range"
    assert plant.refusal("tank", address=5) == "needs_confirm"
    assert plant.refusal("tank", ai1_full=9000) == "read_only"
    plant.agent.cli("write", "tank", "baud=14400", "--confirm", expect=1)
    assert plant.get("tank", "filter", "baud", "format", "ai4_full") == {
        "filter": 155, "baud": 9600, "format": "8E1", "ai4_full": 10000}


def test_a_module_is_followed_to_its_new_settings_across_a_restart(lab):
    plant = Plant(lab, {"bus": serial(lab)},
                  {"tank": {"driver": "kl-n4000", "model": "KL-N4118-20mA"}})
    plant.values("tank")
    moved = {"address": 37, "baud": 57600, "format": "8N1"}
    reply = plant.set("tank", confirm=True, **moved)
    assert reply["values"] == moved and str(reply).count("update the configuration") == 1
    plant.agent.wait_log("{address: 37, baud: 57600, format: 8N1}")
    plant.agent.kill()
    assert plant.agent.json("read", "tank", *moved)["values"] == moved
    plant.agent.start()
    plant.agent.wait_log("{address: 37, baud: 57600, format: 8N1}")
    assert plant.agent.json("read", "tank", *moved)["values"] == moved
    newest = max(sample["seq"] for sample in plant.client.samples("tank"))
    plant.client.sample("tank", lambda s: s["seq"] > newest + 5)


def test_kl_m4603(lab):
    plant = Plant(lab, {"bus": serial(lab)}, {"io": {"driver": "kl-m4603", "address": 99}})
    assert len(plant.values("io")) == 12
    assert plant.identity("io")["version"].startswith("KLM-4603")
    plant.set("io", relay1=True, relay4=True)
    plant.switch("io", "relay3")
    assert plant.get("io", "relay1", "relay2", "relay4") == {
        "relay1": True, "relay2": False, "relay4": True}


def test_kh105(lab):
    plant = Plant(lab, {"bus": serial(lab)}, {"oven": {
        "driver": "kh105", "address": 0, "channels": 2,
        "points": {"ch2_alarm_high": {"scale": 0.1}}}})
    values = plant.values("oven")
    assert 35 <= values["ch2"] <= 75 and values["ch2_out2"] is False
    assert plant.set("oven", ch2_alarm_high=-12.5)["values"] == {"ch2_alarm_high": -12.5}
    plant.client.sample("oven", lambda s: s["values"]["ch2_out2"])
    assert plant.set("oven", ch1_input="4-20mA")["values"] == {"ch1_input": 15}
    assert plant.refusal("oven", ch1_filter=100) == "out_of_range"


@pytest.mark.parametrize("kind, address", [("tcp", 255), ("listen", 0), ("serial", 37)])
def test_kl_w6000(lab, kind, address):
    plant = Plant(lab, {"way": serial(lab) if kind == "serial" else network(kind)},
                  {"yard": {"driver": "kl-w6000", "address": address, "inputs": 1, "outputs": 2,
                            "analog": 1}})
    assert list(plant.values("yard")) == ["di1", "relay1", "relay2", "ai1", "ai1_raw"]
    assert plant.identity("yard")["serial"] == f"18-{address}"
    plant.switch("yard", "relay2")
    plant.set("yard", ai1_offset=-5000)
    plant.client.sample("yard", lambda s: s["values"]["ai1"] < -4000)
    reply = plant.set("yard", confirm=True, ip="192.0.2.77")
    assert reply["values"] == {"ip": "192.0.2.77"} and "edit the link" in str(reply)
    assert plant.set("yard", confirm=True, address=9)["values"] == {"address": 9}
    plant.set("yard", relay1=True)
    plant.set("yard", confirm=True, restart=True)
    assert plant.get("yard", "relay1") == {"relay1": False}


@pytest.mark.parametrize("kind", ["tcp", "serial"])
def test_kl_h1200(lab, kind):
    plant = Plant(lab, {"way": serial(lab) if kind == "serial" else network(kind)},
                  {"well": {"driver": "kl-h1200", "address": 247,
                            "points": {"ai2": {"name": "flow", "scale": 10}}}})
    values = plant.values("well")
    assert 6 <= values["ai1"] <= 18 and 60 <= values["flow"] <= 180
    assert values.get("relays_online") == (True if kind == "tcp" else None)
    plant.switch("well", "relay2")


def test_gateways_dial_in_to_one_port_and_again_after_a_restart(lab):
    port = network("listen")
    numbers = {"east": SERIAL_NUMBER, "west": "6666777788889999"}
    plant = Plant(lab, {name: port | {"identity": number} for name, number in numbers.items()},
                  {name: {"driver": "kl-h1200", "link": name} for name in numbers})
    assert {name: plant.identity(name)["serial"] for name in numbers} == numbers
    plant.switch("east", "relay1")
    plant.set("west", relay2=True)
    plant.agent.stop()
    plant.agent.start()
    plant.client.wait_online()
    plant.client.wait_samples("west", 3)
    plant.client.wait_samples("east", 3)
    assert [plant.get(name, "relay2")["relay2"] for name in numbers] == [False, True]


def test_the_handshake_on_the_wire(lab):
    link = network("listen")
    plant = Plant(lab, {"site": link | {"identity": SERIAL_NUMBER}},
                  {"well": {"driver": "kl-h1200"}}, simulated=False)

    def answer_to(number, length):
        with socket.create_connection(link["listen"].split(":"), timeout=60) as client:
            client.sendall(bytes.fromhex("15 01 22 22 00 10") + number.encode())
            return client.makefile("rb").read(length).hex(" ")
    assert answer_to("0000111122223333", 8) == "15 01 22 22 00 01 01"
    plant.agent.wait_log("0000111122223333")
    assert answer_to(SERIAL_NUMBER, 19) == ("15 01 22 22 00 01 80 "
                                            "15 01 00 00 00 06 ff 01 55 55 00 02")


@pytest.mark.parametrize("kind", ["serial", "listen"])
def test_a_mixed_bus(lab, kind):
    """On a line each has its own baud rate. The modem sends heartbeats between the frames."""
    devices = {
        "tank": {"driver": "kl-n4000", "address": 37, "model": "KL-N4114-20mA", "framing": "rtu"},
        "io": {"driver": "kl-m4603", "address": 0},
        "oven": {"driver": "kh105", "address": 255, "channels": 2},
        "meter": {"driver": "modbus", "address": 35, "framing": "rtu",  # 35 is `#`
                  "points": {"limit": {"register": 13, "writable": True}}}}
    link = network("listen") | {"identity": "modem-7", "heartbeat": "hex:0103"}
    if kind == "serial":
        link = serial(lab)
        devices["io"]["baud"], devices["oven"]["baud"] = 19200, 38400
    plant = Plant(lab, {"bus": link | {"timeout": "10s"}}, devices)
    assert all(plant.values(name) for name in devices)
    plant.switch("io", "relay2")
    plant.set("tank", filter=13)
    plant.set("oven", ch2_offset=-13)
    plant.set("meter", limit=0x0D23)
    assert plant.refusal("tank", confirm=True, address=35) == "not_allowed"
    plant.client.wait_samples("meter", 12)
    for name in devices:
        assert not any("errors" in sample for sample in plant.client.wait_samples(name, 1))
    [counts] = plant.agent.status()["links"]
    assert (counts["timeouts"], counts["bad_frames"]) == (0, 0)


@pytest.mark.parametrize("example", ["demo.yaml", "pass-through.yaml"])
def test_every_device_of_an_example_gives_readings(lab, example):
    config = yaml.safe_load((ROOT / "deploy/examples" / example).read_text())
    links = {name: link | (serial(lab) if "serial" in link else
                           network("tcp" if "tcp" in link else "listen"))
             for name, link in config["links"].items()}
    devices = {name: device for name, device in config["devices"].items() if "link" in device}
    plant = Plant(lab, links, devices)
    for name in devices:
        assert plant.values(name)
    plant.agent.stop()  # its failsafes need the devices
