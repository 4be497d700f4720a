"""Who may use the console, and what it refuses."""

import re
import shutil
import socket
import ssl

import pytest

from harness import free_port, wait_for
from harness.console import PASSWORD, Console, basic
from harness.process import accepts
from harness.wire import connect, read_until_closed

SWITCH_ON = "devices/tank/command", {"set": {"pump": True}}


@pytest.fixture
def console(lab):
    return Console(lab, password=PASSWORD, hosts=["Gateway.example"])


def test_without_a_password_it_is_read_only_and_local(lab):
    console = Console(lab)
    assert console.json("session") == {"writable": False}
    console.wait("devices/tank/values", lambda answer: answer["values"])
    for path, body in (SWITCH_ON, ("command", {"action": "config"}), ("login", {"password": ""})):
        assert console.request(path, body).refusal == (403, "not_allowed")
    assert console.device.writes == []

    console.agent.configure(console.agent.config | {"console": {"listen": "0.0.0.0:8080"}})
    assert "only on loopback" in console.agent.cli("check", expect=2).stderr


def test_a_password_guards_all_but_the_page_and_the_health_check(console):
    for path, body in (SWITCH_ON, ("status", None), ("session", None), ("/metrics", None)):
        for headers in ({}, {"Authorization": "Bearer " + 64 * "0"}):
            assert console.request(path, body, headers).refusal == (401, "unauthorized")
    assert console.request("/", headers={}).status == 200
    assert console.request("/healthz", headers={}).text == "ok\n"
    assert console.device.writes == []

    token = console.request("login", {"password": PASSWORD}, {}).json["token"]
    console.credentials = {"Authorization": f"Bearer {token}"}
    assert console.json("session") == {"writable": True}
    assert console.json(*SWITCH_ON)["status"] == "ok"
    assert console.json("logout", {}) == {}
    assert console.request("status").refusal == (401, "unauthorized")
    assert PASSWORD not in console.agent.log and token not in console.agent.log


def test_wrong_passwords_are_slowed_but_open_sessions_are_not(console):
    session = {"Authorization": "Bearer " + console.json("login", {"password": PASSWORD})["token"]}
    assert console.request("login", {"password": 5}).refusal == (400, "bad_request")
    for _ in range(3):
        assert console.request("login", {"password": "guess"}).refusal == (401, "unauthorized")

    def right_after_a_wrong_one():
        console.request("status", headers=basic("guess"))
        answer = console.request("status")
        return answer.status == 429 and int(answer.headers["Retry-After"]) > 1
    wait_for(right_after_a_wrong_one, "a wait that has grown, and holds for any password")
    assert console.request("status", headers=session).status == 200
    wait_for(lambda: console.request("status").status == 200, "the wait to end")
    assert "wrong password from 127.0.0.1" in console.agent.log


def test_host_and_origin_are_checked(console):
    def with_headers(headers, path="status", body=None):
        return console.request(path, body, console.credentials | headers)
    for host in ("localhost", "gateway.EXAMPLE:443", "192.0.2.1:80", "[::1]:8080"):
        assert with_headers({"Host": host}).status == 200
    for host in ("other.example", "127.0.0.1.other.example", ""):
        for path in ("/", "status"):
            assert with_headers({"Host": host}, path).refusal == (403, "bad_host")

    for headers in ({"Origin": "http://other.example"}, {"Origin": "null"},
                    {"Origin": "http://127.0.0.1:1"}, {"Sec-Fetch-Site": "cross-site"}):
        assert with_headers(headers, *SWITCH_ON).refusal == (403, "bad_origin")
    assert console.device.writes == []
    own = {"Origin": f"http://127.0.0.1:{console.port}"}
    assert with_headers(own, *SWITCH_ON).json["status"] == "ok"


def test_requests_are_bounded(console):
    def status_of(head, body=b""):
        start = b"POST /api/v1/login HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n"
        answer = read_until_closed(connect(console.port, start + head + b"\r\n\r\n" + body))
        return int(answer.split()[1])

    def chunks(body):
        pieces = [body[at:at + 4096] for at in range(0, len(body), 4096)]
        return b"".join(b"%x\r\n%s\r\n" % (len(piece), piece) for piece in (*pieces, b""))

    fits = b'{"password":"guess"}'.ljust(65536)
    assert status_of(b"Content-Length: 65536", fits) == 401
    assert status_of(b"Content-Length: 65537") == 413
    assert status_of(b"Transfer-Encoding: chunked", chunks(fits)) == 401
    assert status_of(b"Transfer-Encoding: chunked", chunks(fits + b" ")) == 413
    assert status_of(b"X-Filler: " + b"x" * 17000) == 400
    assert status_of(b"Content-Length: 30000", b"[" * 30000) == 400
    assert console.request("/healthz").status == 200


def test_idle_connections_do_not_lock_a_user_out(lab, console):
    idle = [lab.enter_context(connect(console.port, b"GET / HT")) for _ in range(80)]
    assert console.json("status")["agent"] == "plant"
    idle[0].settimeout(20)  # less than any connection may idle
    assert read_until_closed(idle[0]) == b""


def test_the_page_is_whole_and_may_load_nothing_from_elsewhere(console):
    page = console.request("/")
    assert "default-src 'self'" in page.headers["Content-Security-Policy"]
    for name in re.findall(r'(?:src|href)="([^"]+)"', page.text):
        assert console.request("/" + name).status == 200, name
    assert console.request("/", headers={"If-None-Match": page.headers["ETag"]}).status == 304
    assert console.request("/../fieldferry.yaml").refusal == (404, "not_found")


def test_tls_follows_a_renewed_certificate(lab):
    first, second = lab.authority(), lab.authority()
    cert, key = first.issue("console")
    console = Console(lab, password=PASSWORD, tls={"cert": cert, "key": key})
    assert b"HTTP" not in read_until_closed(connect(console.port, b"GET / HTTP/1.0\r\n\r\n"))
    console.tls = ssl.create_default_context(cafile=first.cert)
    assert console.json(*SWITCH_ON)["status"] == "ok"

    new_cert, new_key = second.issue("console")
    shutil.copy(new_cert, cert)
    assert console.request("/healthz").status == 200, "half a renewal changes nothing"
    shutil.copy(new_key, key)
    console.tls = ssl.create_default_context(cafile=second.cert)
    assert console.request("/healthz").status == 200


def test_a_reload_keeps_moves_and_removes_the_console(console):
    agent, old_port = console.agent, console.port
    token = console.json("login", {"password": PASSWORD})["token"]
    console.credentials = {"Authorization": f"Bearer {token}"}
    agent.reload(agent.config | {"buffer": {"max_size": "64MB"}})
    console.wait("status", lambda status: status["buffer"]["max_size"] == 64 << 20)

    console.port = free_port()
    (agent.folder / "secret").write_text("another\n")
    agent.reload(agent.config | {
        "console": {"listen": f"127.0.0.1:{console.port}", "password_file": "secret"}})
    wait_for(lambda: accepts(console.port), "the new port")
    assert not accepts(old_port)
    statuses = [console.request("status", headers=headers).status
                for headers in (console.credentials, basic(PASSWORD), basic("another"))]
    assert statuses == [401, 401, 200]

    agent.reload({key: value for key, value in agent.config.items() if key != "console"})
    wait_for(lambda: not accepts(console.port), "the console to close")
    assert console.device.connections == 1


def test_a_port_in_use_stops_no_readings_and_is_retried(lab):
    with socket.create_server(("127.0.0.1", port := free_port())):
        console = Console(lab, listen=f"127.0.0.1:{port}")
        console.agent.wait_log(f"cannot listen on 127.0.0.1:{port}")
        wait_for(lambda: console.device.requests, "polls")
    wait_for(lambda: accepts(port), "the console")
