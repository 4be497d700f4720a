"""Polls counters while things break. Then proves, for each of two uplinks, that every seq arrived
with the values that the device gave, or is listed in a `dropped` event.

The program is $FIELDFERRY, or else build/fieldferry.
"""

import argparse
import collections
import pathlib
import random
import shutil
import signal
import sys
import tempfile
import time

from harness import Lab

from . import faults
from .level import Level
from .plant import UPLINKS, Plant

# How often a fault is chosen, against the others, and the most seconds that it lasts.
Odds = collections.namedtuple("Odds", "weight longest")
NETWORK = {faults.broker_killed: Odds(1, 2), faults.packets_swallowed: Odds(1, 3),
           faults.packets_delayed: Odds(2, 4), faults.uplink_down: Odds(1, 8)}
BOX = {faults.clock_stepped: Odds(2, 3), faults.writes_refused: Odds(1, 3)}


def parse_arguments():
    parser = argparse.ArgumentParser("tests/torture", description=__doc__)
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--seconds", type=positive, default=60,
                      help="every fault, with a buffer that overflows (the default, for 60)")
    mode.add_argument("--kills", type=positive,
                      help="so many kills of the agent among other faults; nothing may be dropped")
    mode.add_argument("--soak", type=positive, metavar="MINUTES",
                      help="one agent at a high rate with flapping links; memory and descriptors "
                           "must stay constant")
    parser.add_argument("--seed", type=int, default=random.randrange(10**6),
                        help="repeats a run's faults, though not the threads' timing")
    return parser.parse_args()


def positive(text):
    if int(text) <= 0:
        raise ValueError(text)
    return int(text)


def inflict(plant, odds, seed, pause, until, each_turn=lambda: None):
    """Starts a fault at least every `pause` seconds, and ends them all when `until(seconds)`."""
    dice = random.Random(seed)
    counts = collections.Counter()
    under_way = {}
    began = time.monotonic()
    planned = 0  # faults end by the plan's time, so that a slow machine has them in the same order
    unused = list(odds)
    while not until(time.monotonic() - began):
        for fault, (end, context) in list(under_way.items()):
            if end <= planned:
                del under_way[fault]
                context.__exit__(None, None, None)
        fault = unused.pop() if unused else dice.choices(
            list(odds), [each.weight for each in odds.values()])[0]
        if fault not in under_way:
            context = fault(plant, dice)
            context.__enter__()
            under_way[fault] = planned + dice.uniform(0, odds[fault].longest), context
            counts[fault.__name__.replace("_", " ")] += 1
        wait = dice.uniform(0, pause if dice.random() < 0.85 else 0.05)
        time.sleep(wait)
        planned += wait
        plant.check_running()
        each_turn()
    for _, context in under_way.values():
        context.__exit__(None, None, None)
    print("faults:", ", ".join(f"{name} {count}" for name, count in sorted(counts.items())))


def mixed(lab, seed, seconds):
    plant = Plant(lab, 3, "40ms", {"max_size": "256KB", "keep": "2s", "commit_interval": "40ms"},
                  with_clock=True)
    odds = NETWORK | BOX | {faults.agent_killed: Odds(4, 0)}
    if faults.small_disk(lab, plant.agent.data_dir):
        odds[faults.disk_filled] = Odds(1, 4)
    else:
        print("skipped: filling a real disk, which takes root to mount; writes are still refused")
    plant.start()
    inflict(plant, odds, seed, 1.5, lambda passed: passed >= seconds)
    return plant, plant.settle()


def kills(lab, seed, count):
    plant = Plant(lab, 3, "20ms", {"keep": "1s", "commit_interval": "20ms"}, with_clock=True)
    plant.start()
    inflict(plant, NETWORK | BOX | {faults.agent_killed: Odds(30, 0)}, seed, 0.7,
            lambda _: plant.kills >= count)
    wrong = plant.settle()
    if plant.checker.event_types["dropped"]:
        wrong.append("samples were dropped, though the buffer had room")
    return plant, wrong


def soak(lab, seed, minutes):
    plant = Plant(lab, 10, "20ms", {"max_size": "16MB"}, with_clock=False)
    plant.start()
    level = Level()
    inflict(plant, NETWORK | {faults.device_unplugged: Odds(20, 2)}, seed, 3,
            lambda passed: passed >= 60 * minutes, lambda: level.measure(plant.agent.pid))
    return plant, level.check() + plant.settle()


def main():
    arguments = parse_arguments()
    sys.stdout.reconfigure(line_buffering=True)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    folder = pathlib.Path(tempfile.mkdtemp(prefix="fieldferry-torture-"))
    print(f"seed {arguments.seed}; the logs are in {folder}, and stay there after a failure")
    with Lab(folder) as lab:
        if arguments.soak:
            plant, wrong = soak(lab, arguments.seed, arguments.soak)
        elif arguments.kills:
            plant, wrong = kills(lab, arguments.seed, arguments.kills)
        else:
            plant, wrong = mixed(lab, arguments.seed, arguments.seconds)
    checker = plant.checker
    arrived = sum(map(checker.count_arrived, UPLINKS))
    dropped = sum(map(checker.count_dropped, UPLINKS))
    print(f"{sum(map(len, checker.known.values()))} samples checked; over both uplinks {arrived} "
          f"arrived, {checker.repeats} repeats, {dropped} reported as dropped; "
          f"{len({stream for stream, _ in checker.known}) - 1} temporary streams")
    if wrong:
        print(*wrong[:30], f"FAILED: {len(wrong)} findings", sep="\n")
        return 1
    shutil.rmtree(folder)
    print("PASSED")
    return 0


sys.exit(main())
