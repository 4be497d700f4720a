"""Measures fieldferry with its default settings, and prints a Markdown table."""

import argparse
import os
import pathlib
import tempfile

from harness import ROOT, Lab

from . import backlog, commands, compute, modbus_server, polling, rules

MEASUREMENTS = {measure.__name__: measure for measure in (
    polling.heavy, polling.typical, commands.latency, polling.flat_out, backlog.drain,
    backlog.slow_link, polling.wear, polling.serial_bus, backlog.full_start, polling.scale,
    rules.rules, compute.formulas, compute.summaries, modbus_server.server)}

parser = argparse.ArgumentParser(prog="tests/bench", description=__doc__)
parser.add_argument("names", nargs="*", metavar="NAME",
                    help=f"only these of: {', '.join(MEASUREMENTS)}")
parser.add_argument("--seconds", type=int, default=30, help="of a steady measurement (default: 30)")
parser.add_argument("--mqmgateway", metavar="PATH", help="its modmqttd, to measure that as well")
parser.add_argument("--folder", default=ROOT / "build",
                    help="for the data; on a real disk, not in memory (default: build/)")
options = parser.parse_args()
if unknown := set(options.names) - set(MEASUREMENTS):
    parser.error(f"no measurement {unknown.pop()}; there are {', '.join(MEASUREMENTS)}")

processor = next((line.partition(":")[2].strip() for line in open("/proc/cpuinfo")
                  if line.startswith("model name")), os.uname().machine)
print(f"{os.cpu_count()} × {processor}; load average {os.getloadavg()[0]:.1f}\n")
print("| figure | result |\n|---|---|")
for name in options.names or MEASUREMENTS:
    with tempfile.TemporaryDirectory(prefix="bench", dir=options.folder) as folder:
        with Lab(pathlib.Path(folder)) as lab:
            for row in MEASUREMENTS[name](lab, options):
                print("| " + " | ".join(row) + " |", flush=True)
