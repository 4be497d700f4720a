"""The demo that ends by itself."""

import subprocess
import time

from .parts import DemoError, Uplink, wait_for
from .watcher import Watcher, say

OUTAGE = 5  # seconds


def take_tour(watcher: Watcher, uplink: Uplink, switch: tuple[str, str] | None,
              switch_on: list[str], has_tank: bool) -> None:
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
    if has_tank:
        say("\n5. A control has been filling the tank meanwhile, with or without the uplink",
            bold=True)
        _watch_filling(watcher)
    watcher.showing = False
    say(f"\n{6 if has_tank else 5}. Checking that every seq arrived", bold=True)
    _account(watcher)


def _watch_filling(watcher: Watcher) -> None:
    def values(device: str) -> dict:
        return watcher.newest.get(device, {}).get("values", {})
    wait_for(lambda: values("tank").get("level", 0) > 3.5, "a full tank")
    wait_for(lambda: not any(values("pumps").values()), "the pump to stop")
    say(f"The control has stopped the pump at {values('tank')['level']} m.", bold=True)


def _account(watcher: Watcher) -> None:
    missing = 0
    for device, numbers in sorted(watcher.numbers.items()):
        seen = set(numbers)
        gaps = sorted(set(range(min(seen), max(seen))) - seen)
        missing += len(gaps)
        say(f"   {device:<9} seq {min(seen)} to {max(seen)}, missing: {gaps or 'none'}")
    if missing:
        raise DemoError(f"{missing} samples are missing")
    say("No seq is missing.", bold=True)
