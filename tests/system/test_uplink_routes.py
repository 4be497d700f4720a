"""The ways to a broker: TLS, WebSockets, proxies, versions, failover and several at once."""

import os
import shutil

import pytest

from harness import free_port, wait_for
from harness.plant import (TELEMETRY, assert_whole, first_arrivals, plant, uplink_status,
                           wait_backlog, wait_problem)
from mocks.broker import ScriptedBroker, tls_context
from mocks.http_proxy import HttpProxy


def nowhere():
    return f"mqtt://127.0.0.1:{free_port()}"


@pytest.mark.parametrize("scheme, proxied", [("ws", False), ("wss", False), ("mqtts", True),
                                             ("mqtt", True)])
def test_each_transport_carries_samples_and_commands(lab, scheme, proxied):
    authority, port = lab.authority(), free_port()
    cert, key = authority.issue("broker")
    secure = scheme in ("wss", "mqtts")
    broker = lab.broker(f"listener {port} 127.0.0.1\nsocket_domain ipv4\n"
                        + ("protocol websockets\n" if scheme.startswith("ws") else "")
                        + (f"certfile {cert}\nkeyfile {key}\n" if secure else ""))
    client, proxy = lab.client(broker), lab.own(HttpProxy("site:p@ss"))
    keys = {"tls": {"ca": authority.cert}} if secure else {}
    if proxied:
        keys["proxy"] = f"http://site:p%40ss@127.0.0.1:{proxy.port}"
    lab.agent(plant(lab.device(), f"{scheme}://127.0.0.1:{port}", **keys),
              env={"http_proxy": f"http://127.0.0.1:{proxy.port}"})
    assert_whole(client.wait_samples("boiler", 3))
    assert client.command("boiler", {"set": {"burner": True}})["status"] == "ok"
    assert set(proxy.targets) == ({f"127.0.0.1:{port}"} if proxied else set())


def test_a_proxy_that_refuses_is_reported_without_its_password(lab):
    proxy = lab.own(HttpProxy("site:right"))
    agent = lab.agent(plant(lab.device(), nowhere(),
                            proxy=f"http://site:hunter2@127.0.0.1:{proxy.port}"))
    wait_problem(agent, "407")
    assert "hunter2" not in agent.log


@pytest.mark.parametrize("fault", ["is not valid for", "expired", "unknown CA"])
def test_a_bad_certificate_is_refused_and_reported(lab, fault):
    authority = lab.authority()
    issuer = lab.authority() if fault == "unknown CA" else authority
    options = {"hosts": "DNS:other.invalid"} if fault == "is not valid for" else {}
    files = issuer.issue("broker", expired=fault == "expired", **options)
    broker = lab.enter_context(ScriptedBroker(tls_context(*files)))
    agent = lab.agent(plant(lab.device(), broker.url, tls={"ca": authority.cert}))
    wait_problem(agent, fault)
    assert not broker.logins

    agent.reload(plant(lab.device(), broker.url, tls={"insecure": True}))
    wait_for(lambda: broker.messages(TELEMETRY), "samples, now that nothing is checked")


def test_replaced_certificate_files_are_used_at_the_next_connection(lab):
    authority = lab.authority()
    context = tls_context(*authority.issue("broker"), client_ca=authority.cert, alpn=["ferry"])
    broker = lab.enter_context(ScriptedBroker(context))
    cert, key = lab.authority().issue("unknown")
    agent = lab.agent(plant(lab.device(), broker.url, tls={
        "ca": authority.cert, "cert": cert, "key": key, "alpn": ["ferry"]}))
    wait_problem(agent, "client certificate")
    assert not broker.logins

    for new, old in zip(authority.issue("box"), (cert, key)):
        shutil.copy(new, old)
    wait_for(lambda: broker.messages(TELEMETRY), "samples")
    client, = broker.online()
    assert (client.common_name, client.alpn, client.sni) == ("box", "ferry", "localhost")


def test_a_missing_client_certificate_and_a_lost_file_are_reported(lab):
    authority, port = lab.authority(), free_port()
    cert, key = authority.issue("broker")
    lab.broker(f"listener {port} 127.0.0.1\ncertfile {cert}\nkeyfile {key}\n"
               f"cafile {authority.cert}\nrequire_certificate true")
    agent = lab.agent(plant(lab.device(), f"mqtts://127.0.0.1:{port}", tls={"ca": authority.cert}))
    wait_problem(agent, "client certificate")
    os.remove(authority.cert)
    wait_problem(agent, "cannot use `tls.ca`")


def test_falls_back_to_3_1_1_and_reports_a_wrong_password(lab):
    broker = lab.enter_context(ScriptedBroker())
    broker.versions = (4,)
    broker.on_connect = lambda client: 0 if client.login.password == "right" else 0x86
    device = lab.device()
    agent = lab.agent(plant(device, broker.url, username="box", password="hunter2"))
    wait_problem(agent, "bad user name or password")
    wait_backlog(agent, 3)
    agent.reload(plant(device, broker.url, username="box", password="right"))
    wait_for(lambda: len(broker.messages(TELEMETRY)) > 3, "samples")
    assert [login.version for login in broker.logins[:2]] == [5, 4]
    assert all(login.clean for login in broker.logins) and "hunter2" not in agent.log
    assert_whole([message.json for message in broker.messages(TELEMETRY)])


def test_fails_over_and_loses_nothing(lab):
    first, second = (lab.enter_context(ScriptedBroker()) for _ in range(2))
    agent = lab.agent(plant(lab.device(), [nowhere(), first.url, second.url]))
    wait_for(lambda: first.messages(TELEMETRY), "samples at the first that answers")
    assert not second.logins
    first.stop()
    wait_for(lambda: len(second.messages(TELEMETRY)) > 5, "samples at the next")
    assert uplink_status(agent)["url"] == second.url
    assert_whole([m.json for m in first.messages(TELEMETRY) + second.messages(TELEMETRY)])


def test_dead_uplinks_block_no_other_and_a_removed_one_is_dropped(lab):
    broker, blackhole = lab.broker(), lab.enter_context(ScriptedBroker())
    blackhole.blackhole = True
    client = lab.client(broker)
    config = plant(lab.device(), broker.url)
    dead = {"gone": {"url": nowhere()}, "blackhole": {"url": blackhole.url}}
    agent = lab.agent(config | {"uplinks": dead | config["uplinks"]})
    assert_whole(client.wait_samples("boiler", 10))
    assert all(uplink_status(agent, name)["backlog"] >= 10 for name in dead)

    agent.reload(config)
    for name in dead:
        dropped = client.event("dropped", uplink=name, device="boiler")
        assert dropped["from"] == 1 and dropped["to"] >= 10
    assert uplink_status(agent)["connects"] == 1


def test_a_changed_url_keeps_its_backlog_and_a_new_uplink_starts_from_now(lab):
    device, broker = lab.device(), lab.broker()
    client, other = lab.client(broker), lab.client(broker, base="other/plant")
    agent = lab.agent(plant(device, nowhere()))
    wait_problem(agent, "Connection refused")
    wait_backlog(agent, 10)
    config = plant(device, broker.url)
    config["uplinks"]["new"] = {"url": broker.url, "prefix": "other", "client_id": "new"}
    agent.reload(config)
    assert_whole(client.wait_samples("boiler", 12))
    assert first_arrivals(other.wait_samples("boiler", 1))[0] > 10


def test_the_reply_to_a_command_that_restarts_its_uplink_arrives(lab):
    broker = lab.broker()
    client = lab.client(broker)
    agent = lab.agent(plant(lab.device(), broker.url) | {"agent": {"remote_config": "full"}})
    client.wait_online()
    reply = client.command(None, {"configure": {"uplinks": {"cloud": {"keepalive": "20s"}}}})
    assert reply["status"] == "ok"
    wait_for(lambda: uplink_status(agent)["connects"] == 2, "the new connection")
    assert_whole(client.wait_samples("boiler", 3))


def test_retries_slow_down_and_leave_nothing_behind(lab):
    broker = lab.enter_context(ScriptedBroker())
    broker.on_connect = lambda client: 0x88
    config = plant(lab.device(), nowhere())
    config["uplinks"]["cloud"]["url"] = [nowhere() for _ in range(20)] + [broker.url]
    agent = lab.agent(config)

    def descriptors_after(rounds):
        wait_for(lambda: len(broker.logins) >= rounds and not broker.clients, f"{rounds} rounds")
        return len(os.listdir(f"/proc/{agent.pid}/fd"))
    before = descriptors_after(2)
    assert descriptors_after(4) <= before + 2
    times = [login.arrived for login in broker.logins]
    assert times[1] - times[0] >= 0.75 and times[3] - times[2] >= 1.68
    assert len(agent.log.splitlines()) < 30


@pytest.mark.parametrize("keys, qos", [({}, 1), ({"command_qos": 0}, 0)])
def test_commands_are_subscribed_to_at_command_qos(lab, keys, qos):
    broker = lab.enter_context(ScriptedBroker())
    lab.agent(plant(lab.device(), broker.url, **keys))
    wait_for(lambda: broker.messages(TELEMETRY), "a sample")
    assert list(broker.online()[0].filters.values()) == [qos] * 3
