"""deploy/demo, as a new user runs it."""

import pathlib
import re
import signal
import subprocess
import urllib.request

from harness import PROGRAM, ROOT, wait_for
from harness.process import TIMEOUT


def demo(lab, *arguments):
    return lab.process(ROOT / "deploy/demo", *arguments,
                       env={"FIELDFERRY": str(PROGRAM), "TMPDIR": str(lab.folder)})


def children(process):
    listed = pathlib.Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text()
    return [pathlib.Path("/proc", pid) for pid in listed.split()]


def test_the_tour_switches_a_relay_fills_the_tank_and_misses_no_seq(lab):
    tour = demo(lab, "--tour")
    assert tour.child.wait(3 * TIMEOUT) == 0
    assert "No seq is missing." in tour.log
    assert "The control has stopped the pump" in tour.log
    for device in "tank pumps site pipe house bearings meter yard borehole".split():
        assert re.search(device + r" +seq 1 to \d+, missing: none", tour.log)


def test_a_users_own_site_runs_and_ctrl_c_leaves_nothing(lab):
    device = lab.device()
    device.holding[3] = 4711
    (lab.folder / "pump.yaml").write_text(
        "driver: modbus\npoints: {speed: {ref: 40004}, run: {ref: 00001, writable: true}}")
    site = lab.folder / "site.yaml"
    site.write_text(f"links: {{plc: {{tcp: '{device.link['tcp']}', timeout: 20s}}}}\n"
                    "devices: {pump: {profile: pump.yaml, link: plc}}\n")
    running = demo(lab, "-c", site)
    running.wait_log("4711")
    subprocess.run(re.search(r"mosquitto_pub .*", running.log)[0], shell=True, check=True)
    wait_for(lambda: device.coils[0], "the relay")
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    assert direct.open(re.search(r"http://127.0.0.1:\d+/", running.log)[0]).status == 200

    started = children(running)
    assert len(started) >= 3 and running.stop(signal.SIGINT) == 0
    assert not any(child.exists() for child in started)
    assert not list(lab.folder.glob("fieldferry-*"))
