"""Whether the agent's memory and descriptors stay constant."""

import pathlib
import re
import statistics


class Level:
    def __init__(self):
        self.kib = []
        self.descriptors = []

    def measure(self, pid):
        process = pathlib.Path(f"/proc/{pid}")
        self.kib.append(int(re.search(r"VmRSS:\s*(\d+)", (process / "status").read_text())[1]))
        self.descriptors.append(len(list((process / "fd").iterdir())))

    def check(self):
        """Prints each quarter of the run, and compares the last with the second.

        The first is for warming up. Descriptors come and go with the links, so their peaks count.
        """
        kib = [round(statistics.median(part)) for part in _quarters(self.kib)]
        descriptors = [max(part) for part in _quarters(self.descriptors)]
        print(f"by quarter: median resident KiB {kib}, most descriptors {descriptors}")
        wrong = []
        if kib[3] > kib[1] * 1.05:
            wrong.append(f"memory grew from {kib[1]} to {kib[3]} KiB")
        if descriptors[3] > descriptors[1] + 2:
            wrong.append(f"descriptors grew from {descriptors[1]} to {descriptors[3]}")
        return wrong


def _quarters(series):
    return [series[len(series) * n // 4:len(series) * (n + 1) // 4] for n in range(4)]
