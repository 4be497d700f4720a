"""The demo that ends by itself."""

import subprocess
import time

from .parts import DemoError, Uplink, wait_for
from .watcher import Watcher, say

OUTAGE = 5  # seconds


def take_tour(watcher: Watcher, uplink: Uplink, switch: tuple[str, str] | None,
              switch_on: list[str]) -> None:
    say("1. Readings, as they reach the broker", bold=True)
    wait_for(lambda: any(len(seen) >= 2 for seen in list(watcher.numbers.values())), "readings")

    if switch:
        device, point = switch
        say(f"\n2. Switching {device}.{point} on", bold=True)
        subprocess.run(switch_on, check=True)
        wait_for(lambda: watcher.replies, "the reply")
        if watcher.replies[0]["status"] != "ok":
            raise DemoError("the relay was not switched")
        wait_for(lambda: watcher.newest.get(device, {}).get("values", {}).get(point), "the relay")
    else:
        say("\n2. The tour switches only simulated relays, so this step is left out", bold=True)

    say(f"\n3. Cutting the uplink for {OUTAGE} s; polling continues", bold=True)
    uplink.cut()
    time.sleep(OUTAGE)
    say("\n4. The uplink is back; the backlog arrives with the times at which it was read",
        bold=True)
    restored = time.time() * 1000
    uplink.restore()
    wait_for(lambda: any(s["ts"] > restored + 500 for s in list(watcher.newest.values())),
             "the backlog")
    watcher.showing = False
    _account(watcher)


def _account(watcher: Watcher) -> None:
    say("\n5. Checking that every seq arrived", bold=True)
    missing = 0
    for device, numbers in sorted(watcher.numbers.items()):
        seen = set(numbers)
        gaps = sorted(set(range(min(seen), max(seen))) - seen)
        missing += len(gaps)
        say(f"   {device:<9} seq {min(seen)} to {max(seen)}, missing: {gaps or 'none'}")
    if missing:
        raise DemoError(f"{missing} samples are missing")
    say("No seq is missing.", bold=True)
