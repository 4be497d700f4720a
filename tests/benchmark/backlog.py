"""Filling the buffer while the broker is offline, and emptying it."""

import time

from harness import wait_for

from .rig import FLAT_OUT, MIB, Load, Rig, resident_mib

IDLE = Load(FLAT_OUT.devices, FLAT_OUT.registers, 3_600_000)
WINDOW = 20  # messages: mosquitto's Receive Maximum


def _fill(lab, enough):
    """Returns a rig, a cut proxy to its broker, and a stopped agent that has a backlog."""
    rig = Rig(lab)
    proxy = lab.proxy(rig.broker)
    proxy.stop()
    agent = lab.agent(rig.site(FLAT_OUT, proxy.url))
    wait_for(lambda: enough(agent.status()), "the buffer to fill", timeout=1800)
    agent.stop()
    return rig, proxy, agent


def _waiting(status):
    return status["uplinks"][0]["backlog"] * FLAT_OUT.registers


def drain(lab, _options):
    for values in (10_000_000, 100_000_000):
        rig, _, agent = _fill(lab, lambda status: _waiting(status) >= values)
        stored = sum(file.stat().st_size for file in agent.data_dir.glob("buffer.db*"))
        agent.configure(rig.site(IDLE))
        agent.start()
        resident = []
        while rig.counter.values < values or _waiting(agent.status()):
            if rig.counter.values:
                resident.append(resident_mib(agent.pid))
            time.sleep(0.2)
        agent.stop()
        counter = rig.counter
        yield (f"draining {values:,} values",
               f"{counter.values / (counter.last - counter.first):,.0f} a second; "
               f"{min(resident):.1f} to {max(resident):.1f} MiB")
    yield "backlog: disk for each value", f"{stored / counter.values:.2f} bytes"


def slow_link(lab, options):
    rig, proxy, agent = _fill(lab, lambda status: _waiting(status) >= 10_000_000)
    proxy.delay = 0.1
    proxy.start()
    agent.configure(rig.site(IDLE, proxy.url))
    figures = rig.measure(agent.start(), options.seconds // 2, warm_up=2)
    allowed = WINDOW / (2 * proxy.delay) * FLAT_OUT.registers
    yield ("draining with 200 ms round trips",
           f"{figures.arrivals / allowed:.0%} of what the window allows")


def full_start(lab, _options):
    rig, _, agent = _fill(lab, lambda status: status["buffer"]["dropped"] > 0)
    stored = sum(file.stat().st_size for file in agent.data_dir.iterdir())
    # The first sample of a device that is new can only be a fresh one.
    site = rig.site(Load(IDLE.devices + 1, IDLE.registers, IDLE.interval_ms))
    site["uplinks"]["cloud"]["replay"] = "live-first"
    agent.configure(site)
    client = lab.client(rig.broker, topics=[f"~/d{IDLE.devices}/telemetry"])
    began = time.monotonic()
    agent.start()
    first = wait_for(lambda: client.messages, "a fresh sample")[0]
    yield (f"start to first fresh sample at the broker, {stored / MIB:.0f} MB stored",
           f"{first.at - began:.2f} s")
