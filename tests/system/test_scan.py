"""`fieldferry scan` against simulated instruments and a Modbus device of the harness."""

import json
import os
import re
import select
import signal
import subprocess
import threading
import time
import tty

import pytest
import yaml

from harness import PROGRAM, free_port, wait_for

FAMILIES = {
    "tank": {"driver": "kl-n4000", "address": 1, "model": "KL-N4124-5V"},
    "pumps": {"driver": "kl-m4603", "address": 1},
    "oven": {"driver": "kh105", "address": 0, "channels": 6},
    "yard": {"driver": "kl-w6000", "address": 255},
    "well": {"driver": "kl-h1200", "address": 37, "baud": 9600},
    "meter": {"profile": "eastron-sdm630", "address": 2},
}
LINE = ("--baud", 9600, "--format", "8N1")
# Modbus functions 1 to 4 and 0x2B, a KH105's measurement, a KL-M4603's state and version.
READS = re.compile(rb"(#\d\d(00|99)..\r|.[\x01-\x04].{6}|.\x2B\x0E.{4}|.\x43\x02.{4})*", re.DOTALL)


class Tap:
    """A pty at `path` that passes bytes to and from another, and keeps what is sent."""

    def __init__(self, path, far_path, echo=False):
        self.path, self.echo, self.sent = path, echo, b""
        self._near, self._port = os.openpty()
        self._far = os.open(far_path, os.O_RDWR | os.O_NOCTTY)
        tty.setraw(self._port)
        os.symlink(os.ttyname(self._port), path)
        self._open = True
        self._thread = threading.Thread(target=self._relay, daemon=True)
        self._thread.start()

    def _relay(self):
        while self._open:
            for end in select.select([self._near, self._far], [], [], 0.1)[0]:
                data = os.read(end, 4096)
                if end == self._far or self.echo:
                    os.write(self._near, data)
                if end == self._near:
                    self.sent += data
                    os.write(self._far, data)

    def close(self):
        self._open = False
        self._thread.join()
        for fd in (self._near, self._port, self._far):
            os.close(fd)


def simulate(lab, devices, link=None):
    """Returns the link's path or address."""
    link = link or {"serial": str(lab.path("bus"))}
    devices = {name: device | {"link": "bus"} for name, device in devices.items()}
    lab.simulate(lab.agent({"links": {"bus": link}, "devices": devices}, start=False))
    return next(iter(link.values()))


def adopt(lab, printed):
    """An agent with the printed configuration, which passes `check` just as it is."""
    file = lab.path("found").with_suffix(".yaml")
    file.write_text(printed)
    lab.run("check", "-c", file)
    return lab.agent(printed, start=False)


def found_in(agent):
    return sorted((d["driver"], d["address"]) for d in agent.config["devices"].values())


def test_every_family_is_found_on_one_bus_by_reads_alone(lab):
    tap = lab.own(Tap(lab.path("tap"), simulate(lab, FAMILIES)))
    result = lab.run("scan", "--serial", tap.path, "--addresses", "0-2,37,255", *LINE,
                     "--timeout", "400ms")
    assert tap.sent and READS.fullmatch(tap.sent)
    agent = adopt(lab, result.stdout)
    assert found_in(agent) == [("kh105", 0), ("kl-h1200", 37), ("kl-m4603", 1), ("kl-n4000", 1),
                               ("kl-w6000", 255), ("modbus", 2)]
    assert re.search(r"model: KL-N4124-10V +# choose -10V or -5V", result.stdout)
    assert agent.config["devices"]["kh105_0"]["channels"] == 6
    assert re.search(r"\[[#.]{20}\] \d+%", result.stderr)
    for name in agent.config["devices"]:
        assert agent.json("read", name)["values"]


def test_line_settings_are_found(lab):
    bus = simulate(lab, {"tank": FAMILIES["tank"] | {"baud": 19200},
                         "well": {"driver": "kl-h1200"}})
    result = lab.run("scan", "--serial", bus, "--addresses", 1, "--baud", "19200,115200",
                     "--format", "8N1,8E1", "--driver", "kl-n4000,kl-h1200,modbus",
                     "--timeout", "1s", "--json")
    found = {(d["driver"], d["address"], d["baud"], d["format"]) for d in json.loads(result.stdout)}
    assert found == {("kl-n4000", 1, 19200, "8E1"), ("kl-h1200", 1, 115200, "8N1")}


def test_a_modbus_ascii_device(lab):
    bus = simulate(lab, {"meter": FAMILIES["meter"] | {"framing": "ascii", "format": "7E1"}})
    result = lab.run("scan", "--serial", bus, "--addresses", 2, "--baud", 9600, "--format", "7E1",
                     "--framing", "ascii", "--timeout", "5s")
    assert adopt(lab, result.stdout).json("read", "modbus_2")["values"]


def test_an_adapter_that_echoes_is_detected(lab):
    tap = lab.own(Tap(lab.path("tap"), simulate(lab, {"pumps": FAMILIES["pumps"]}), echo=True))
    result = lab.run("scan", "--serial", tap.path, "--addresses", 1, *LINE, "--timeout", "400ms")
    agent = adopt(lab, result.stdout)
    assert found_in(agent) == [("kl-m4603", 1)]
    assert agent.config["links"]["bus"]["echo"] is True


def test_a_device_slower_than_the_timeout_is_found_by_its_late_reply(lab):
    device = lab.serial_device()
    device.units = {3}

    def slow(_request, obey):
        time.sleep(1.05 if len(device.requests) == 1 else 0)
        return obey()
    device.hook = slow
    result = lab.run("scan", "--serial", device.path, "--addresses", "3-4", *LINE,
                     "--driver", "modbus", "--timeout", "1s")
    assert found_in(adopt(lab, result.stdout)) == [("modbus", 3)]


@pytest.mark.parametrize("devices, expected", [
    ({"well": {"driver": "kl-h1200"}}, [("kl-h1200", 1)]),
    ({"yard": {"driver": "kl-w6000"}, "tank": FAMILIES["tank"] | {"address": 2, "framing": "rtu"}},
     [("kl-n4000", 2), ("kl-w6000", 1)])], ids=["gateway", "pass-through"])
def test_instruments_on_a_network(lab, devices, expected):
    address = simulate(lab, devices, {"tcp": f"127.0.0.1:{free_port()}"})
    result = lab.run("scan", "--tcp", address, "--addresses", "1-2", "--timeout", "1s")
    agent = adopt(lab, result.stdout)
    assert found_in(agent) == expected
    for name in agent.config["devices"]:
        assert "ai1" in agent.json("read", name)["values"]


def test_a_server_that_ignores_the_address_is_one_device(lab):
    device = lab.device()
    result = lab.run("scan", "--tcp", device.link["tcp"], "--timeout", "5s")
    assert found_in(adopt(lab, result.stdout)) == [("modbus", 1)]
    assert "answers at any address" in result.stdout
    assert not device.writes


def test_ctrl_c_prints_what_has_been_found(lab):
    bus = simulate(lab, {"tank": FAMILIES["tank"]})
    log = lab.path("scan").with_suffix(".log")
    with open(log, "w") as errors, subprocess.Popen(
            [PROGRAM, "scan", "--serial", bus, "--timeout", "400ms"], stdout=subprocess.PIPE,
            stderr=errors, text=True) as scan:
        try:
            wait_for(lambda: "found kl-n4000" in log.read_text(), "the first device")
        finally:
            scan.send_signal(signal.SIGINT)
        printed = scan.communicate(timeout=60)[0]
    assert scan.returncode == 0
    assert "not finished" in printed
    assert yaml.safe_load(printed)["devices"]["kl-n4000_1"]["format"] == "8E1"
    adopt(lab, printed)


def test_failures_suggest_a_fix(lab):
    device = lab.serial_device()
    device.silent = True
    empty = lab.run("scan", "--serial", device.path, "--addresses", 5, *LINE, "--json", expect=1)
    assert json.loads(empty.stdout) == [] and "swap the A and B wires" in empty.stderr
    assert "ttyNONE" in lab.run("scan", "--serial", lab.folder / "ttyNONE", expect=1).stderr
    assert "cannot connect" in lab.run("scan", "--tcp", f"127.0.0.1:{free_port()}", expect=1).stderr
    assert "--serial PATH" in lab.run("scan", expect=2).stderr
