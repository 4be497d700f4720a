"""A disk that a test can slow down or hang, for one process."""

from .agent import ROOT
from .preload import Preload, compile_library
from .process import wait_for

DAY = 86400


class SlowDisk(Preload):
    """Give `env` to the agent. `files` is the start of the affected files' names, or "*"."""

    def __init__(self, lab):
        library = compile_library(lab, ROOT / "tests/support/slow_disk.cpp")
        state = lab.path("disk")
        super().__init__(library, "SLOW_DISK", state)
        self._lab = lab
        self._waits = state.with_suffix(".waits")
        self._waits.touch()

    def slow_down(self, files, seconds, call="sync"):
        """Each "sync" or "read" of those files takes that long."""
        self._lab.callback(self.recover)  # before the agent is stopped
        self.write(f"{call} {files} {seconds * 1000}")

    def hang(self, files, call="sync"):
        self.slow_down(files, DAY, call)

    def recover(self):
        self.write("")

    @property
    def finished(self):
        """How many calls have waited and then gone on."""
        return self._waits.read_text().count(")")

    def wait_blocked(self):
        """Until a call is waiting. Returns `finished` as of that moment."""
        def blocked():
            waits = self._waits.read_text()
            return waits.count("(") > waits.count(")") and waits
        return wait_for(blocked, "a call that waits for the disk").count(")")
