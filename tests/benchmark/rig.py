"""The set-up that every measurement shares, and its meters."""

import dataclasses
import json
import os
import pathlib
import re
import subprocess
import threading
import time

from harness import ROOT, free_port, wait_for
from harness.process import accepts

MIB = 2 ** 20


@dataclasses.dataclass
class Load:
    devices: int
    registers: int
    interval_ms: int

    @property
    def rate(self):
        return self.devices * self.registers * 1000 / self.interval_ms


TYPICAL = Load(10, 100, 1000)
HEAVY = Load(10, 1000, 100)
FLAT_OUT = Load(10, 1000, 1)


def cpu_seconds(pid):
    """Of all its threads, from the kernel's clock for that process: /proc counts only ticks."""
    return time.clock_gettime((~pid << 3) | 2)


def proc_number(pid, file, key):
    lines = pathlib.Path(f"/proc/{pid}/{file}").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(key + ":"))


def resident_mib(pid):
    return proc_number(pid, "status", "VmRSS") / 1024


class Counter:
    """A subscriber that counts the values of distinct samples."""

    def __init__(self, port):
        self.values = 0
        self.samples = []  # when each was read, as time.time(), and its values
        self.first = self.last = None  # time.monotonic()
        self._ready = False
        self._child = subprocess.Popen(
            ["mosquitto_sub", "-p", str(port), "-q", "1", "-t", "fieldferry/+/+/telemetry",
             "-t", "peer/+/state", "-t", "ready"], stdout=subprocess.PIPE, bufsize=MIB)
        threading.Thread(target=self._count, daemon=True).start()
        subprocess.run(["mosquitto_pub", "-p", str(port), "-t", "ready", "-r", "-m", "ready"],
                       check=True)
        wait_for(lambda: self._ready, "the subscriber")

    def _count(self):
        seen = set()
        for line in self._child.stdout:
            self._ready = True
            # Our samples begin with device, stream and seq; the peer's with fresh noise.
            key = line[:96]
            if line.startswith(b"{") and key not in seen:
                seen.add(key)
                end = line.find(b"}")
                values = line.count(b":", line.rfind(b"{", 0, end), end)
                stamp = re.search(rb'"ts":(\d+)', key)
                self.samples.append((int(stamp[1]) / 1000 if stamp else time.time(), values))
                self.values += values
                self.last = time.monotonic()
                self.first = self.first or self.last

    def close(self):
        self._child.terminate()
        self._child.wait()


@dataclasses.dataclass
class Figures:
    rate: float  # values a second that were read in the window, and arrived within 2 s of its end
    arrivals: float  # values a second that arrived in the window
    cpu: float  # share of a core
    cpu_ratio: float  # to the server's
    resident: float  # MiB, the most that was seen
    written: float  # bytes a second


class Rig:
    """The server, mosquitto and the counter."""

    def __init__(self, lab, spread_ms=0):
        self.lab = lab
        self.port = free_port()
        self.server = lab.process(ROOT / "build/bench-server", self.port, spread_ms)
        wait_for(lambda: accepts(self.port), "the server")
        self.broker = lab.broker()
        self.counter = lab.own(Counter(self.broker.port))

    def site(self, load, url=None):
        """Default settings throughout. Each device has a link of its own."""
        profile = self.lab.path("profile").with_suffix(".yaml")
        points = {f"r{n}": {"register": n} for n in range(load.registers)}
        profile.write_text(json.dumps({"driver": "modbus", "points": points}))
        names = [f"d{n}" for n in range(load.devices)]
        return {"uplinks": {"cloud": {"url": url or self.broker.url}},
                "links": {name: {"tcp": f"127.0.0.1:{self.port}"} for name in names},
                "devices": {name: {"profile": str(profile), "link": name, "address": n % 247 + 1,
                                   "interval": f"{load.interval_ms}ms"}
                            for n, name in enumerate(names)}}

    def measure(self, gateway, seconds, warm_up=5):
        """Counts over whole seconds that begin between two rounds of polls."""
        wait_for(lambda: self.counter.values, "the first sample")
        time.sleep(warm_up)
        before = self.counter.values
        wait_for(lambda: self.counter.values > before, "a sample")
        time.sleep(0.45)

        def meters():
            return (time.monotonic(), self.counter.values, cpu_seconds(gateway.pid),
                    cpu_seconds(self.server.pid), proc_number(gateway.pid, "io", "write_bytes"))
        began, start, resident = time.time(), meters(), 0
        for second in range(1, seconds + 1):
            time.sleep(max(0, start[0] + second - time.monotonic()))
            resident = max(resident, resident_mib(gateway.pid))
        took, values, cpu, server_cpu, written = (b - a for a, b in zip(start, meters()))
        time.sleep(2)
        read = sum(count for at, count in self.counter.samples if began <= at < began + seconds)
        return Figures(read / seconds, values / took, cpu / took,
                       cpu / (server_cpu or float("nan")), resident, written / took)


def start_baseline(rig, load, *flags):
    """The bare gateway of baseline.cpp."""
    return rig.lab.process(ROOT / "build/bench-baseline", rig.port,
                           f"tcp://127.0.0.1:{rig.broker.port}", rig.lab.path("baseline"),
                           load.devices, load.registers, load.interval_ms, *flags)


def start_peer(rig, program, load):
    """mqmgateway, reading the same blocks and publishing the same names."""
    names = [f"d{n}" for n in range(load.devices)]
    groups = [{"register": n + 1, "count": min(125, load.registers - n), "register_type": "holding"}
              for n in range(0, load.registers, 125)]
    file = rig.lab.path("peer").with_suffix(".yaml")
    file.write_text(json.dumps({
        "modbus": {"networks": [{"name": name, "address": "127.0.0.1", "port": rig.port,
                                 "slaves": [{"address": 1, "poll_groups": groups}]}
                                for name in names]},
        "mqtt": {"client_id": "peer", "refresh": f"{load.interval_ms}ms",
                 "publish_mode": "every_poll",
                 "broker": {"host": "127.0.0.1", "port": rig.broker.port},
                 "objects": [{"topic": f"peer/{name}", "retain": False,
                              "state": [{"name": f"r{n}", "register": f"{name}.1.{n + 1}"}
                                        for n in range(load.registers)]} for name in names]}}))
    return rig.lab.process(program, f"--config={file}")


def sync_times(folder):
    """Seconds that 200 small writes, each with its sync, take on this disk."""
    times = []
    with open(folder / "sync", "wb", buffering=0) as file:
        for _ in range(200):
            time.sleep(0.02)
            began = time.monotonic()
            file.write(os.urandom(4096))
            os.fdatasync(file.fileno())
            times.append(time.monotonic() - began)
    return times
