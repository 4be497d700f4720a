"""A broker that is also a strict Sparkplug B host. Google's protobuf library does the decoding."""

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory

from .broker import ScriptedBroker

MESSAGES = {
    "PropertyValue": "1 type uint32, 3 int_value uint32, 8 string_value string",
    "PropertySet": "1 keys string*, 2 values PropertyValue*",
    "Metric": "1 name string, 2 alias uint64, 3 timestamp uint64, 4 datatype uint32, "
              "5 is_historical bool, 7 is_null bool, 9 properties PropertySet, "
              "10 int_value uint32, 11 long_value uint64, 12 float_value float, "
              "13 double_value double, 14 boolean_value bool, 15 string_value string",
    "Payload": "1 timestamp uint64, 2 metrics Metric*, 3 seq uint64",
}
VALUE_FIELDS = {4: "long_value", 8: "long_value", 9: "float_value", 10: "double_value",
                11: "boolean_value", 12: "string_value"}


def _payload_class():
    Field = descriptor_pb2.FieldDescriptorProto
    file = descriptor_pb2.FileDescriptorProto(name="sparkplug.proto", syntax="proto2")
    for name, fields in MESSAGES.items():
        message = file.message_type.add(name=name)
        for number, field, kind in map(str.split, fields.split(",")):
            label = Field.LABEL_REPEATED if kind.endswith("*") else Field.LABEL_OPTIONAL
            kind = kind.rstrip("*")
            typed = ({"type": Field.TYPE_MESSAGE, "type_name": f".{kind}"} if kind in MESSAGES
                     else {"type": Field.Type.Value(f"TYPE_{kind.upper()}")})
            message.field.add(name=field, number=int(number), label=label, **typed)
    pool = descriptor_pool.DescriptorPool()
    pool.Add(file)
    return message_factory.MessageFactory(pool).GetPrototype(pool.FindMessageTypeByName("Payload"))


Payload = _payload_class()


def properties(metric):
    return {key: value.string_value or value.int_value
            for key, value in zip(metric.properties.keys, metric.properties.values, strict=True)}


def _value(metric, datatype):
    field = VALUE_FIELDS[datatype]
    assert metric.HasField(field) != metric.is_null, metric
    value = None if metric.is_null else getattr(metric, field)
    return value - 2**64 if datatype == 4 and value and value >= 2**63 else value


class SparkplugHost(ScriptedBroker):
    """For the node `works/plant`. A broken rule is noted in `violations`.

    births   {device: {metric's name: Metric}} of those alive; the node is None
    live     {(device, name): value}
    history  (device, name, timestamp, value, is_historical) of all data
    kinds    (type, device) of every message
    """

    def __init__(self):
        super().__init__()
        self.births, self.live, self.history, self.kinds = {}, {}, [], []
        self.bd_seqs, self.wills_sent = [], 0
        self._times = {}
        self._seq = None

    def on_connect(self, client):
        will = client.login.will
        assert client.login.clean and not client.login.properties.get("session_expiry")
        assert (will.topic, will.qos, will.retain) == ("spBv1.0/works/NDEATH/plant", 1, False)
        death = Payload.FromString(will.payload)
        metric, = death.metrics
        assert (metric.name, metric.datatype) == ("bdSeq", 4) and not death.HasField("seq")
        assert not self.bd_seqs or metric.long_value > self.bd_seqs[-1]
        self.bd_seqs.append(metric.long_value)
        self.births = {}
        return 0

    def on_close(self, client):
        self.wills_sent += not client.said_goodbye
        if not self.online():
            self.births = {}

    def on_publish(self, client, message):
        _, group, kind, node, device = (message.topic.split("/") + [None])[:5]
        payload = Payload.FromString(message.payload)
        assert (group, node) == ("works", "plant") and not message.retain
        if kind == "NDEATH":
            assert [m.long_value for m in payload.metrics] == self.bd_seqs[-1:]
            self.births = {}
        else:
            assert message.qos == 0 and payload.timestamp and payload.HasField("seq")
            assert kind == "NBIRTH" or None in self.births, f"{kind} before NBIRTH"
            self._seq = 0 if kind == "NBIRTH" else (self._seq + 1) % 256
            assert payload.seq == self._seq
            getattr(self, "_" + kind[1:].lower())(client, device, payload.metrics)
        self.kinds.append((kind, device))
        client.ack(message)

    def _birth(self, client, device, metrics):
        named = {metric.name: metric for metric in metrics}
        assert len(named) == len(metrics) and all(m.name and m.timestamp for m in metrics)
        if device is None:
            assert client.subscribed("spBv1.0/works/NCMD/plant")
            assert named["bdSeq"].long_value == self.bd_seqs[-1]
            rebirth = named["Node Control/Rebirth"]
            assert rebirth.datatype == 11 and not rebirth.HasField("alias")
            self.births = {}
        assert device not in self.births, "a birth with no death"
        self.births = self.births | {device: named}
        aliases = [m.alias for birth in self.births.values() for m in birth.values() if m.alias]
        assert len(set(aliases)) == len(aliases)
        for metric in metrics:
            self.live[device, metric.name] = _value(metric, metric.datatype)
            self._times[device, metric.name] = metric.timestamp

    def _data(self, _client, device, metrics):
        known = {m.alias or m.name: m for m in self.births[device].values()}
        for metric in metrics:
            birth = known[metric.alias or metric.name]
            assert metric.timestamp and not metric.datatype and not (metric.alias and metric.name)
            key, value = (device, birth.name), _value(metric, birth.datatype)
            self.history.append((*key, metric.timestamp, value, metric.is_historical))
            if not metric.is_historical:
                assert metric.timestamp >= self._times[key], "a live value out of order"
                self.live[key], self._times[key] = value, metric.timestamp

    def _death(self, _client, device, metrics):
        assert not metrics and device in self.births
        self.births = {name: birth for name, birth in self.births.items() if name != device}

    def command(self, device, *metrics, timestamp=None, **options):
        topic = f"spBv1.0/works/DCMD/plant/{device}" if device else "spBv1.0/works/NCMD/plant"
        payload = Payload(timestamp=timestamp, metrics=metrics).SerializeToString()
        assert self.publish(topic, payload, qos=0, **options) == 1

    def values(self, device, name):
        return {row[3] for row in self.history[:] if row[:2] == (device, name)}
