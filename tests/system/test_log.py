"""What the log and the other outputs must not do: block the agent, or show a token."""

import fcntl
import json
import os
import signal
import subprocess

from harness import PROGRAM, free_port, wait_for
from harness.plant import plant, uplink_status
from harness.process import TIMEOUT

TOKEN = "s3cr3tT0k3n"


class UnreadLog:
    """An agent whose standard error is a full pipe."""

    def __init__(self, agent):
        self.pipe, end = os.pipe()
        os.write(end, b"\n" * fcntl.fcntl(end, fcntl.F_SETPIPE_SZ, 4096))
        os.set_blocking(self.pipe, False)
        self.child = subprocess.Popen([PROGRAM, "run", "-c", agent.file, "--log-level", "debug"],
                                      stderr=end, env=agent.environment())
        os.close(end)

    def read(self):
        try:
            return os.read(self.pipe, 1 << 20)
        except BlockingIOError:
            return b""

    def close(self):
        self.child.kill()
        self.child.wait()
        os.close(self.pipe)


def test_a_log_that_nobody_reads_blocks_no_rule_and_no_stop(lab):
    broker, device = lab.broker(), lab.device()
    client = lab.client(broker)
    device.coils[0] = 1
    alarms = {"high": {"point": "boiler.level", "above": 5, "hold": {"boiler.burner": False}}}
    unread = lab.own(UnreadLog(lab.agent(plant(device, broker.url) | {"alarms": alarms}, False)))
    client.wait_online()
    device.holding[0] = 9
    wait_for(lambda: not device.coils[0], "the hold")
    client.wait_samples("boiler", 3)
    unread.child.send_signal(signal.SIGTERM)
    assert unread.child.wait(TIMEOUT) == 0


def test_lines_that_cannot_be_written_are_dropped_and_counted(lab):
    broker = lab.broker()
    client = lab.client(broker)
    config = plant(lab.device(), broker.url, platform="thingsboard", token="any")
    unread = lab.own(UnreadLog(lab.agent(config, start=False)))
    client.wait("v1/devices/me/rpc/request/1")
    for _ in range(30):  # each is logged with its topic, and then answered
        client.publish("v1/devices/me/rpc/request/" + "9" * 20_000, "not JSON")
    client.publish("v1/devices/me/rpc/request/7", "not JSON")
    client.wait("v1/devices/me/rpc/response/7")
    log = bytearray()
    wait_for(lambda: log.extend(unread.read()) or b"log lines were dropped" in log, "the count")
    assert len(log) < 350_000


def test_a_token_in_a_url_is_used_but_never_shown(lab):
    port = free_port()
    broker = lab.broker(f"listener {port} 127.0.0.1\nprotocol websockets\nsocket_domain ipv4")
    client = lab.client(broker)
    urls = [f"ws://127.0.0.1:{each}/mqtt?token={TOKEN}" for each in (free_port(), port)]
    shown = [url.replace(f"token={TOKEN}", "(hidden)") for url in urls]
    agent = lab.agent(plant(lab.device(), urls) | {"agent": {"remote_config": "full"}})
    client.wait_online()
    assert uplink_status(agent)["url"] == shown[1]
    assert client.command(None, {"action": "config"})["result"]["uplinks"]["cloud"]["url"] == shown

    def configure(**uplinks):
        return client.command(None, {"configure": {"uplinks": uplinks}})
    assert "placeholder" in configure(cloud={"url": shown})["error"]["message"]
    proxy = f"http://127.0.0.1:{free_port()}"
    assert "given again" in configure(cloud={"proxy": proxy})["error"]["message"]
    assert configure(one={"url": urls[0]}, two={"url": urls[:1]})["status"] == "ok"
    client.event("config", status="applied")

    outputs = [agent.cli(command, *flags).stdout for command in ("status", "check", "events")
               for flags in ([], ["--json"])]
    outputs += [agent.log, json.dumps(client.json("~/reply") + client.json("~/status"))]
    assert not [text for text in outputs if TOKEN in text]


def test_an_error_about_a_url_does_not_quote_its_secrets(lab):
    urls = [f"ws://host?token={TOKEN}", f"host/mqtt?token={TOKEN}", f"http://host/#{TOKEN}",
            f"ws://user:{TOKEN}@host", f"mqtt://host/?{TOKEN}"]
    config = {"uplinks": {f"u{n}": {"url": url} for n, url in enumerate(urls)},
              "links": {"plc": {"tcp": f"tcp://user:{TOKEN}@host:502"},
                        "other": {"tcp": f"tcp://user:{TOKEN}?@host:502"}}}
    said = lab.agent(config, start=False).cli("check", expect=2).stderr
    assert len(said.splitlines()) >= 7 and TOKEN not in said
