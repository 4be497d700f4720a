"""How quickly the agent's Modbus server answers, and what busy clients cost the field bus."""

import time

from harness import ROOT, free_port, wait_for

from .rig import Load, Rig

LOAD = Load(10, 100, 100)


def server(lab, options):
    rig, port = Rig(lab), free_port()
    points = {f"d0.r{n}": {"register": n} for n in range(LOAD.registers)}
    agent = lab.agent(rig.site(LOAD) | {
        "servers": {"panel": {"listen": f"127.0.0.1:{port}", "points": points}}})
    wait_for(lambda: all(device["online"] for device in agent.status()["devices"]), "the devices")

    def meters():
        status = agent.status()
        return [status["ts"], *(sum(device[key] for device in status["devices"])
                                for key in ("polls", "skipped_polls", "failed_polls"))]

    for clients in (0, 1, 10):
        start = meters()
        panels = [lab.process(ROOT / "build/bench-panel", port, options.seconds)
                  for _ in range(clients)]
        time.sleep(options.seconds)
        took_ms, polls, skipped, failed = (b - a for a, b in zip(start, meters()))
        for panel in panels:
            assert panel.child.wait() == 0, panel.log
        name = f"{clients} busy client{'' if clients == 1 else 's'}"
        if panels:
            reads, median, p99 = zip(*(map(float, panel.log.split()) for panel in panels))
            yield (f"server, read of 100 registers, {name}",
                   f"p99 {max(p99):.3f} ms; median {max(median):.3f} ms; "
                   f"{sum(reads) / options.seconds:,.0f} reads/s")
        yield (f"server, field bus with {name}",
               f"{polls / took_ms * 1000:.1f} polls/s of {LOAD.rate / LOAD.registers:.0f}; "
               f"{skipped} skipped, {failed} failed")
