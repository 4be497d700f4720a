"""Compares what arrived with what the devices sent."""

import collections
import itertools
import json
import threading

CLOCK_TOLERANCE = 60  # seconds; well under the smallest step, and over any stall
YEAR_2000 = 946_684_800_000


class Checker:
    """A series is a `(stream, device)`. Any thread may call it."""

    def __init__(self, counters, uplinks, clock_offsets):
        self.counters = counters
        self.clock_offsets = clock_offsets
        self.errors = []
        self.repeats = 0
        self.event_types = collections.Counter()
        self.known = collections.defaultdict(dict)  # by series and seq: (count, ts)
        self.committed = collections.defaultdict(set)
        self.arrived = {uplink: collections.defaultdict(set) for uplink in uplinks}
        self.dropped = {uplink: collections.defaultdict(set) for uplink in uplinks}
        self._lock = threading.Lock()

    def note_arrival(self, uplink, payload):
        with self._lock:
            try:
                self._note_message(uplink, json.loads(payload))
            except (ValueError, LookupError, TypeError) as error:
                self.errors.append(f"{error!r} in the message {payload[:200]}")

    def note_committed(self, sample):
        with self._lock:
            self.committed[self._note_sample(sample)].add(sample["seq"])

    def missing(self, whole_streams):
        """Numbers that neither arrived nor were reported as dropped.

        A temporary stream that a kill cut short must deliver only what had reached the disk.
        Any other must deliver every number up to its last.
        """
        found = []
        with self._lock:
            for series, seqs in self.known.items():
                whole = series[0] in whole_streams
                expected = set(range(1, max(seqs) + 1)) if whole else self.committed[series]
                for uplink, arrived in self.arrived.items():
                    if gaps := sorted(expected - arrived[series] - self.dropped[uplink][series]):
                        found.append(f"{uplink} is missing {len(gaps)} of {series}: {gaps[:10]}")
        return found

    def misnumbered(self):
        """Polls that got two numbers, are out of order, or got none while no fault was active."""
        found = []
        numbered = set()
        with self._lock:
            stream_of = {(device, count): stream for (stream, device), seqs in self.known.items()
                         for count, _ in seqs.values()}
            for (stream, device), seqs in self.known.items():
                spells = self.counters[device].spells
                polls = sorted((seq, count) for seq, (count, _) in seqs.items())
                for (seq, count), (next_seq, next_count) in itertools.pairwise(polls):
                    skipped = (next_count - count) - (next_seq - seq)
                    calm = spells[count] is not None and spells[count] == spells[next_count]
                    # A temporary stream goes on where it was when the disk fails again, and the
                    # polls at both ends of the disk's healthy time can be in it.
                    elsewhere = any(stream_of.get((device, between), stream) != stream
                                    for between in range(count + 1, next_count))
                    if skipped < 0 or (skipped > 0 and calm and not elsewhere):
                        found.append(f"{device} in {stream}: seq {seq} is poll {count}, "
                                     f"and seq {next_seq} is poll {next_count}")
                for _, count in polls:
                    if (device, count) in numbered:
                        found.append(f"poll {count} of {device} has two numbers")
                    numbered.add((device, count))
        return found

    def count_arrived(self, uplink):
        with self._lock:
            return sum(map(len, self.arrived[uplink].values()))

    def count_dropped(self, uplink):
        """Those that were only reported as dropped."""
        with self._lock:
            return sum(len(seqs - self.arrived[uplink][series])
                       for series, seqs in self.dropped[uplink].items())

    def _note_message(self, uplink, message):
        if "values" in message:
            arrived = self.arrived[uplink][self._note_sample(message)]
            self.repeats += message["seq"] in arrived
            arrived.add(message["seq"])
        elif "seq" in message:
            self.event_types[message["type"]] += 1
            if message["type"] == "dropped" and message["uplink"] == uplink and "device" in message:
                series = message.get("of_stream", message["stream"]), message["device"]
                self.dropped[uplink][series].update(range(message["from"], message["to"] + 1))

    def _note_sample(self, sample):
        series, seq, ts = (sample["stream"], sample["device"]), sample["seq"], sample["ts"]
        counter, count = self.counters[sample["device"]], sample["values"]["count"]
        if count >= len(counter.given_at) or [*sample["values"].values()] != counter.values(count):
            self.errors.append(f"the device never gave {sample}")
            return series
        error = ts / 1000 - counter.given_at[count]
        if all(abs(error - offset) > CLOCK_TOLERANCE for offset in self.clock_offsets):
            self.errors.append(f"{series} seq {seq} is {error:.0f} s off any clock that was set")
        if (ts < YEAR_2000) != (sample.get("clock") == "unsure"):
            self.errors.append(f"{series} seq {seq} has ts {ts}, clock {sample.get('clock')}")
        if (first := self.known[series].setdefault(seq, (count, ts))) != (count, ts):
            self.errors.append(f"{series} seq {seq} was (poll, ts) {first}, then {(count, ts)}")
        return series
