"""A reload is one step for polling and rules, and waits for no link."""

from harness import wait_for


def test_a_scale_and_its_alarms_limit_change_together(house):
    alarm = {"point": "tank.level", "above": 4.5, "on_raise": {"io.siren": True}}
    tank = house.config["devices"]["tank"]
    tank["interval"] = "5ms"
    house.config["alarms"] = {"high": alarm}
    house.tank.input[0] = 300
    house.start()
    for scale in [1, 0.01] * 15:
        tank["points"]["level"]["scale"] = scale
        alarm["above"] = 450 * scale
        # Each reload also moves the coil, which shows on the wire when it has been applied.
        coil = tank["points"]["drain"]["register"] = tank["points"]["drain"]["register"] + 1
        house.agent.reload(house.config)
        wait_for(lambda: any(r.address == coil for r in house.tank.requests[-4:]), "the reload")
        house.let_poll(house.tank, 4)
    wait_for(lambda: len(house.events("config", status="applied")) == 30, "every reload")
    assert house.events("alarm") == [] and house.written == []


def test_a_reload_of_a_silent_link_does_not_hold_up_a_healthy_one(house, lab):
    silent = lab.serial_device()
    silent.silent = True
    house.config["links"] = {"bus": silent.link | {"timeout": "20s"}} | house.config["links"]
    house.config["devices"]["dead"] = {"driver": "modbus", "link": "bus",
                                       "points": {"value": {"register": 0}}}
    house.start()
    wait_for(lambda: silent.requests and house.tank.requests, "the first polls")
    for link in house.config["links"].values():
        link["retries"] = 2
    house.agent.reload(house.config)
    wait_for(lambda: house.tank.connections == 2, "the healthy link to be replaced")
    house.let_poll(house.tank, 10)
    assert len(silent.requests) == 1, "the silent link is still waiting for its first reply"
