"""What each cloud platform has of its own. test_clouds.py has what they share."""

import json
import struct
import time

import pytest

from harness import free_port, wait_for
from harness.plant import POINTS, counting_device, plant, uplink_status, wait_backlog, wait_problem
from mocks import alibaba, aws, azure
from mocks.thingsboard import OWN_RPC, ThingsBoard

WITH_PARAMETER = POINTS | {"delay": {"register": 7, "writable": True, "parameter": True}}


@pytest.fixture
def serve(lab):
    """Starts a mock, whose rules must be unbroken at the end."""
    mocks = []
    yield lambda mock: mocks.append(lab.enter_context(mock)) or mock
    assert [mock.violations for mock in mocks] == [[]]


def written(device):
    return [(write.address, *write.values) for write in device.writes]


def test_thingsboard_devices_attributes_and_rpcs(lab, serve):
    cloud, device = serve(ThingsBoard()), lab.device()
    device.holding.update(zip((4, 5), struct.unpack(">2H", struct.pack(">f", 1.2345678e-12))))
    points = WITH_PARAMETER | {"leak": {"register": 4, "type": "f32"}}
    lab.agent(plant(device, cloud.url, points, device_prefix="north/", device_profile="boilers",
                    **cloud.keys))
    name = "north/boiler"
    cloud.wait(lambda: cloud.readings, "telemetry")
    assert cloud.readings[min(cloud.readings.copy())]["leak"] == 1.2346e-12
    assert cloud.profiles == {name: "boilers"}

    # One RPC id serves both, as ThingsBoard's counter starts again.
    assert cloud.rpc("set", {"setpoint": 30}, name)["values"] == {"setpoint": 30}
    assert cloud.rpc("command", '{"set": {"setpoint": 31}}', name)["success"]
    assert cloud.rpc("reboot", {}, name)["error"]["code"] == "bad_request"
    own = cloud.ask(OWN_RPC + "request/7", {"method": "get", "params": ["boiler.setpoint"]},
                    OWN_RPC + "response/7")
    assert own.json["values"] == {"boiler.setpoint": 31}

    cloud.publish("v1/gateway/attributes", {"device": name, "data": {"delay": 9, "burner": True}})
    cloud.wait(lambda: {"delay:status", "burner:status"} <= set(cloud.attributes[name]), "outcomes")
    assert cloud.attributes[name]["delay"] == 9
    assert cloud.attributes[name]["burner:status"].startswith("rejected")
    assert written(device) == [(1, 30), (1, 31), (7, 9)]
    cloud.wait(lambda: "command" in [e["type"] for e in cloud.events.copy().values()], "the audit")

    device.stop()
    cloud.wait(lambda: cloud.attributes[name]["device:online"] is False, "it to go offline")


def test_thingsboard_has_the_active_alarms_as_an_attribute(lab, serve):
    cloud, device = serve(ThingsBoard()), lab.device()
    config = plant(device, cloud.url, **cloud.keys)
    agent = lab.agent(config | {"alarms": {"high": {"when": "boiler.level > 5"}}})

    def wait_active(*names):
        cloud.wait(lambda: None in cloud.attributes and [*names] == [
            alarm["name"] for alarm in cloud.attributes[None]["alarms"]["active"]], "the list")
    wait_active()
    device.holding[0] = 6
    wait_active("high")
    agent.stop()
    agent.configure(config)
    agent.start()
    wait_active()


def test_thingsboard_gets_no_more_than_it_announces(lab, serve):
    cloud, device = serve(ThingsBoard(points_a_second=40, packet_size=512)), counting_device(lab)
    points = POINTS | {f"point_{number}": {"register": number} for number in range(2, 50)}
    config = plant(device, cloud.url, points, **cloud.keys)
    config["devices"]["boiler"]["interval"] = "200ms"
    lab.agent(config)
    cloud.wait(lambda: [len(values) for values in cloud.readings.copy().values()][:2] == [51, 51],
               "two whole samples")


def test_thingsboard_on_3_1_1_gets_again_what_it_acknowledged_and_discarded(lab, serve):
    cloud, device = serve(ThingsBoard()), counting_device(lab)
    cloud.versions = (4,)
    agent = lab.agent(plant(device, cloud.url, **cloud.keys))
    cloud.wait_whole(device)
    cloud.spent = True
    agent.wait_log("quota")
    cloud.spent = False
    cloud.wait_whole(device)


def test_aws_commands_shadow_and_basic_ingest(lab, serve):
    cloud, device = serve(aws.Aws(lab.authority())), lab.device()
    cloud.shadow["state"]["desired"] = {"boiler": {"delay": 4}}
    cloud.keys["tls"]["alpn"] = "x-amzn-mqtt-ca"
    lab.agent(plant(device, cloud.url, WITH_PARAMETER, shadow=True, rule="store", **cloud.keys))
    cloud.wait(lambda: cloud.readings and cloud.shadow["state"]["reported"], "data and a report")
    assert cloud.shadow["state"]["reported"] == {"boiler": {"delay": 4, "delay:status": "ok"}}
    assert cloud.rules == {"store"} and cloud.online()[0].alpn == "x-amzn-mqtt-ca"

    delta = {"state": {"boiler": {"delay": 5}}, "version": 9}
    assert cloud.ask(aws.SHADOW + "update/delta", delta, aws.SHADOW + "update")
    cloud.publish(aws.SHADOW + "update/delta", {"state": {"boiler": {"delay": 3}}, "version": 8})
    for _ in range(2):  # AWS may deliver an execution twice
        answer = cloud.execute("e-1", {"device": "boiler", "set": {"setpoint": 40}}, expiry=60)
        assert json.loads(answer["result"]["reply"]["s"])["values"] == {"setpoint": 40}
    refused = cloud.execute("e-2", {"set": {"boiler.setpoint": 120}})
    assert refused["status"] == "REJECTED"
    assert refused["statusReason"]["reasonCode"] == "OUT_OF_RANGE"
    assert cloud.ask("fieldferry/plant/boiler/setpoint/set", "41",
                     "fieldferry/plant/boiler/reply").json["status"] == "ok"
    assert written(device) == [(7, 4), (7, 5), (1, 40), (1, 41)]


@pytest.mark.parametrize("version", [5, 4])
def test_aws_policy_that_forbids_telemetry_is_reported_and_loses_nothing(lab, serve, version):
    cloud, device = serve(aws.Aws(lab.authority())), counting_device(lab)
    cloud.versions, cloud.forbidden = (version,), ("/telemetry",)
    agent = lab.agent(plant(device, cloud.url, **cloud.keys))
    wait_problem(agent, "the policy may not allow iot:Publish on fieldferry/plant/")
    cloud.forbidden = ()
    cloud.wait_whole(device)


def test_aws_backlog_drains_within_its_rate(lab, serve):
    cloud, device = serve(aws.Aws(lab.authority())), counting_device(lab)
    cloud.stop()
    config = plant(device, cloud.url, **cloud.keys)
    config["devices"]["boiler"]["interval"] = "10ms"
    wait_backlog(lab.agent(config), 130)
    cloud.start()
    cloud.wait(lambda: len(cloud.readings) >= 130, "the backlog")


def test_azure_renews_its_token_without_loss(lab, serve):
    cloud, device = serve(azure.IotHub(lab.authority())), counting_device(lab)
    cloud.ack_delay = 0.3  # so that messages are in flight when the time comes
    agent = lab.agent(plant(device, cloud.url, token_lifetime="5s", **cloud.keys))
    cloud.wait(lambda: len({login.password for login in cloud.logins[:]}) >= 3, "two renewals")
    cloud.wait_whole(device)
    numbers = [sample["seq"] for batch in cloud.by_type["telemetry"][:] for sample in batch]
    assert numbers == list(range(1, len(numbers) + 1))
    assert cloud.wills == 0 and {"online": False} not in cloud.by_type["status"]
    assert "the credentials are being renewed" in agent.log


def test_azure_by_certificate_with_twin_and_queued_commands(lab, serve):
    authority = lab.authority()
    cloud, device = serve(azure.IotHub(authority, x509=True)), lab.device()
    cert, key = authority.issue(azure.DEVICE)
    cloud.desire({"boiler": {"delay": 4}})
    agent = lab.agent(plant(device, cloud.url, WITH_PARAMETER, platform="azure",
                            connection_string=azure.connection_string("x509=true"),
                            tls={"ca": authority.cert, "cert": cert, "key": key}))
    cloud.wait(lambda: cloud.reported.get("boiler") == {
        "device:online": True, "delay": 4, "delay:status": "ok"}, "the reported properties")
    cloud.desire({"boiler": {"delay": 5}})
    cloud.wait(lambda: cloud.reported["boiler"]["delay"] == 5, "the change")

    # The twin is fetched again after a restart, and must not undo what was set since.
    assert cloud.invoke("command", {"device": "boiler", "set": {"delay": 6}})[0] == 200
    agent.stop()
    agent.start()
    cloud.wait(lambda: len(cloud.messages("$iothub/twin/GET/+")) >= 2, "the second fetch")

    timely = {"set": {"boiler.setpoint": 50}, "expires": int(time.time() + 600) * 1000}
    replies = cloud.by_type["reply"]
    for count, (mid, command) in enumerate(
            [("m1", timely), ("m1", timely), ("m2", {"set": {"boiler.setpoint": 51}})], 1):
        assert cloud.publish(f"{azure.QUEUE}%24.mid={mid}", command) == 1
        cloud.wait(lambda: len(replies) == count, "a reply")
    assert [reply["status"] for reply in replies] == ["ok", "ok", "rejected"]
    assert written(device) == [(7, 4), (7, 5), (7, 6), (1, 50)]


def test_alibaba_accepts_the_printed_model_and_calls_services(lab, serve):
    cloud, device = serve(alibaba.Alibaba()), counting_device(lab)
    device.holding[2] = 2300
    points = WITH_PARAMETER | {"volts": {"register": 2, "scale": 0.1}, "温度": {"register": 3}}
    cloud.model = {}
    agent = lab.agent(plant(device, cloud.url, points, events=True, **cloud.keys))
    wait_problem(agent, "import the output of `fieldferry thing-model`")
    cloud.import_model(json.loads(agent.cli("thing-model").stdout))
    cloud.wait_whole(device)
    first = cloud.readings[min(cloud.readings.copy())]
    assert len(first) == 5 and first["volts"] == 230
    assert cloud.messages(alibaba.ROOT + "thing/event/agent_event/post")

    assert cloud.set("delay", 9)
    cloud.wait(lambda: {"delay": 9}.items() <= {
        pair for values in cloud.readings.copy().values() for pair in values.items()}, "its post")
    for synchronous, value in ((False, 30), (True, 31)):
        command = json.dumps({"set": {"boiler.setpoint": value}})
        answer = cloud.call_service("command", {"command": command}, synchronous)
        assert json.loads(answer["data"]["reply"])["values"] == {"boiler.setpoint": value}
    assert cloud.call_service("property/set", {"boiler_nothing": 1})["code"] == 460
    assert written(device) == [(7, 9), (1, 30), (1, 31)]

    del cloud.model["boiler_volts"]
    wait_problem(agent, "Alibaba drops some properties")


def test_alibaba_gets_no_burst_after_a_quiet_time(lab, serve):
    cloud, device = serve(alibaba.Alibaba()), lab.device()
    config = plant(device, cloud.url, **cloud.keys)
    config["devices"]["boiler"]["report"] = "change"
    lab.agent(config)
    assert cloud.set("setpoint", 20)
    polls = len(device.requests)
    wait_for(lambda: len(device.requests) >= polls + 60, "three seconds of unchanged readings")

    topic = alibaba.ROOT + "thing/service/command"
    command = json.dumps({"get": ["boiler.level"]})
    for number in range(100, 120):
        cloud.publish(topic, {"id": str(number), "version": "1.0", "params": {"command": command},
                              "method": "thing.service.command"})
    cloud.wait(lambda: len(cloud.messages(topic + "_reply")) == 20, "the replies")


def test_alibaba_post_is_not_delivered_by_its_puback(lab, serve):
    cloud, device = serve(alibaba.Alibaba()), counting_device(lab)
    cloud.swallowing = True
    agent = lab.agent(plant(device, cloud.url, **cloud.keys))
    cloud.wait(lambda: len(cloud.received) >= 3, "some posts")
    assert uplink_status(agent)["delivered"] == 0
    cloud.swallowing = False
    cloud.close_connections()
    cloud.wait_whole(device)
    assert cloud.messages(alibaba.ROOT + "thing/event/property/history/post")


def test_the_thing_model_asks_a_device_that_names_its_own_points(lab):
    config = {"links": {"lan": {"tcp": f"127.0.0.1:{free_port()}", "timeout": "10s"}},
              "devices": {"well": {"driver": "kl-h1200", "link": "lan"}}}
    agent = lab.agent(config, start=False)
    assert "`platform: alibaba`" in agent.cli("thing-model", expect=2).stderr
    uplink = alibaba.Alibaba.keys | {"url": f"mqtt://127.0.0.1:{free_port()}"}
    agent.configure(config | {"uplinks": {"east": uplink, "west": dict(uplink)}})
    assert "east, west" in agent.cli("thing-model", expect=2).stderr
    assert "must be online" in agent.cli("thing-model", "east", expect=1).stderr

    lab.simulate(agent)
    model = json.loads(agent.cli("thing-model", "east").stdout)
    found = {each["identifier"]: (each["dataType"]["type"], each["accessMode"])
             for each in model["properties"]}
    assert found["well_ai1"] == ("double", "r") and found["well_relay1"] == ("bool", "rw")
    agent.start()
    wait_for(lambda: agent.status()["devices"][0]["online"], "the device")
    assert json.loads(agent.cli("thing-model", "east").stdout) == model
