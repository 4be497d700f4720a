"""The back end of a fleet: it keeps every agent's samples, finds gaps and asks for them again."""

import collections
import itertools
import json
import threading
import time

from .broker import new_client
from .process import wait_for

TELEMETRY = "fieldferry/+/+/telemetry"


class Consumer:
    """For agents with one device each. `samples` is by agent id, then by `seq`."""

    def __init__(self, port, device):
        self.port = port
        self.device = device
        self.samples = collections.defaultdict(dict)
        self.arrivals = collections.defaultdict(list)  # (taken, arrived), in Unix seconds
        self.repeats = 0
        self.conflicts = []  # repeats that differ from the first copy
        self._lock = threading.Lock()
        self._ids = itertools.count(1)
        self._mqtt = None

    def start(self):
        """Under a new session, which the broker keeps: it misses only what came before."""
        subscribed = threading.Event()

        def on_subscribe(_client, _data, _id, granted, _properties=None):
            if granted[0] == 1:
                subscribed.set()
            else:  # with a node down, nats-server refuses some at random
                client.subscribe(TELEMETRY, 1)

        client = self._mqtt = new_client(f"consumer-{next(self._ids)}", clean_session=False)
        client.reconnect_delay_set(1, 1)
        client.on_connect = lambda *_: client.subscribe(TELEMETRY, 1)
        client.on_subscribe = on_subscribe
        client.on_message = lambda _c, _u, message: self._take(message)
        client.connect_async("127.0.0.1", self.port)
        client.loop_start()
        wait_for(subscribed.is_set, "the consumer's subscription")
        return self

    def close(self):
        self._mqtt.disconnect()
        self._mqtt.loop_stop()

    def first_arrival(self, agent, taken_after):
        """When a sample that was taken after that time first came, or None."""
        times = (arrived for taken, arrived in self.arrivals[agent][:] if taken > taken_after)
        return next(times, None)

    def gaps(self):
        """Each run of missing numbers below an agent's newest, as (agent, from, to)."""
        with self._lock:
            seen = {agent: [0, *sorted(samples)] for agent, samples in self.samples.items()}
        return [(agent, before + 1, after - 1) for agent, numbers in seen.items()
                for before, after in zip(numbers, numbers[1:]) if after > before + 1]

    def resend(self, agent, first, last):
        command = {"id": f"resend-{next(self._ids)}", "action": "resend", "device": self.device,
                   "from": first, "to": last}
        self._mqtt.publish(f"fieldferry/{agent}/command", json.dumps(command), qos=1)

    def _take(self, message):
        agent, body = message.topic.split("/")[1], json.loads(message.payload)
        content = body["stream"], body["ts"], body["values"]
        with self._lock:
            self.arrivals[agent].append((body["ts"] / 1000, time.time()))
            self.repeats += body["seq"] in self.samples[agent]
            if self.samples[agent].setdefault(body["seq"], content) != content:
                self.conflicts.append((agent, body))
