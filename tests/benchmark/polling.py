"""Steady polling. Each measurement yields rows of figure and result."""

from .rig import FLAT_OUT, HEAVY, TYPICAL, Load, Rig, start_baseline, start_peer

DAY = 86400


def _cpu(figures):
    return f"{figures.cpu_ratio:.1f} × the server's; {figures.cpu:.2%} of a core"


def _steady(lab, options, load, seconds):
    """Yields a label and the figures for us, for the baseline, and for the peer."""
    gateways = {"": lambda rig: lab.agent(rig.site(load)),
                " (bare baseline)": lambda rig: start_baseline(rig, load),
                " (threaded baseline)": lambda rig: start_baseline(rig, load, "threaded")}
    if options.mqmgateway:
        gateways[" (mqmgateway)"] = lambda rig: start_peer(rig, options.mqmgateway, load)
    for label, start in gateways.items():
        rig = Rig(lab)
        gateway = start(rig)
        yield label, rig.measure(gateway, seconds)
        gateway.stop()


def heavy(lab, options):
    for who, figures in _steady(lab, options, HEAVY, options.seconds):
        yield f"heavy: values delivered a second{who}", f"{figures.rate:,.0f}"
        yield f"heavy: CPU{who}", _cpu(figures)
        yield f"heavy: resident memory{who}", f"{figures.resident:.1f} MiB"


def typical(lab, options):
    for who, figures in _steady(lab, options, TYPICAL, options.seconds):
        yield f"typical: CPU{who}", _cpu(figures)
        yield f"typical: resident memory{who}", f"{figures.resident:.1f} MiB"


def wear(lab, options):
    for spread_ms, label in ((0, ""), (100, ", replies spread over the second")):
        rig = Rig(lab, spread_ms)
        agent = lab.agent(rig.site(TYPICAL))
        figures = rig.measure(agent, 4 * options.seconds)  # long enough to hold checkpoints
        agent.stop()
        yield f"typical: written to disk a day{label}", f"{figures.written * DAY / 1e9:.2f} GB"
    stored = sum(file.stat().st_size for file in agent.data_dir.glob("buffer.db*"))
    yield "typical: disk for each value", f"{stored / rig.counter.values:.2f} bytes"


def flat_out(lab, options):
    rig = Rig(lab)
    figures = rig.measure(lab.agent(rig.site(FLAT_OUT)), options.seconds // 2)
    yield "polling flat out: values delivered a second", f"{figures.arrivals:,.0f}"


def scale(lab, options):
    for load in (Load(50, 200, 1000), Load(50, 2000, 1000), Load(500, 200, 1000)):
        rig = Rig(lab)
        agent = lab.agent(rig.site(load))
        figures = rig.measure(agent, options.seconds // 2)
        agent.stop()
        yield (f"{load.devices} links, {load.rate:,.0f} points each second",
               f"{figures.rate:,.0f} a second; {figures.resident:.1f} MiB; "
               f"{figures.cpu:.1%} of a core")


def serial_bus(lab, options):
    rig = Rig(lab)
    load = Load(10, 10, 10)
    site = rig.site(load)
    site["links"] = {"bus": {"serial": str(lab.path("bus")), "baud": 9600, "format": "8N1"}}
    for device in site["devices"].values():
        device["link"] = "bus"
    agent = lab.agent(site, start=False)
    lab.simulate(agent, "--pace")
    figures = rig.measure(agent.start(), options.seconds)
    characters = 8 + 5 + 2 * load.registers + 2 * 3.5  # request, reply, and a gap after each
    limit = 9600 / 10 / characters * load.registers
    yield "share of a saturated 9600-baud bus's limit", f"{figures.rate / limit:.1%}"
