"""The agent's notifications to systemd."""

import os
import signal
import socket

from harness import free_port
from harness.process import TIMEOUT


def test_ready_reloading_watchdog_and_stopping(lab):
    manager = lab.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
    name = f"fieldferry-test-{os.getpid()}"
    manager.bind("\0" + name)
    manager.settimeout(TIMEOUT)

    def told(word):
        while word not in manager.recv(200).decode():
            pass

    # Neither a dead device nor a dead broker is a hang.
    agent = lab.agent({
        "uplinks": {"cloud": {"url": f"mqtt://127.0.0.1:{free_port()}"}},
        "links": {"plc": {"tcp": f"127.0.0.1:{free_port()}"}},
        "devices": {"d": {"driver": "modbus", "link": "plc", "points": {"p": {"register": 0}}}}},
        env={"NOTIFY_SOCKET": "@" + name, "WATCHDOG_USEC": "400000"})
    assert manager.recv(200) == b"READY=1"
    agent.wait_log("offline")
    for _ in range(5):
        told("WATCHDOG=1")
    agent.send_signal(signal.SIGHUP)
    told("RELOADING=1")
    told("READY=1")
    agent.send_signal(signal.SIGTERM)
    told("STOPPING=1")
    assert "is stuck" not in agent.log and "timed out; exiting" not in agent.log
