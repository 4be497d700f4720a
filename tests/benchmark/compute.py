"""What formulas and summaries cost."""

from .rig import HEAVY, TYPICAL, Rig


def _measure(lab, options, load, extend):
    rig = Rig(lab)
    site = rig.site(load)
    extend(site)
    agent = lab.agent(site)
    figures = rig.measure(agent, options.seconds)
    agent.stop()
    return figures


def formulas(lab, options):
    """Ten formulas for each value of the typical load, stored and delivered like the others."""
    def add_formulas(site):
        for name in list(site["devices"]):
            points = {f"f{n}": {"formula": f"{name}.r{n % 100} * 0.25 + {name}.r{(n + 1) % 100}"}
                      for n in range(1000)}
            site["devices"][f"c{name}"] = {"driver": "computed", "points": points}
    without = _measure(lab, options, TYPICAL, lambda site: None)
    with_them = _measure(lab, options, TYPICAL, add_formulas)
    yield "formulas delivered a second", f"{with_them.rate - without.rate:,.0f}"
    yield "formulas: added CPU", f"{with_them.cpu - without.cpu:.2%} of a core"
    yield "formulas: added memory", f"{with_them.resident - without.resident:.1f} MiB"


def summaries(lab, options):
    """The mean of every point of the heavy load. Short windows cost the most."""
    def summarise(every):
        return lambda site: site.update(summaries={"s": {"every": every, "points": {"*": "mean"}}})
    without = _measure(lab, options, HEAVY, lambda site: None)
    for every in ("10s", "1d"):
        with_them = _measure(lab, options, HEAVY, summarise(every))
        yield (f"heavy, summarised every {every}: added CPU and memory",
               f"{with_them.cpu_ratio / without.cpu_ratio - 1:.0%}; "
               f"{with_them.resident - without.resident:.1f} MiB")
