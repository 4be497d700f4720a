"""A minute of tests/torture, and proof that its checker can fail."""

import json
import os
import subprocess

import pytest

from harness import PROGRAM, ROOT
from torture.checker import Checker
from torture.counter import Counter


def test_a_minute_of_torture():
    run = subprocess.run([ROOT / "tests/torture", "--seed", "1"], capture_output=True, text=True,
                         env=os.environ | {"FIELDFERRY": str(PROGRAM)})
    print(run.stdout, run.stderr)
    assert run.returncode == 0 and "PASSED" in run.stdout


@pytest.mark.parametrize("sent, finding", [
    ([(1, 0), (2, 1), (2, 1), (3, 2)], None),
    ([(1, 0), {"from": 2, "to": 2}, (3, 2)], None),
    ([(1, 0), (3, 2)], "is missing 1"),
    ([(1, 0), (2, 1)], "is missing 1"),
    ([(1, 0), {"from": 2, "to": 2, "uplink": "other"}, (3, 2)], "is missing 1"),
    ([(1, 0), (2, 1), (2, 3), (3, 2)], "was (poll, ts)"),
    ([(1, 1), (2, 0), (3, 2)], "seq 1 is poll 1"),
    ([(1, 0), (2, 1), (3, 2), (4, 4)], "seq 4 is poll 4"),
    ([(1, 0), (2, 1, {"values": {"count": 1}}), (3, 2)], "never gave"),
    ([(1, 0), (2, 1, {"ts": 1_700_000_000_000}), (3, 2)], "off any clock that was set")])
def test_the_checker_finds_what_is_wrong(sent, finding):
    counter = Counter(0, None)
    counter.given_at.extend([1_800_000_000] * 5)
    counter.spells = [0] * 5
    checker = Checker({"d": counter}, ["up"], [0])
    origin = {"stream": "s", "device": "d", "seq": 1, "ts": 1_800_000_000_000}

    def sample(seq, poll, changes=()):
        values = dict(zip(Counter.points(), counter.values(poll)))
        return origin | {"seq": seq, "values": values} | dict(changes)

    checker.note_committed(sample(3, 2))
    for each in sent:
        checker.note_arrival("up", json.dumps(
            sample(*each) if isinstance(each, tuple)
            else origin | {"type": "dropped", "uplink": "up"} | each))
    found = "\n".join(checker.errors + checker.missing({"s"}) + checker.misnumbered())
    assert finding in found if finding else found == ""
