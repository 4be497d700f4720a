"""An MQTT 3.1.1 and 5 server that does what a test tells it to.

By default it accepts everything. Override or assign the `on_…` methods to make it misbehave:

    with ScriptedBroker() as broker:
        broker.on_publish = lambda client, message: client.ack(message, 0x87)

They run on the broker's own thread, which alone may touch a `Client`; a test gets there by `call`.
"""

import asyncio
import collections
import json
import socket
import ssl
import threading
import time

from . import packets

# CONNACK codes of MQTT 5, which a 3.1.1 client gets in its own numbering.
BAD_VERSION, BAD_CLIENT_ID, BAD_LOGIN, NOT_AUTHORIZED, UNAVAILABLE = range(0x84, 0x89)
OLD_CODES = {0: 0, BAD_VERSION: 1, BAD_CLIENT_ID: 2, BAD_LOGIN: 4, NOT_AUTHORIZED: 5}


def tls_context(cert, key, client_ca=None, alpn=()):
    """For a server. With `client_ca` it demands a client certificate."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(cert, key)
    if client_ca:
        context.load_verify_locations(client_ca)
        context.verify_mode = ssl.CERT_REQUIRED
    if alpn:
        context.set_alpn_protocols(alpn)
    context.sni_callback = lambda connection, name, _: setattr(connection, "sni", name)
    return context


class Client(asyncio.Protocol):
    """One connection."""

    def __init__(self, broker):
        self.broker = broker
        self.login = None
        self.accepted = False
        self.said_goodbye = False
        self.filters = {}
        self.unacknowledged = set()
        self.sni = self.alpn = self.common_name = None
        self._buffer = bytearray()
        self._packet_id = 0

    def ack(self, message, reason=0):
        """Only MQTT 5 can show a reason: in 3.1.1 any looks like success."""
        if message.qos == 1:
            self.unacknowledged.discard(message.packet_id)
            code = bytes([reason]) if reason and self.login.version == 5 else b""
            self._write(packets.packet(packets.PUBACK, message.packet_id.to_bytes(2, "big") + code))

    def send(self, topic, payload, qos=1, retain=False, **properties):
        """Whether or not it has subscribed. A payload that is not bytes or text goes as JSON."""
        if not isinstance(payload, bytes):
            payload = (payload if isinstance(payload, str) else json.dumps(payload)).encode()
        self._packet_id = self._packet_id % 0xFFFF + 1
        message = packets.Message(topic, payload, qos, retain, self._packet_id, properties)
        self._write(packets.write_publish(message, self.login.version))

    def subscribed(self, topic):
        return any(packets.matches(pattern, topic) for pattern in self.filters)

    def close(self, reason=None):
        """Closes the connection; with a reason, after an MQTT 5 DISCONNECT."""
        if reason is not None and self.login.version == 5:
            self._write(packets.packet(packets.DISCONNECT, bytes([reason, 0])))
        self.accepted = False
        if not self.transport.is_closing():
            self.transport.close()

    def connection_made(self, transport):
        self.transport = transport
        self.broker.clients.append(self)
        if tls := transport.get_extra_info("ssl_object"):
            self.sni = getattr(tls, "sni", None)
            self.alpn = tls.selected_alpn_protocol()
            subject = (tls.getpeercert() or {}).get("subject", ())
            self.common_name = dict(part[0] for part in subject).get("commonName")

    def connection_lost(self, exc):
        self.accepted = False
        self.broker.clients.remove(self)
        if self.login:
            self.broker.on_close(self)

    def data_received(self, data):
        self._buffer += data
        try:
            while not self.transport.is_closing() and (whole := packets.take_packet(self._buffer)):
                self._handle(*whole)
        except Exception as error:
            self.broker.violation(self, f"a packet could not be handled: {error!r}")

    def _write(self, data):
        if not self.transport.is_closing() and not self.broker.blackhole:
            self.transport.write(data)

    def _handle(self, first, body, size):
        kind = first >> 4
        if self.broker.blackhole:
            return
        if kind == packets.CONNECT and not self.login:
            self._connect(packets.read_connect(body))
        elif not self.accepted:
            raise ValueError(f"packet type {kind} came before CONNACK")
        elif kind == packets.PUBLISH:
            self._publish(packets.read_publish(first, body, size, self.login.version))
        elif kind in (packets.SUBSCRIBE, packets.UNSUBSCRIBE):
            self._change_filters(body, adding=kind == packets.SUBSCRIBE)
        elif kind == packets.PINGREQ:
            self._write(packets.packet(packets.PINGRESP))
        elif kind == packets.DISCONNECT:
            self.said_goodbye = not body.left() or body.integer(1) != 0x04
            self.close()
        elif kind != packets.PUBACK:
            raise ValueError(f"packet type {kind} is not expected")

    def _connect(self, login):
        self.login = login
        self.broker.logins.append(login)
        known = login.version in self.broker.versions
        code = self.broker.on_connect(self) if known else BAD_VERSION
        if known and login.version == 5:
            answer = bytes([0, code]) + packets.write_properties(self.broker.connack, 5)
        else:
            answer = bytes([0, OLD_CODES.get(code, 3)])
        self._write(packets.packet(packets.CONNACK, answer))
        if code or self.transport.is_closing():
            self.close()
            return
        for other in self.broker.online():
            if other.login.client_id == login.client_id:
                other.close(0x8E)
        self.accepted = True

    def _publish(self, message):
        if message.qos == 2 or "+" in message.topic or "#" in message.topic:
            raise ValueError(f"QoS {message.qos} publish on {message.topic}")
        if message.qos:
            self.unacknowledged.add(message.packet_id)
        self.broker.received.append(message)
        self.broker.on_publish(self, message)

    def _change_filters(self, body, adding):
        version = self.login.version
        packet_id, filters = packets.read_filters(body, version, with_qos=adding)
        if adding:
            codes = self.broker.on_subscribe(self, filters) or []
            self.filters.update((name, code) for name, code in zip(filters, codes) if code < 0x80)
        else:
            codes = [0] * len(filters) if version == 5 else []
            self.filters = {name: qos for name, qos in self.filters.items() if name not in filters}
        if version != 5:
            codes = [min(code, 0x80) for code in codes]
        answer = packet_id.to_bytes(2, "big") + packets.write_properties({}, version) + bytes(codes)
        self._write(packets.packet(packets.SUBACK if adding else packets.UNSUBACK, answer))


class ScriptedBroker:
    """Listens on loopback from entering its `with` block to leaving it."""

    versions = (4, 5)

    def __init__(self, tls=None, connack=None):
        self.tls = tls
        self.connack = connack or {}  # MQTT 5 properties, such as receive_maximum
        self.blackhole = False  # drops packets both ways, and closes nothing
        self.clients = []
        self.logins = []  # every CONNECT, accepted or not
        self.received = []  # every PUBLISH, accepted or not
        self.violations = []

    def on_connect(self, client):
        """Returns the CONNACK code."""
        return 0

    def on_subscribe(self, client, filters):
        """Returns a code for each of {filter: QoS}."""
        return [min(qos, 1) for qos in filters.values()]

    def on_publish(self, client, message):
        client.ack(message)

    def on_close(self, client):
        pass

    def violation(self, client, what):
        """Notes that the client broke a rule, and closes the connection."""
        self.violations.append(what)
        client.close()

    @property
    def url(self):
        return f"mqtts://localhost:{self.port}" if self.tls else f"mqtt://127.0.0.1:{self.port}"

    @property
    def read_up_to(self):
        """A packet that is being handled arrived after this time, however busy the machine is."""
        return self._ticks[0]

    def online(self):
        return [client for client in self.clients[:] if client.accepted]

    def subscribed(self, topic):
        return self.call(lambda: any(client.subscribed(topic) for client in self.online()))

    def messages(self, pattern):
        return [each for each in self.received[:] if packets.matches(pattern, each.topic)]

    def publish(self, topic, payload, **options):
        """To those who have subscribed, with the options of `Client.send`. Returns how many."""
        def deliver():
            takers = [client for client in self.online() if client.subscribed(topic)]
            for client in takers:
                client.send(topic, payload, **options)
            return len(takers)
        return self.call(deliver)

    def close_connections(self):
        self.call(lambda: [client.transport.abort() for client in self.clients[:]])

    def call(self, function):
        """Runs it on the broker's thread, and returns its result."""
        if threading.current_thread() is self._thread:
            return function()

        async def run():
            return function()
        return self._wait(run())

    def later(self, seconds, function):
        self.call(lambda: self._loop.call_later(seconds, function))

    def start(self):
        """Ends an outage, on the same port."""
        self._server = self._wait(self._loop.create_server(
            lambda: Client(self), sock=self._bind(self.port), ssl=self.tls))

    def stop(self):
        """Begins an outage."""
        self.call(self._server.close)
        self.close_connections()

    def __enter__(self):
        self._loop = asyncio.new_event_loop()
        self._ticks = collections.deque(maxlen=3)
        self._tick()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()
        self._reservation = self._bind(0)  # keeps the port ours through an outage
        self.port = self._reservation.getsockname()[1]
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()
        self._wait(asyncio.sleep(0))
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()
        self._reservation.close()

    def _tick(self):
        """Between two ticks, the event loop reads every socket that has data."""
        self._ticks.append(time.monotonic())
        self._loop.call_later(0.03, self._tick)

    def _wait(self, coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, self._loop).result(60)

    @staticmethod
    def _bind(port):
        bound = socket.socket(socket.AF_INET, socket.SOCK_STREAM, socket.IPPROTO_TCP)
        bound.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        bound.bind(("127.0.0.1", port))
        return bound
