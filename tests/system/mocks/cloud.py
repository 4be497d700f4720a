"""What the mocks of the cloud platforms share. Each serves the boiler of harness/plant.py."""

import itertools
import time

from harness import wait_for

from .broker import ScriptedBroker


class Allowance:
    """At most `count` in any second of one connection. A quiet time earns no credit.

    A busy machine groups packets that the agent sent evenly, so each packet has a range of times:
    from the earliest at which the agent can have sent it, to when the broker read it. The limit is
    broken only if no times within those ranges satisfy it.
    """

    SEND_DELAY = 0.5  # seconds that a packet may wait inside the agent, after its rate limiter

    def __init__(self, what, count, client):
        self.what, self.count, self.client = what, count, client
        self._spent = []  # (earliest time, amount)

    def spend(self, amount=1):
        now = time.monotonic()
        earliest = self.client.broker.read_up_to - self.SEND_DELAY
        self._spent.append((max(earliest, self.client.login.arrived), amount))
        total = 0
        for since, each in reversed(self._spent):
            total += each
            assert total <= self.count * (int(now - since) + 1), \
                f"over {self.count} {self.what} a second: {total} in {now - since:.2f} s"


class Cloud(ScriptedBroker):
    """A failed assertion on the broker's thread is a broken rule, noted in `violations`.

    keys, wrong_keys  an uplink's, with right and with wrong credentials
    spent             set it to have the platform act as it does when its quota is used up
    readings          {ts: values} of the boiler, as the platform has stored them. A platform that
                      keeps whole messages uses (ts, seq), since two samples may have the same ts.
    """

    def __init__(self, tls=None, connack=None):
        super().__init__(tls, connack)
        self.spent = False
        self.readings = {}
        self._ids = itertools.count(1)

    def store(self, key, values):
        known = self.readings.get(key, {})
        assert all(known.get(name, value) == value for name, value in values.items()), \
            f"{values} conflicts with {known} at {key}"
        self.readings[key] = known | values

    def wait(self, condition, what):
        result = wait_for(lambda: self.violations or condition(), what)
        assert not self.violations
        return result

    def wait_whole(self, device):
        """Until it has every `level` that a counting device has given so far, each at its time."""
        wanted = list(range(1, max(device.holding[0], 1) + 1))

        def levels():
            stored = sorted(self.readings.copy().items())
            return [values["level"] for _, values in stored if "level" in values][:len(wanted)]
        self.wait(lambda: levels() == wanted, f"the levels up to {wanted[-1]}")

    def ask(self, topic, payload, answers, accept=lambda message: True, **options):
        """Publishes once the agent listens, and returns the next fitting message on `answers`."""
        self.wait(lambda: self.subscribed(topic), f"a subscription to {topic}")
        before = len(self.messages(answers))
        assert self.publish(topic, payload, **options) == 1
        return self.wait(lambda: next(filter(accept, self.messages(answers)[before:]), None),
                         f"an answer on {answers}")
