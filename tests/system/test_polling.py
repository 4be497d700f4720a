"""What is polled, and what of it is reported."""

from harness import wait_for


def poll(lab, points, **keys):
    broker, device = lab.broker(), lab.device()
    client = lab.client(broker)
    agent = lab.agent({
        "uplinks": {"cloud": {"url": broker.url}},
        "links": {"plc": device.link | {"timeout": "20s"}},
        "devices": {"boiler": {"driver": "modbus", "link": "plc", "interval": "50ms",
                               "points": points} | keys}}, start=False)
    return agent, device, client


def let_polls_pass(device, count=4):
    wanted = len(device.requests) + count
    wait_for(lambda: len(device.requests) >= wanted, "polls")


def test_only_changes_beyond_the_deadband_are_reported(lab):
    agent, device, client = poll(lab, {"a": {"register": 0, "deadband": 5},
                                       "b": {"register": 1, "deadband": "10%"}}, report="change")
    device.holding.update({0: 100, 1: 1000})
    agent.start()
    client.sample("boiler")
    # A slow drift counts from the value last reported.
    for change in ({0: 103}, {0: 106}, {1: 1090}, {1: 1110}):
        device.holding.update(change)
        let_polls_pass(device)
    client.sample("boiler", lambda s: s["values"].get("b") == 1110)
    assert [(s["values"], s.get("partial")) for s in client.samples("boiler")] == [
        ({"a": 100, "b": 1000}, None), ({"a": 106}, True), ({"b": 1110}, True)]


def test_heartbeats_are_fresh_and_stop_while_the_device_is_offline(lab):
    agent, device, client = poll(lab, {"a": {"register": 0}}, report="change", heartbeat="200ms")
    agent.start()
    assert all(s["values"] == {"a": 0} and "partial" not in s
               for s in client.wait_samples("boiler", 3))

    device.stop()
    offline = client.wait("~/boiler/status", lambda s: not s["online"])
    assert "error" in offline
    client.event("offline", device="boiler")
    device.holding[0] = 9
    device.start()
    client.sample("boiler", lambda s: s["values"] == {"a": 9})
    assert all(s["values"] == {"a": 9} for s in client.samples("boiler") if s["ts"] > offline["ts"])
    wait_for(lambda: client.json("~/boiler/status")[-1]["online"], "the device's return")


def test_a_slower_point_is_asked_for_less_often(lab):
    agent, device, client = poll(lab, {"fast": {"register": 0},
                                       "slow": {"register": 500, "interval": "1h"}})
    agent.start()
    first, *rest = client.wait_samples("boiler", 4)
    assert first["values"] == {"fast": 0, "slow": 0} and "partial" not in first
    assert all(s["values"] == {"fast": 0} and s["partial"] for s in rest)
    assert [r.address for r in device.requests].count(500) == 1


def test_a_bad_point_has_an_error_and_the_others_their_values(lab):
    agent, device, client = poll(lab, {
        "scaled": {"register": 0, "scale": 0.1, "unit": "m"},
        "loop": {"register": 1, "range": {"from": [4, 20], "to": [0, 5]}, "valid": [-0.1, 5.1]},
        "absent": {"register": 2},
        "mode": {"register": 3, "labels": {0: "off", 1: "auto"}},
        "limit": {"register": 4, "parameter": True, "writable": True, "min": 1, "max": 9}})
    device.holding.update({0: 68, 3: 1})
    device.missing.add(2)
    agent.start()
    sample = client.sample("boiler")
    assert sample["values"] == {"scaled": 6.8, "mode": 1}
    assert sample["errors"] == {"loop": "invalid_value", "absent": "exception_02"}
    info = client.wait("~/boiler/info")
    assert info["points"]["scaled"]["unit"] == "m"
    assert info["points"]["mode"]["labels"] == {"0": "off", "1": "auto"}
    assert (info["parameters"]["limit"]["min"], info["parameters"]["limit"]["max"]) == (1, 9)


def test_a_changed_switch_does_not_wait_for_the_commit(lab):
    agent, device, client = poll(lab, {"level": {"register": 0},
                                       "burner": {"table": "coil", "register": 0}})
    agent.config["buffer"] = {"commit_interval": "1h"}
    agent.start()
    client.sample("boiler")
    for on in (True, False, True):  # more than the commits that can be saved up
        let_polls_pass(device, 8)
        device.holding[0] += 1
        let_polls_pass(device)
        device.coils[0] = on
        client.sample("boiler", lambda s: s["values"] == {"level": device.holding[0], "burner": on})
