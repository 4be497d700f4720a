"""Faults of serial lines and TCP connections."""

import fcntl
import itertools
import os
import pathlib
import socket
import struct
import termios
import threading
import time

import pytest

from harness import crc16, free_port, wait_for
from harness.wire import AsciiDevice, Modem, levels, link_status, meter, start_site, wait_level

RELAY = {"level": {"register": 0}, "pump": {"table": "coil", "register": 0, "writable": True}}


def frame_of(request):
    """The RTU bytes of a read, or of a write to one coil."""
    word = 0xFF00 * request.values[0] if request.values else request.count
    body = struct.pack(">BBHH", request.unit, request.function, request.address, word)
    return body + crc16(body)


def open_ptys(agent):
    targets = set()
    for fd in pathlib.Path(f"/proc/{agent.pid}/fd").iterdir():
        try:
            targets.add(os.readlink(fd))
        except FileNotFoundError:
            pass
    return {target for target in targets if target.startswith("/dev/pts/")}


def cpu_seconds(agent):
    fields = pathlib.Path(f"/proc/{agent.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def test_a_late_reply_is_never_mistaken_for_another_on_any_framing(lab):
    port = free_port()
    far_ends = {"rtu": lab.serial_device(), "tcp": lab.device(), "rtu-server": lab.device("rtu"),
                "ascii": lab.own(AsciiDevice(lab.path("tty")), start=True),
                "modem": lab.own(Modem())}
    far_ends["modem"].link = {"listen": f"127.0.0.1:{port}"}
    # Three requests whose replies differ in nothing but their data.
    right = {"a": 100, "b": 500, "c": 900}
    were_late = set()
    for name, device in far_ends.items():
        def late_once(request, obey, name=name):
            if request.address == right["b"] and name not in were_late:
                time.sleep(1.5)
                were_late.add(name)
            return obey()
        device.hook = late_once
        device.holding.update({register: register for register in right.values()})
    points = {point: {"register": register} for point, register in right.items()}
    agent, client = start_site(
        lab, {name: end.link | {"timeout": "1s", "retries": 0} for name, end in far_ends.items()},
        {name: meter(name, framing=end.framing, points=points) for name, end in far_ends.items()})
    far_ends["modem"].dial(port)

    for name in far_ends:
        client.sample(name, lambda s: s["values"] == right)
        assert all(s["values"].items() <= right.items() for s in client.samples(name)), name
    assert all(link["timeouts"] > 0 for link in agent.status()["links"])


@pytest.mark.parametrize("declared", [True, False])
def test_an_echo_is_neither_a_reading_nor_the_answer_to_a_write(lab, declared):
    device = lab.serial_device()
    device.holding[0] = 4711
    device.hook = lambda request, obey: frame_of(request) + (obey() if request.unit == 1 else b"")
    unverified = RELAY | {"pump": RELAY["pump"] | {"verify": False}}
    link = device.link | {"echo": declared, "retries": 0, "timeout": "5s"}
    agent, client = start_site(lab, {"bus": link}, {
        "present": meter("bus", points=RELAY),
        "absent": meter("bus", address=2, timeout="400ms", points=unverified)})
    client.wait_samples("present", 3)
    client.wait_online()

    assert client.command("present", {"set": {"pump": True}})["status"] == "ok"
    assert client.command("absent", {"set": {"pump": True}})["status"] in ("failed", "unknown")
    assert [write.unit for write in device.writes] == [1, 2]
    assert levels(client, "present") == {4711} and not client.samples("absent")
    assert agent.log.count("set `echo: true` on the link") == (0 if declared else 1)


def test_padding_is_ignored_and_a_flipped_bit_is_not(lab):
    device = lab.serial_device()
    device.holding[0] = 0x00FF
    paddings = itertools.cycle([(b"\x00", b""), (b"", b"\xff"), (b"\xff\x00\xff", b"\x00\x00")])
    flip = threading.Event()

    def padded(_request, obey):
        (before, after), reply = next(paddings), bytearray(obey())
        reply[4] ^= flip.is_set()
        return before + reply + after
    device.hook = padded
    agent, client = start_site(lab, {"bus": device.link | {"timeout": "1s"}}, {"m": meter("bus")})
    client.wait_samples("m", 6)
    assert link_status(agent, "bus")["bad_frames"] == 0 and levels(client, "m") == {0x00FF}

    flip.set()
    wait_for(lambda: link_status(agent, "bus")["bad_frames"], "a refused frame")
    flip.clear()
    client.wait_samples("m", 2)
    assert levels(client, "m") <= {0x00FF, None}


@pytest.mark.parametrize("framing", ["rtu", "tcp"])
def test_a_reply_in_pieces_is_one_reading(lab, framing):
    device = lab.serial_device() if framing == "rtu" else lab.device()
    device.holding[0] = 4711
    device.dribble = 0.016
    agent, client = start_site(lab, {"line": device.link}, {"m": meter("line")})
    client.wait_samples("m", 3)
    status = link_status(agent, "line")
    assert levels(client, "m") == {4711} and status["bad_frames"] == status["timeouts"] == 0


def test_an_adapter_may_be_absent_at_the_start_and_unplugged_later(lab):
    device = lab.serial_device(start=False)
    agent, client = start_site(lab, {"bus": device.link | {"timeout": "1s"}}, {"m": meter("bus")})
    agent.wait_log("check that the adapter is plugged in")
    for level in (1, 2):
        device.holding[0] = level
        device.start()
        wait_level(client, "m", level)
        assert open_ptys(agent) == {os.readlink(device.path)}
        device.stop()
        wait_for(lambda: not open_ptys(agent), "the old descriptor to be closed")

    def failed_polls():
        return agent.status()["devices"][0]["failed_polls"]
    began, used, failed = time.monotonic(), cpu_seconds(agent), failed_polls()
    wait_for(lambda: time.monotonic() > began + 1 and failed_polls() > failed, "more tries")
    assert cpu_seconds(agent) - used < (time.monotonic() - began) / 2, "a busy loop"


@pytest.mark.parametrize("hold, let_go", [
    (lambda fd: fcntl.flock(fd, fcntl.LOCK_EX), lambda fd: fcntl.flock(fd, fcntl.LOCK_UN)),
    (lambda fd: fcntl.ioctl(fd, termios.TIOCEXCL), lambda fd: fcntl.ioctl(fd, termios.TIOCNXCL)),
], ids=["flock", "exclusive"])
def test_a_port_that_another_program_holds_is_left_alone(lab, hold, let_go):
    device = lab.serial_device()
    fd = os.open(device.path, os.O_RDWR | os.O_NOCTTY)
    lab.callback(os.close, fd)
    hold(fd)
    agent, client = start_site(lab, {"bus": device.link}, {"m": meter("bus")})
    agent.wait_log("is in use by another program")
    assert "is in use by another program" in link_status(agent, "bus")["problem"]
    assert device.requests == []

    let_go(fd)
    client.sample("m")
    with pytest.raises(BlockingIOError):
        fcntl.flock(fd, fcntl.LOCK_EX | fcntl.LOCK_NB)


def test_a_device_that_does_not_answer_is_retried_with_back_off(lab):
    bus = lab.serial_device()
    present = {1}
    bus.hook = lambda request, obey: obey() if request.unit in present else None
    _, client = start_site(lab, {"bus": bus.link | {"retries": 0, "timeout": "2s"}}, {
        "good": meter("bus"), "silent": meter("bus", address=2, timeout="100ms")})

    def polls_between_tries():
        units = bytes(request.unit for request in bus.requests[:])
        return [len(run) for run in units.split(b"\2")[1:-1]]
    # Taking turns, it would cost the good device three polls in four.
    wait_for(lambda: any(polls >= 12 for polls in polls_between_tries()), "rarer tries")
    assert polls_between_tries()[0] < max(polls_between_tries())
    assert not client.samples("silent")

    present.add(2)
    client.sample("silent")
    client.event("online", device="silent")


def test_a_connection_without_replies_is_replaced(lab):
    device = lab.device()
    path = lab.proxy(device)
    agent, client = start_site(
        lab, {"plc": {"tcp": f"127.0.0.1:{path.port}", "timeout": "300ms"}}, {"m": meter("plc")})
    client.sample("m")
    path.swallow = True
    client.event("offline", device="m")
    device.holding[0] = 9
    path.swallow = False  # which does not fix the old connection
    wait_level(client, "m", 9)
    assert path.connections > 1 and "because no device answers" in agent.log


def test_a_server_that_disconnects_after_each_reply_loses_no_reading(lab):
    port = free_port()
    server = lab.enter_context(socket.create_server(("127.0.0.1", port)))
    server.settimeout(60)
    _, client = start_site(lab, {"plc": {"tcp": f"127.0.0.1:{port}", "retries": 0}},
                           {"m": meter("plc")})
    for level in range(5):
        with server.accept()[0] as line:
            line.sendall(line.recv(12)[:4] + bytes([0, 5, 1, 3, 2, 0, level]))
    wait_level(client, "m", 4)
    assert [s["values"] for s in client.samples("m")] == [{"level": n} for n in range(5)]


def test_min_gap_is_kept_between_requests(lab):
    device = lab.device()
    start_site(lab, {"plc": device.link | {"min_gap": "150ms"}}, {"m": meter("plc")})
    wait_for(lambda: len(device.requests) >= 4, "polls")
    assert all(b.at - a.at >= 0.15 for a, b in itertools.pairwise(device.requests[:4]))
