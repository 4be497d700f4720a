"""From the publish of a command to the write at the device."""

import json
import random
import socket
import time

from harness import wait_for
from harness.broker import new_client

from .rig import TYPICAL, Rig, sync_times


def _spread(times):
    times = sorted(times)
    median, p99 = (times[int(len(times) * share) - 1] * 1000 for share in (0.5, 0.99))
    return f"p99 {p99:.2f} ms; median {median:.2f} ms"


def latency(lab, _options):
    rig = Rig(lab)
    site = rig.site(TYPICAL)
    site["devices"]["d0"]["points"] = {"pump": {"table": "coil", "register": 0, "writable": True}}
    lab.agent(site)
    wait_for(lambda: rig.counter.values, "the first sample")
    # With no thread of its own, the client writes to the socket within publish().
    client = new_client()
    client.connect("127.0.0.1", rig.broker.port, keepalive=600)
    client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    client.loop(1)
    sent = []

    def command(pause):
        time.sleep(pause)
        client.loop(0)
        payload = json.dumps({"id": f"c{len(sent)}", "set": {"pump": len(sent) % 2 == 0}})
        sent.append(time.monotonic())
        client.publish("fieldferry/plant/d0/command", payload, qos=1)

    pauses = random.Random(1)
    for pause in [2] + [pauses.uniform(0.02, 0.08) for _ in range(199)] + [60.5]:
        command(pause)
    time.sleep(1)
    written = [int(line) / 1e9 for line in rig.server.log.split()]
    took = [end - start for start, end in zip(sent, written, strict=True)]
    yield "command, publish to coil write", _spread(took[:200])
    yield "one sync of this disk", _spread(sync_times(lab.folder))
    yield "command after a quiet minute", f"{took[200] * 1000:.2f} ms"
