"""The agent under torture, with all around it."""

import functools
import json
import pathlib
import re
import resource
import shutil
import signal
import time

from harness import Process, wait_for
from harness.agent import SANITIZER_REPORTS
from harness.clock import Clock
from harness.process import TIMEOUT

from .checker import Checker
from .counter import Counter
from .tap import Tap

UPLINKS = {"ordered": "oldest-first", "live": "live-first"}


class Plant:
    """Counters → agent → for each uplink, a proxy that can fail and a tap → mosquitto."""

    def __init__(self, lab, devices, interval, buffer, with_clock):
        self.lab = lab
        self.kills = 0
        self.disk_faults = 0
        self.disruptions = 0
        self._polls_at_last_kill = {}
        self.file_size_limit = resource.getrlimit(resource.RLIMIT_FSIZE)
        self.clock = Clock(lab.path("clock")) if with_clock else None
        self.clock_offsets = [0, 3600, -3600, 86_400 - int(time.time())] if with_clock else [0]
        self.counters = {f"d{number}": lab.own(Counter(number, self._spell), start=True)
                         for number in range(devices)}
        self.checker = Checker(self.counters, UPLINKS, self.clock_offsets)
        self.broker = lab.broker()
        self.paths = {
            name: lab.proxy(lab.own(Tap(self.broker.port,
                                        functools.partial(self.checker.note_arrival, name))))
            for name in UPLINKS}
        self.agent = lab.agent({
            "buffer": buffer,
            "uplinks": {name: {"url": self.paths[name].url, "replay": replay, "client_id": name,
                               "prefix": name, "keepalive": "5s", "mqtt_version": 5}
                        for name, replay in UPLINKS.items()},
            "links": {name: counter.link | {"timeout": "60s"}
                      for name, counter in self.counters.items()},
            "devices": {name: {"driver": "modbus", "link": name, "interval": interval,
                               "points": Counter.points()} for name in self.counters},
        }, start=False, env=self.clock.env if with_clock else None)
        self.agent.data_dir.mkdir()

    def start(self):
        self.agent.start()
        wait_for(lambda: all(self.checker.arrived.values()), "a first sample on each uplink")
        self.stream = self.agent.status()["buffer"]["stream"]

    def kill_and_restart(self):
        self.check_running()
        self.disruptions += 1
        self.agent.kill()
        self.kills += 1
        for name in ("faketime_shm_", "sem.faketime_sem_"):  # what libfaketime could not tidy
            pathlib.Path(f"/dev/shm/{name}{self.agent.pid}").unlink(missing_ok=True)
        self._note_committed()
        self._polls_at_last_kill = {name: len(c.given_at) for name, c in self.counters.items()}
        self.disruptions += 1
        Process.start(self.agent)  # without waiting, so that a kill can also hit the start
        if self.disk_faults:
            self.limit_file_size(self.file_size_limit)

    def limit_file_size(self, limit):
        # Not while libfaketime starts up, which writes a file before the agent can take the limit.
        wait_for(self._ignores_file_size_signal, "the agent to start")
        self.file_size_limit = limit
        resource.prlimit(self.agent.pid, resource.RLIMIT_FSIZE, limit)

    def check_running(self):
        assert self.agent.running, f"the agent ended by itself:\n{self.agent.log[-3000:]}"

    def settle(self):
        """Once the faults are over: lets the backlog drain, and returns all that is wrong."""
        self.check_running()
        wait_for(lambda: self.agent.cli("status", expect=None).returncode == 0, "the agent")
        self.disruptions += 1
        assert self.agent.stop() == 0, self.agent.log[-3000:]
        self._note_committed()
        for counter in self.counters.values():
            counter.stop()
        self.agent.start()

        whole = {self.stream} | self._streams_begun_since_the_last_kill()
        self._drain(whole)
        wrong = self.checker.errors + self.checker.missing(whole) + self.checker.misnumbered()
        if self.checker.event_types["buffer_reset"]:
            wrong.append("the buffer was damaged")
        if any(report in self.agent.log for report in SANITIZER_REPORTS):
            wrong.append("a sanitizer has reported in the agent's log")
        return wrong

    def _drain(self, whole_streams):
        """Until nothing is missing, or nothing more comes. A backlog may take its time."""
        heard, still = None, 0
        while still < TIMEOUT:
            time.sleep(1)
            before, heard = heard, sum(map(self.checker.count_arrived, UPLINKS))
            still = still + 1 if heard == before else 0
            if still and not self.checker.missing(whole_streams):
                return

    def _ignores_file_size_signal(self):
        self.check_running()
        status = pathlib.Path(f"/proc/{self.agent.pid}/status").read_text()
        return int(re.search(r"SigIgn:\s*(\w+)", status)[1], 16) >> (signal.SIGXFSZ - 1) & 1

    def _spell(self):
        """The same for two polls if nothing between them excuses a poll that got no number."""
        return None if self.disk_faults else self.disruptions

    def _note_committed(self):
        """From a copy, so that the agent finds its files just as it left them."""
        copy = self.lab.folder / "copy"
        copy.mkdir()
        for file in self.agent.data_dir.glob("buffer.db*"):
            shutil.copy(file, copy)
        config = self.lab.folder / "copy.yaml"
        config.write_text(json.dumps({"agent": {"data_dir": str(copy)}}))
        for line in self.lab.run("export", "--format", "jsonl", "-c", config).stdout.splitlines():
            self.checker.note_committed(json.loads(line))
        shutil.rmtree(copy)

    def _streams_begun_since_the_last_kill(self):
        return {stream for (stream, device), seqs in list(self.checker.known.items())
                if min(list(seqs.values()))[0] >= self._polls_at_last_kill.get(device, 0)}
