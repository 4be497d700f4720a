"""Stores today's format as a fixture:  PYTHONPATH=tests/system python3 -m formats NUMBER

It has a backlog from a run in 2040 and from one in 1970 with other points, a command's outcome, and
a pending restore.
"""

import json
import pathlib
import shutil
import sys
import tempfile
import time

from harness import Lab, wait_for
from harness.clock import Clock

from . import COMMAND, FOLDER, POINTS, site

YEAR_2040 = 2_208_988_800

target = FOLDER / f"format-{int(sys.argv[1])}"
target.mkdir()
with tempfile.TemporaryDirectory() as folder, Lab(pathlib.Path(folder)) as lab:
    broker, device = lab.broker(), lab.device()
    client = lab.client(broker)
    device.missing = {100}
    device.holding.update(enumerate([0xFFFF] * 4 + [0x8000, 0, 0, 0] + [0x41B8, 0xCCCD]
                                    + [0x4009, 0x21FB, 0x5444, 0x2D18, 68, 0x6F6B, 0x2100, 7]))
    clock = Clock(lab.path("clock"), YEAR_2040 - int(time.time()))
    agent = lab.agent(site(broker, device), env=clock.env)
    client.wait_online()
    reply = client.command("d", COMMAND)
    assert reply["status"] == "ok"
    broker.stop()

    def run_for_some_polls():
        before = agent.status()["uplinks"][0]["backlog"]
        wait_for(lambda: agent.status()["uplinks"][0]["backlog"] >= before + 3)
        agent.stop()

    run_for_some_polls()
    shutil.copy(agent.data_dir / "control.db", target)
    clock.step(86_400 - int(time.time()))
    agent.configure(site(broker, device, {"renamed": POINTS["scaled"], "relay": POINTS["relay"]}))
    agent.start()
    run_for_some_polls()

    for name in ("buffer.db", "buffer.db-tally"):
        shutil.copy(agent.data_dir / name, target)
    (target / "samples.jsonl").write_text(agent.cli("export", "--format", "jsonl").stdout)
    (target / "events.jsonl").write_text(agent.cli("events", "--json").stdout)
    (target / "replies.jsonl").write_text(json.dumps(reply) + "\n")
