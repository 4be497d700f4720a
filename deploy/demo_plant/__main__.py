"""Starts a broker on loopback, simulated devices and the agent, and shows the readings."""

import argparse
import contextlib
import getpass
import os
import pathlib
import secrets
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
import time

from .parts import Child, DemoError, Uplink, wait_for
from .site import free_port, split_off_tank, write_site
from .tank import Tank
from .tour import take_tour
from .watcher import Watcher, say

PROGRAM = os.path.abspath(os.environ["FIELDFERRY"])
STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="deploy/demo", description=__doc__)
    parser.add_argument("--tour", action="store_true",
                        help="switch a relay, cut the uplink, show that nothing is lost, and end")
    parser.add_argument("-c", "--config", metavar="FILE", type=pathlib.Path,
                        help="run your own site, with the demo's broker and console added")
    parser.add_argument("--simulate", action="store_true",
                        help="with -c: simulate its devices instead of polling the real ones")
    return parser.parse_args()


def start_broker(stack: contextlib.ExitStack, folder: pathlib.Path, port: int) -> Watcher:
    conf = folder / "mosquitto.conf"
    conf.write_text(f"user {getpass.getuser()}\nlistener {port} 127.0.0.1\nallow_anonymous true\n"
                    "set_tcp_nodelay true\nlog_type information\nlog_type subscribe\n")
    mosquitto = shutil.which("mosquitto", path=os.environ["PATH"] + ":/usr/sbin")
    broker = stack.enter_context(Child([mosquitto, "-c", conf], folder / "broker.log"))
    broker.wait_for_output(" running")
    subscriber = stack.enter_context(Child(
        ["mosquitto_sub", "-h", "127.0.0.1", "-p", port, "-q", 1, "-v", "-t", "fieldferry/#"],
        folder / "subscriber.log", piped=True))
    broker.wait_for_output("fieldferry/#")
    watcher = Watcher()
    watcher.follow(subscriber.process.stdout)
    return watcher


def run(arguments: argparse.Namespace, stack: contextlib.ExitStack) -> None:
    own = arguments.config
    if own and subprocess.run([PROGRAM, "check", "-c", own]).returncode != 0:
        sys.exit(2)
    folder = pathlib.Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="fieldferry-")))
    port, console_port = free_port(18830), free_port(18080)
    watcher = start_broker(stack, folder, port)
    uplink = Uplink(port)
    uplink.start()
    password = os.environ["DEMO_PASSWORD"] = secrets.token_hex(6)
    site = write_site(folder, own, uplink.port, console_port)

    simulated = arguments.simulate or not own
    instruments = site
    if not own:
        tank_port, instruments = split_off_tank(site)
        Tank().serve(tank_port)
    if simulated:
        simulator = Child([PROGRAM, "simulate", "-c", instruments], folder / "simulator.log")
        stack.enter_context(simulator).wait_for_output("ready\n")
    agent = stack.enter_context(Child([PROGRAM, "run", "-c", site], folder / "agent.log"))
    wait_for(lambda: agent.check() or watcher.online, "the agent")
    if not own:
        wait_for(lambda: "house" in watcher.points, "the plant")
    else:
        time.sleep(0.5)  # for its devices' descriptions, if they have any relay

    switches = sorted(watcher.switches(), key=lambda switch: switch[0] != "house")
    switch = switches[0] if switches else None
    switch_on = ["mosquitto_pub", "-h", "127.0.0.1", "-p", str(port), "-m", "ON",
                 "-t", "/".join(["fieldferry", watcher.agent, *(switch or ()), "set"])]
    say(f"\nBroker:   mosquitto_sub -h 127.0.0.1 -p {port} -v -t 'fieldferry/#'")
    say(f"Agent:    {shlex.join([os.path.relpath(PROGRAM), 'status', '-c', str(site)])}")
    footer = f"Console:  http://127.0.0.1:{console_port}/  (password {password})"
    if switch:
        footer += f"\nTo switch a relay, paste into another terminal:\n  {shlex.join(switch_on)}"
    say(footer + ("\n" if arguments.tour else "\nCtrl-C ends the demo.\n"), bold=True)

    watcher.showing = True
    stack.callback(setattr, watcher, "showing", False)
    if arguments.tour:
        take_tour(watcher, uplink, switch if simulated else None, switch_on, has_tank=not own)
        return
    watcher.footer = footer
    shown = 0
    while True:
        agent.check()
        # With real devices, the log shows why one does not answer.
        lines = agent.said().splitlines() if own else []
        for line in lines[shown:]:
            if " warning: " in line or " error: " in line:
                say(line)
        shown = len(lines)
        time.sleep(0.5)


def main() -> int:
    arguments = parse_arguments()
    for number in STOP_SIGNALS:
        signal.signal(number, signal.default_int_handler)
    with contextlib.ExitStack() as stack:
        try:
            run(arguments, stack)
        except KeyboardInterrupt:
            pass
        except DemoError as error:
            print(f"demo: {error}", file=sys.stderr)
            return 1
        finally:
            for number in STOP_SIGNALS:  # a second Ctrl-C must not interrupt the clean-up
                signal.signal(number, signal.SIG_IGN)
    return 0


sys.exit(main())
