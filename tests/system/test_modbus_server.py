"""The Modbus server, with mbpoll, pymodbus and clients that misbehave."""

import contextlib
import json
import re
import signal
import socket
import struct
import subprocess
import threading
import time

import pytest
from pymodbus.client import ModbusSerialClient, ModbusTcpClient

from harness import ROOT, crc16, free_port, wait_for
from harness.console import Console
from harness.process import TIMEOUT, accepts

DEVICE_POINTS = {
    "level": {"register": 0, "scale": 0.001},
    "speed": {"register": 1, "scale": 0.1, "writable": True, "min": 0, "max": 50},
    "pump": {"table": "coil", "register": 0, "writable": True},
    "fan": {"table": "coil", "register": 1, "writable": True}}
MAP = {
    "io.level": [{"table": "input", "register": 0, "type": "f32"},
                 {"table": "input", "register": 3, "scale": 0.01, "invalid": [65535]}],
    "io.speed": [{"register": 0, "scale": 0.01, "writable": True},
                 {"register": 1, "type": "f32", "writable": True}],
    "io.pump": [{"register": 0, "writable": True}, {"table": "discrete", "register": 0}],
    "io.fan": {"register": 1, "writable": True}}
READ_LEVEL, LEVEL = "04 0003 0001", "04 02 00fa"
PUMP_ON, PUMP_OFF = "05 0000 ff00", "05 0000 0000"


def same(reply, pdu):
    return reply == bytes.fromhex(pdu)


def frame(pdu, transaction=1):
    body = bytes.fromhex("01" + pdu)
    return struct.pack(">HHH", transaction, 0, len(body)) + body


class Panel:
    """A plain Modbus TCP client."""

    def __init__(self, port, source="127.0.0.1"):
        self.socket = socket.create_connection(("127.0.0.1", port), TIMEOUT, (source, 0))
        self.file = self.socket.makefile("rb")

    def reply(self):
        """Its PDU, or None if the server has closed the connection."""
        with contextlib.suppress(ConnectionResetError):
            if header := self.file.read(7):
                return self.file.read(int.from_bytes(header[4:6], "big") - 1)
        return None

    def ask(self, pdu):
        self.socket.sendall(frame(pdu))
        return self.reply()

    def close(self):
        self.file.close()
        self.socket.close()


class Site:
    """The device `io`, and the server `panel` on TCP unless `keys` has `serial`."""

    def __init__(self, lab, interval="100ms", points=None, sections=None, **keys):
        self.lab = lab
        self.port = free_port()
        self.device = lab.device()
        self.device.holding.update({0: 2500, 1: 300})
        self.server = ({} if "serial" in keys else {"listen": f"127.0.0.1:{self.port}"})
        self.server |= {"points": dict(MAP)} | keys
        self.config = {
            "links": {"plc": self.device.link | {"timeout": "20s"}},
            "devices": {"io": {"driver": "modbus", "link": "plc", "interval": interval,
                               "points": DEVICE_POINTS | (points or {})}},
            "servers": {"panel": self.server}} | (sections or {})

    def start(self):
        self.agent = self.lab.agent(self.config)
        wait_for(lambda: self.agent.status()["devices"][0]["online"], "the first poll")
        return self

    def panel(self, **options):
        return self.lab.own(Panel(self.port, **options))

    def status(self):
        return self.agent.status()["servers"][0]

    def audit(self):
        lines = self.agent.cli("events", "--json").stdout.splitlines()
        return [event for event in map(json.loads, lines) if event["type"] == "command"]

    def hold_writes(self):
        """The device answers no write until the event is set."""
        release = threading.Event()
        self.lab.callback(release.set)
        self.device.hook = lambda request, obey: (
            request.values and release.wait(TIMEOUT), obey())[1]
        return release


def site_on(lab, transport):
    """Also returns the client's end of the serial line."""
    if transport == "tcp":
        return Site(lab, address=7).start(), None
    near, far = lab.pty_pair()
    return Site(lab, address=7, serial=near, baud=19200).start(), far


def mbpoll(site, tty, flags, *values):
    """The values that it reads, or its error."""
    where = (["-m", "rtu", "-b", "19200", "-P", "none", tty] if tty
             else ["-p", site.port, "127.0.0.1"])
    command = ["mbpoll", "-0", "-1", "-o", "10", "-a", "7", *flags.split(), *where, *values]
    result = subprocess.run(list(map(str, command)), capture_output=True, text=True,
                            timeout=TIMEOUT)
    values = re.findall(r"(?m)^\[\d+]:\s+(\S+)", result.stdout)
    return result.stderr if result.returncode else values


@pytest.mark.parametrize("transport", ["tcp", "rtu"])
def test_mbpoll_reads_and_writes(lab, transport):
    site, tty = site_on(lab, transport)
    assert mbpoll(site, tty, "-t 3:float -B -r 0") == ["2.5"]
    assert mbpoll(site, tty, "-t 3 -r 2 -c 2") == ["0", "250"]
    assert mbpoll(site, tty, "-t 0 -r 0", 1) == []
    assert site.device.coils[0] == 1
    assert mbpoll(site, tty, "-t 1 -r 0") == ["1"]
    assert mbpoll(site, tty, "-t 4:float -B -r 1", 42.5) == []
    assert site.device.holding[1] == 425
    assert mbpoll(site, tty, "-t 4 -r 0") == ["4250"]
    assert "Illegal data value" in mbpoll(site, tty, "-t 4 -r 0", 5010)
    assert "Illegal data address" in mbpoll(site, tty, "-t 3 -r 4")
    assert len(site.device.writes) == 2


@pytest.mark.parametrize("transport", ["tcp", "rtu"])
def test_pymodbus_reads_and_writes(lab, transport):
    site, tty = site_on(lab, transport)
    client = lab.own(ModbusSerialClient(port=tty, baudrate=19200, timeout=TIMEOUT) if tty
                     else ModbusTcpClient("127.0.0.1", port=site.port, timeout=TIMEOUT))
    assert client.connect()
    assert client.read_input_registers(0, count=4, slave=7).registers == [0x4020, 0, 0, 250]
    assert not client.write_coils(0, [True, True], slave=7).isError()
    assert not client.write_coil(1, False, slave=7).isError()
    assert client.read_coils(0, count=2, slave=7).bits[:2] == [True, False]
    assert client.read_discrete_inputs(0, count=1, slave=7).bits[0]
    assert not client.write_register(0, 1230, slave=7).isError()
    assert not client.write_registers(1, [0x41A0, 0], slave=7).isError()
    assert client.read_holding_registers(0, count=1, slave=7).registers == [2000]
    assert client.write_register(1, 0x41A0, slave=7).exception_code == 2
    wait_for(lambda: len(site.audit()) == 4, "the audit")
    assert [(event["source"], event["status"], event["set"]) for event in site.audit()] == [
        ("server:panel", "ok", values) for values in (
            {"pump": True, "fan": True}, {"fan": False}, {"speed": 12.3}, {"speed": 20})]

    site.device.stop()
    wait_for(lambda: client.read_input_registers(0, count=2, slave=7).isError(), "a bad value")
    assert client.read_input_registers(0, count=4, slave=7).exception_code == 0x0B
    assert client.read_input_registers(3, count=1, slave=7).registers == [65535]
    assert client.write_coil(0, False, slave=7).exception_code == 4


def test_a_panel_that_writes_on_every_scan(lab):
    site = Site(lab, interval="1h", sections={"interlocks": [["io.pump", "io.fan"]]}).start()
    panel = site.panel()
    before = len(site.device.requests)
    for _ in range(50):
        assert same(panel.ask(READ_LEVEL), LEVEL) and same(panel.ask(PUMP_OFF), PUMP_OFF)
    assert len(site.device.requests) == before

    for value in (1, 0, 1, 0, 1):
        for _ in range(3):
            write = PUMP_ON if value else PUMP_OFF
            assert same(panel.ask(write), write)
            assert panel.ask("01 0000 0001") == bytes([1, 1, value])
    assert [write.values for write in site.device.writes] == [[1], [0], [1], [0], [1]]

    for _ in range(200):
        assert same(panel.ask("05 0001 ff00"), "85 04")
        assert same(panel.ask("06 0000 2000"), "86 03")
    status = site.status()
    assert status["exceptions"] == 400 and status["commands"] < 5 + 20
    assert "above the maximum" in status["last_exception"]["message"]
    assert same(panel.ask(PUMP_OFF), PUMP_OFF)
    assert same(panel.ask("05 0001 ff00"), "05 0001 ff00")


def test_a_write_from_elsewhere_counts_before_the_next_poll(lab):
    site = Site(lab, interval="1h").start()
    release = threading.Event()
    lab.callback(release.set)
    # The poll that follows the write cannot end, since it also reads the holding registers.
    site.device.hook = lambda request, obey: (
        request.function == 3 and release.wait(TIMEOUT), obey())[1]
    site.agent.cli("write", "io", "pump=on")
    panel = site.panel()
    assert same(panel.ask("01 0000 0001"), "01 01 01") and same(panel.ask(PUMP_ON), PUMP_ON)
    panel.socket.sendall(frame(PUMP_OFF))
    assert same(site.panel().ask(READ_LEVEL), LEVEL)
    release.set()
    assert same(panel.reply(), PUMP_OFF)
    assert [write.values for write in site.device.writes] == [[1], [0]]


def test_a_panel_changes_a_setting_and_reads_a_formula(lab):
    site = Site(lab)
    site.config["devices"]["site"] = {"driver": "computed", "interval": "100ms", "points": {
        "start": {"value": 1.5, "writable": True, "min": 1, "max": 3},
        "margin": {"formula": "io.level - start"}}}
    site.server["points"] = {"site.start": {"register": 0, "scale": 0.1, "writable": True},
                             "site.margin": {"register": 1, "scale": 0.1, "type": "i16"}}
    panel = site.start().panel()
    wait_for(lambda: same(panel.ask("03 0000 0002"), "03 04 000f 000a"), "the formula")
    assert same(panel.ask("06 0000 001f"), "86 03")
    for _ in range(2):
        assert same(panel.ask("06 0000 001e"), "06 0000 001e")
        assert same(panel.ask("03 0000 0001"), "03 02 001e")
        wait_for(lambda: same(panel.ask("03 0001 0001"), "03 02 fffb"), "the formula")
        site.agent.cli("write", "site", "start=2")
        assert same(panel.ask("03 0000 0001"), "03 02 0014")


def test_bad_clients_and_an_open_write_delay_nobody(lab):
    site = Site(lab).start()
    release = site.hold_writes()
    writer, half, deaf, garbled, good = (site.panel() for _ in range(5))
    writer.socket.sendall(frame(PUMP_ON) + frame("01 0000 0001", 2))
    writer.socket.shutdown(socket.SHUT_WR)
    wait_for(lambda: site.device.writes, "the write")
    half.socket.sendall(frame(READ_LEVEL)[:9])
    deaf.socket.settimeout(1)
    with pytest.raises(TimeoutError):  # the server stops reading what it cannot answer
        for _ in range(10_000):
            deaf.socket.sendall(frame(READ_LEVEL) * 1000)
    garbled.socket.sendall(b"GET / HTTP/1.1\r\n\r\n")
    assert garbled.reply() is None

    good.socket.sendall(frame(READ_LEVEL) * 200)
    assert all(same(good.reply(), LEVEL) for _ in range(200))
    half.socket.sendall(frame(READ_LEVEL)[9:])
    assert same(half.reply(), LEVEL)
    release.set()
    assert same(writer.reply(), PUMP_ON) and same(writer.reply(), "01 01 01")
    assert writer.reply() is None
    assert site.status()["bad_frames"] == 1


def test_a_new_client_replaces_the_longest_idle_one(lab):
    site = Site(lab).start()
    panels = [site.panel() for _ in range(32)]
    for panel in (*panels, panels[0]):
        assert same(panel.ask(READ_LEVEL), LEVEL)
    assert site.status()["clients"] == 32
    assert same(site.panel().ask(READ_LEVEL), LEVEL)
    assert panels[1].reply() is None

    for _ in range(40):
        site.panel()
    assert same(site.panel().ask(READ_LEVEL), LEVEL)
    assert same(panels[0].ask(READ_LEVEL), LEVEL)
    assert site.status()["clients"] == 32


def test_reloads_keep_the_clients_that_they_can(lab):
    site = Site(lab, allow=["127.0.0.1", "127.0.0.2"]).start()
    panel, other = site.panel(), site.panel(source="127.0.0.2")
    assert same(other.ask(READ_LEVEL), LEVEL)
    assert site.panel(source="127.0.0.3").reply() is None

    site.server |= {"allow": ["127.0.0.1"], "points": {"io.level": {"register": 9, "scale": 0.1}}}
    site.agent.reload(site.config)
    assert other.reply() is None
    assert same(panel.ask("03 0009 0001"), "03 02 0019") and same(panel.ask(PUMP_ON), "85 02")
    assert site.status()["denied"] == 1

    site.agent.reload(site.config | {"servers": {"renamed": site.server}})
    assert panel.reply() is None
    wait_for(lambda: accepts(site.port), "the new server")
    site.agent.reload(site.config | {"servers": {}})
    wait_for(lambda: not accepts(site.port), "the port to close")
    assert site.agent.status()["servers"] == []


def test_a_stop_answers_an_open_write(lab):
    site = Site(lab).start()
    site.hold_writes()
    panel = site.panel()
    panel.socket.sendall(frame(PUMP_ON))
    wait_for(lambda: site.device.writes, "the write")
    site.agent.send_signal(signal.SIGTERM)
    assert same(panel.reply(), "85 04")
    assert site.agent.child.wait(TIMEOUT) == 0


def test_a_port_that_is_in_use_or_missing_is_a_problem_until_it_opens(lab):
    tty = lab.path("tty")
    site = Site(lab)
    site.config["servers"]["rs485"] = {"serial": str(tty), "points": MAP}
    with socket.create_server(("127.0.0.1", site.port)):
        problem = site.start().agent.status()["problem"]
        assert "server panel: cannot listen" in problem and "server rs485: " in problem
        assert re.search(r"panel +closed .*already in use", site.agent.cli("status").stdout)

    for _ in range(2):
        far = lab.path("tty")
        cable = lab.process("socat", *(f"pty,raw,echo=0,link={end}" for end in (tty, far)))
        wait_for(lambda: far.exists() and "problem" not in site.agent.status(), "both ports")
        with open(far, "r+b", buffering=0) as line:
            request, reply = bytes.fromhex("01" + READ_LEVEL), bytes.fromhex("01" + LEVEL)
            line.write(b"noise" + request + crc16(request))
            assert b"".join(line.read(1) for _ in range(7)) == reply + crc16(reply)
        cable.stop()
        wait_for(lambda: "problem" in site.agent.status(), "the unplugged port")
    assert same(site.panel().ask(READ_LEVEL), LEVEL)


def test_a_controller_that_polls_keeps_the_failsafe_off(lab):
    pump = DEVICE_POINTS["pump"] | {"failsafe": {"value": False, "after": "100ms"}}
    site = Site(lab, points={"pump": pump}, controller=True, controller_timeout="3s").start()
    assert "failsafe" not in site.agent.cli("check").stderr
    wait_for(lambda: site.agent.status()["overrides"], "the failsafe")
    asked = time.monotonic()
    assert same(site.panel().ask(PUMP_ON), PUMP_ON)
    wait_for(lambda: len(site.device.writes) == 2, "the failsafe's write")
    on, off = site.device.writes
    assert (on.values, off.values) == ([1], [0]) and off.at > asked + 3
    assert site.status()["polled"] is False


def test_remote_configuration_cannot_change_a_server(lab):
    broker = lab.broker()
    client = lab.client(broker)
    site = Site(lab, sections={"agent": {"remote_config": "full"},
                               "uplinks": {"cloud": {"url": broker.url}}}).start()
    wait_for(lambda: site.agent.status()["uplinks"][0]["connected"], "the uplink")
    for patch in ({"panel": {"controller": True}}, None):
        reply = client.command(None, {"configure": {"servers": patch}})
        assert reply["status"] == "rejected" and "never set remotely" in reply["error"]["message"]


def test_check_prints_the_map_and_simulate_makes_the_line(lab):
    tty = lab.path("panel")
    site = Site(lab, serial=str(tty), baud=19200, address=7)
    site.config["links"]["plc"] = {"tcp": f"127.0.0.1:{free_port()}"}
    agent = lab.agent(site.config, start=False)
    report = agent.cli("check").stdout
    assert re.search(r"input 0-1 +30001 +io.level +f32 ABCD", report)
    assert re.search(r"holding 0 +40001 +io.speed +u16 +scale 0.01, writable", report)
    assert len(agent.json("check")["servers"][0]["points"]) == 7

    assert f"{tty}.client" in lab.simulate(agent).log
    agent.start()
    assert mbpoll(site, f"{tty}.client", "-t 4 -r 0", 4000) == []
    assert agent.json("read", "io", "speed")["values"] == {"speed": 40}


def test_the_api_and_the_metrics_count_clients_and_requests(lab):
    port = free_port()
    console = Console(lab, sections={"servers": {"panel": {
        "listen": f"127.0.0.1:{port}", "points": {"tank.raw": {"register": 0}}}}})
    panel = lab.own(Panel(port))
    assert same(panel.ask(READ_LEVEL), "84 02")
    status = console.wait("status", lambda status: any(
        peer["requests"] for peer in status["servers"][0]["peers"]))
    assert status["servers"][0]["peers"][0]["peer"] == "%s:%d" % panel.socket.getsockname()
    metrics = console.request("/metrics").text
    for name in ("open", "clients", "requests_total", "exceptions_total"):
        assert f'fieldferry_server_{name}{{server="panel"}} 1\n' in metrics
    page = (ROOT / "docs/console.md").read_text()
    assert [name for name in re.findall(r"TYPE fieldferry_(\w+)", metrics)
            if f"`{name}`" not in page] == []
