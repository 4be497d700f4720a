"""Modems that dial in to `listen` links. The KL-H1200's handshake is in test_instruments."""

import socket
import time

import pytest

from harness import free_port, wait_for
from harness.wire import (Modem, connect, read_until_closed, levels, link_status, meter, start_site,
                          wait_level)


@pytest.fixture
def port():
    return free_port()


def listening(lab, port, **links):
    """One port, and on each of its links a meter of the same name."""
    return start_site(
        lab, {name: {"listen": f"127.0.0.1:{port}"} | keys for name, keys in links.items()},
        {name: meter(name, framing="rtu") for name in links})


def modem(lab, level):
    made = lab.own(Modem())
    made.holding[0] = level
    return made


def test_many_clients_on_one_port_each_reach_their_own_link(lab, port):
    # "site1" begins "site10" too.
    identities = {f"s{n}": f"site{n}".encode() for n in range(1, 21)}
    identities["binary"] = bytes(range(40))
    _, client = listening(lab, port, **{name: {"identity": "hex:" + identity.hex()}
                                        for name, identity in identities.items()})
    for level, identity in enumerate(identities.values()):
        modem(lab, level).dial(port, identity)
    for level, name in enumerate(identities):
        client.sample(name)
        assert levels(client, name) == {level}


def test_heartbeats_and_registrations_are_dropped_but_not_from_data(lab, port):
    agent, client = listening(lab, port, beats={"identity": "north", "heartbeat": "hex:FE"},
                              registers={"identity": "ID", "heartbeat": "Q"})
    beating, registering = modem(lab, 0xFEFE), modem(lab, int.from_bytes(b"ID", "big"))
    beating.hook = lambda _, obey: b"\xfe" * (len(beating.requests) % 3) + obey() + b"\xfe"
    registering.hook = lambda _, obey: b"IDQ" + b"ID" + obey()
    beating.dial(port, b"north\xfe")
    registering.dial(port, b"ID")
    for name, device in (("beats", beating), ("registers", registering)):
        client.wait_samples(name, 6)
        assert levels(client, name) == {device.holding[0]}

    # It sends one reply as two packets.
    registering.hook = lambda _, obey: b"ID" + obey()[:4] + b"ID" + obey()[4:]
    registering.holding[0] = 7
    wait_level(client, "registers", 7)
    assert all(link["bad_frames"] == 0 and link["opens"] == 1 for link in agent.status()["links"])


def test_the_newer_connection_with_the_same_identity_wins(lab, port):
    agent, client = listening(lab, port, m={"identity": "north", "timeout": "1s"})
    older = connect(port, b"north")
    assert older.recv(1), "a request, which now waits for its reply"
    modem(lab, 2).dial(port, b"north")
    read_until_closed(older)
    wait_level(client, "m", 2)
    agent.wait_log("the device connected again")


def test_a_read_that_is_repeated_on_a_new_connection_may_be_answered_twice(lab, port):
    right = {"a": 100, "b": 500, "c": 900}
    _, client = start_site(
        lab, {"m": {"listen": f"127.0.0.1:{port}", "identity": "north", "timeout": "1s"}},
        {"m": meter("m", framing="rtu", points={p: {"register": r} for p, r in right.items()})})
    device = lab.own(Modem())
    device.holding.update({register: register for register in right.values()})

    def redial_in_mid_request(request, obey):
        asked = [each.address for each in device.requests].count(right["b"])
        if request.address == right["b"] and asked == 1:
            device.dial(port, b"north")
            return None
        if request.address == right["b"] and asked == 2:
            device.lines[-1].sendall(obey())  # the modem had kept the first reply
            time.sleep(0.2)
        return obey()
    device.hook = redial_in_mid_request
    device.dial(port, b"north")
    client.sample("m", lambda s: s["values"] == right)
    assert all(s["values"].items() <= right.items() for s in client.samples("m"))


def test_a_modem_that_disconnects_is_offline_until_it_reconnects(lab, port):
    agent, client = listening(lab, port, m={"identity": "north", "timeout": "1s"})
    device = modem(lab, 1)
    line = device.dial(port, b"north")
    client.sample("m")
    line.shutdown(socket.SHUT_RDWR)
    wait_for(lambda: not client.json("~/m/status")[-1]["online"], "the device offline")
    assert "waiting for the device to dial in" in link_status(agent, "m")["problem"]
    device.holding[0] = 2
    device.dial(port, b"north")
    wait_level(client, "m", 2)


def test_unknown_idle_and_slow_clients_are_dropped_and_block_no_other(lab, port):
    agent, client = listening(lab, port, m={"identity": "north"})
    for first_bytes, logged in ((b"south", '"south"'), (b"north2", '"north2"'),
                                (b"\x01\x1b\xff", '"hex:01 1B FF"')):
        assert read_until_closed(connect(port, first_bytes)) == b""
        agent.wait_log(f"has that `identity`; it sent {logged}")

    slow = connect(port, b"nor")
    silent = [connect(port) for _ in range(40)]
    modem(lab, 5).dial(port, b"north")
    wait_level(client, "m", 5)
    assert all(read_until_closed(line) == b"" for line in (slow, *silent))
    log = agent.log
    assert log.index(" connected\n") < log.index(
        'it sent no identity (registration packet) in time; it sent "nor"')
    assert "it sent no identity (registration packet) in time; it sent nothing" in log
    assert link_status(agent, "m")["opens"] == 1


def test_a_registration_packet_may_arrive_in_pieces(lab, port):
    agent, client = listening(lab, port, m={"identity": "north"})
    line = modem(lab, 5).dial(port, b"no")
    read_until_closed(connect(port, b"south"))  # by now the first piece has been read
    line.sendall(b"rth")
    wait_level(client, "m", 5)


def test_without_an_identity_a_client_is_kept_while_it_answers(lab, port):
    agent, client = listening(lab, port, m={"timeout": "1s"})
    first = modem(lab, 1)
    first.dial(port)
    client.sample("m")
    assert read_until_closed(connect(port)) == b""
    agent.wait_log("link m already has a client that still answers")

    first.silent = True
    modem(lab, 2).dial(port)
    wait_level(client, "m", 2)


def test_allow_admits_only_its_networks(lab, port):
    agent, _ = listening(lab, port, m={"identity": "north", "allow": ["127.0.0.2/32"]})
    assert read_until_closed(connect(port, b"north")) == b""
    agent.wait_log("its address is not in the `allow` list of any link")
    with connect(port, b"north", source="127.0.0.2") as line:
        assert line.recv(2) == b"\x01\x03"


def test_a_port_in_use_is_retried(lab, port):
    with socket.create_server(("127.0.0.1", port)):
        agent, client = listening(lab, port, m={})
        agent.wait_log(f"cannot listen on 127.0.0.1:{port}")
    agent.wait_log("listening for devices")
    modem(lab, 3).dial(port)
    wait_level(client, "m", 3)
