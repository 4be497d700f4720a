"""A boiler on a Modbus TCP link, for tests whose subject is the uplink."""

import time

from .process import wait_for

TELEMETRY = "fieldferry/plant/boiler/telemetry"
POINTS = {
    "level": {"register": 0},
    "setpoint": {"register": 1, "writable": True, "min": 20, "max": 90, "unit": "°C"},
    "burner": {"table": "coil", "register": 0, "writable": True},
}


def plant(device, url, points=None, **uplink):
    """A configuration whose one uplink is `cloud`."""
    return {"uplinks": {"cloud": {"url": url} | uplink},
            "links": {"plc": device.link | {"timeout": "10s"}},
            "devices": {"boiler": {"driver": "modbus", "link": "plc", "interval": "100ms",
                                   "points": points or POINTS}}}


def counting_device(lab):
    """Its `level` rises by one with each poll."""
    device = lab.device()

    def count(request, obey):
        device.holding[0] += (request.function, request.address) == (3, 0)
        # As a real device does. Otherwise a late poll and the next could have the same `ts`, and
        # a platform that stores by time would keep only one.
        time.sleep(0.004)
        return obey()
    device.hook = count
    return device


def uplink_status(agent, name="cloud"):
    return next(uplink for uplink in agent.status()["uplinks"] if uplink["name"] == name)


def wait_problem(agent, text):
    """Waits until both the log and `status` report it."""
    agent.wait_log(text)
    wait_for(lambda: text in uplink_status(agent).get("problem", ""), f"{text!r} in the status")


def wait_backlog(agent, samples):
    wait_for(lambda: uplink_status(agent)["backlog"] >= samples, f"a backlog of {samples}")


def first_arrivals(samples):
    """Their `seq` numbers in order of arrival. A repeat must equal the first in time and values."""
    firsts = {}
    for sample in samples:
        first = firsts.setdefault(sample["seq"], sample)
        assert (sample["ts"], sample["values"]) == (first["ts"], first["values"])
    return list(firsts)


def assert_whole(samples):
    """Every sample from the first arrived, and in order."""
    numbers = first_arrivals(samples)
    assert numbers and numbers == list(range(1, len(numbers) + 1))
