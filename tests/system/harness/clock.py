"""Clocks that a test can step, for one process."""

import glob

from .agent import ROOT
from .preload import Preload, compile_library


class Clock(Preload):
    """The time of day. Give `env` to the agent. As with NTP, its steady clock does not change."""

    def __init__(self, path, offset=0):
        library = glob.glob("/usr/lib/*/faketime/libfaketimeMT.so.1")[0]
        super().__init__(library, "FAKETIME_TIMESTAMP_FILE", path)
        self.env |= {"FAKETIME_NO_CACHE": "1", "FAKETIME_DONT_FAKE_MONOTONIC": "1"}
        self.step(offset)

    def step(self, offset):
        """Sets it so many seconds ahead of the true time."""
        self.write(f"{offset:+d}\n")


class SteadyClock(Preload):
    """The clock of timeouts and intervals. Give `env` to the agent."""

    def __init__(self, lab):
        library = compile_library(lab, ROOT / "tests/support/steady_clock.cpp")
        super().__init__(library, "STEADY_CLOCK_OFFSET", lab.path("offset"))
        self._offset = 0

    def advance(self, seconds):
        self._offset += seconds
        self.write(str(self._offset))
