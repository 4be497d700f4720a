"""Waiting, ports and child processes."""

import os
import random
import signal
import socket
import subprocess
import time

TIMEOUT = 60  # seconds; far more than any healthy wait, even on a loaded machine

_reservations = []


def wait_for(condition, what="a condition", timeout=TIMEOUT):
    """Returns the first true result of `condition()`."""
    deadline = time.monotonic() + timeout
    pause = 0.005
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise AssertionError(f"waited {timeout} s for {what}")
        time.sleep(pause)
        pause = min(pause * 1.5, 0.1)
    return result


def free_port():
    """A loopback port that no other test gets, and that the kernel gives to no outgoing socket."""
    while True:
        port = random.SystemRandom().randrange(15000, 32000)
        claim = socket.socket(socket.AF_UNIX)
        try:
            claim.bind(f"\0fieldferry-test-port-{port}")
            with socket.socket() as probe:
                probe.bind(("127.0.0.1", port))
        except OSError:
            claim.close()
            continue
        _reservations.append(claim)
        return port


def accepts(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class Process:
    """A child whose output goes to a file, and which can be started again."""

    def __init__(self, command, log_path, env=None):
        self.command = [str(word) for word in command]
        self.log_path = log_path
        self.env = dict(env or {})
        self.child = None
        self._log_start = 0
        log_path.touch()

    def environment(self):
        # CI may run as a service, and the agent would then log for the journal.
        inherited = {k: v for k, v in os.environ.items() if k != "JOURNAL_STREAM"}
        return inherited | self.env

    def start(self):
        assert not self.running
        self._log_start = self.log_path.stat().st_size
        with open(self.log_path, "ab") as log:
            self.child = subprocess.Popen(self.command, stdin=subprocess.DEVNULL, stdout=log,
                                          stderr=log, env=self.environment())
        return self

    @property
    def running(self):
        return self.child is not None and self.child.poll() is None

    @property
    def pid(self):
        return self.child.pid

    @property
    def log(self):
        """All that it has printed, over all its starts."""
        return self.log_path.read_text(errors="replace")

    def wait_log(self, text, timeout=TIMEOUT):
        """Waits for `text` in what it has printed since its last start."""
        def printed():
            alive = self.running
            found = text.encode() in self.log_path.read_bytes()[self._log_start:]
            assert found or alive, f"{self.command[0]} ended:\n{self.log[-3000:]}"
            return found
        wait_for(printed, f"{text!r} in {self.log_path.name}", timeout)

    def send_signal(self, number):
        self.child.send_signal(number)

    def stop(self, number=signal.SIGTERM):
        """Returns its exit status."""
        if self.child is None:
            return None
        # In this order: a SIGCONT during the exit can hang LeakSanitizer, which stops the threads.
        self.child.send_signal(signal.SIGCONT)
        self.child.send_signal(number)
        try:
            return self.child.wait(TIMEOUT)
        except subprocess.TimeoutExpired:
            self.kill()
            raise

    def kill(self):
        self.child.kill()
        self.child.wait()

    def close(self):
        self.stop()
