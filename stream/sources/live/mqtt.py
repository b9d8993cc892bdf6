"""Subscribing at an MQTT broker, with no message acknowledged before it is stored."""

import hashlib
import logging
import socket
import ssl
import time
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

from ...site.site import Site
from ...site.sources import MqttSettings
from ...tabular.repeated_hour import RepeatedHour
from ...tabular.samples import ReadStats
from .credentials import secret, tls_context
from .messages import Message, MessageReader
from .mqtt_session import BrokerSession
from .series import broker_name
from .source import SourceContext, is_ready, require
from .topics import matching

SILENCE_S = 30

_HUNG_UP = "the broker hung up: check port, tls and the certificates"
_CAMPBELL_HINT = " (a Campbell logger's topics are under cs/v2/data/#, or cs/v1/data/#)"
_NO_MQTT_5 = "Unsupported protocol version"
_KEEPALIVE_S = 30
_WAIT_S = 0.1
_MOST_MESSAGES = 2000
_MOST_BYTES = 2**20
# mosquitto sends 20 messages ahead of their acknowledgements unless MQTT 5 asks for more, and
# drops those past 1,000 more. Those sent ahead wait in the socket, not in our memory.
_RECEIVE_MAXIMUM = 30_000
_FOR_EVER_S = 2**32 - 1

_log = logging.getLogger(__name__)


class MqttSource:
    """QoS 1 in a persistent session, so the broker holds what comes while the daemon is away."""

    def __init__(self, settings: MqttSettings, site: Site, state_dir: Path) -> None:
        require("mqtt", "paho", "paho.mqtt")
        self._settings, self._site, self._state_dir = settings, site, state_dir
        self.name = f"mqtt {broker_name(settings)}"
        self._password = secret("password", settings.password_env, settings.password_file)
        self._tls = tls_context(settings) if settings.encrypted else None
        self._inbox: list[tuple[Message, int, int]] = []
        self._close_reason = _HUNG_UP
        self._denied: dict[str, str] | None = None
        self._subscribed_at: float | None = None
        self._last_large: bytes | None = None

    @cached_property
    def _session(self) -> BrokerSession:
        return BrokerSession(self._settings, self._site, self._state_dir)

    @cached_property
    def _reader(self) -> MessageReader:
        settings, session, folder = self._settings, self._session, self._state_dir
        hour = RepeatedHour(folder / f"repeated-hour-{session.key}.jsonl")
        source = settings.name or self.name
        return MessageReader(settings, self._site, source, folder, hour, session.former)

    def run(self, context: SourceContext) -> None:
        """Deliver until the connection ends, by MQTT 5 unless the broker only has 3.1.1."""
        # An older broker says so or just hangs up. One hang-up alone may be a restart.
        for mqtt_5 in (True, True, False):
            self._connection(context, mqtt_5)
            if context.stopping.is_set():
                return
            if self._close_reason != _HUNG_UP and _NO_MQTT_5 not in self._close_reason:
                break
        raise OSError(self._close_reason)

    def _connection(self, context: SourceContext, mqtt_5: bool) -> None:
        client = self._connected(mqtt_5)
        try:
            connected = True
            while connected and not context.stopping.is_set():
                connected = self._receive(client)
                if self._inbox:
                    self._store(client, context)
                if connected and self._denied is not None:
                    context.working(*self._denied.values(), *self._silent())
        finally:
            client.disconnect()
            if connection := client.socket():
                connection.close()

    def _connected(self, mqtt_5: bool) -> Any:
        """A new client, with nothing left over from the last."""
        from paho.mqtt.client import Client, MQTTv5, MQTTv311
        from paho.mqtt.enums import CallbackAPIVersion
        from paho.mqtt.packettypes import PacketTypes
        from paho.mqtt.properties import Properties

        settings = self._settings
        self._inbox, self._close_reason, self._denied = [], _HUNG_UP, None
        clean = settings.stamp_on_arrival  # what a broker held back would get the wrong time
        client = Client(
            CallbackAPIVersion.VERSION2,
            self._session.client_id,
            clean_session=None if mqtt_5 else clean,
            protocol=MQTTv5 if mqtt_5 else MQTTv311,
            manual_ack=True,
        )
        if settings.username:
            client.username_pw_set(settings.username, self._password)
        if self._tls:
            client.tls_set_context(self._tls)
        client.on_connect = self._on_connect
        client.on_subscribe = self._on_subscribe
        client.on_message = self._on_message
        client.on_disconnect = self._on_disconnect
        asked: Any = Properties(PacketTypes.CONNECT)
        asked.ReceiveMaximum = _RECEIVE_MAXIMUM
        asked.SessionExpiryInterval = 0 if clean else _FOR_EVER_S
        options: dict[str, Any] = {"clean_start": clean, "properties": asked} if mqtt_5 else {}
        try:
            client.connect(*settings.broker, _KEEPALIVE_S, **options)
        except (OSError, ValueError) as error:
            cause = getattr(error, "verify_message", None) or getattr(error, "strerror", None)
            raise OSError(f"cannot connect: {cause or error}") from None
        with suppress(OSError, AttributeError):  # acknowledgements are small, and must not wait
            connection: Any = client.socket()
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return client

    def _receive(self, client: Any) -> bool:
        """Take the messages that are waiting, so that they share one sync."""
        wait_s, size = _WAIT_S, 0
        while len(self._inbox) < _MOST_MESSAGES and size < _MOST_BYTES:
            before = len(self._inbox)
            if not _exchange(client, wait_s):
                return False
            if len(self._inbox) == before:
                break
            wait_s, size = 0, size + len(self._inbox[-1][0].payload)
        return True

    def _store(self, client: Any, context: SourceContext) -> None:
        """Deliver the inbox, then acknowledge it."""
        inbox, self._inbox = self._inbox, []
        messages, stats, heard = [message for message, _, _ in inbox], ReadStats(), set()
        for topic in {message.topic for message in messages}:
            heard.update(filters := matching(topic, self._settings.topics + self._session.former))
            if not filters:
                stats.warn(
                    f"{self.name}: the broker sends {topic[:200]!r}, which is not in topics. It "
                    "has kept an older subscription: set another client_id to be rid of it",
                    topic="stray topic",
                )
        # Reading a large message can outlast the keep-alive. The broker then misses its
        # acknowledgement and sends it again, and to read it again would never end.
        last, large = messages[-1], None
        if len(last.payload) >= _MOST_BYTES:  # it ends its batch
            large = hashlib.sha256(last.topic.encode() + last.payload).digest()
            if last.repeated and large == self._last_large:
                messages.pop()
        context.deliver(self._reader.read(messages, stats), stats)
        self._last_large = large or self._last_large
        for _, number, qos in inbox:
            client.ack(number, qos)
        self._session.hear(heard)

    def _silent(self) -> list[str]:
        """A line for each filter that has never had a message, once it has had time for one."""
        if self._subscribed_at is None or time.monotonic() < self._subscribed_at + SILENCE_S:
            return []
        passed = self._session.heard | set(self._denied or ())
        return [
            f"no message yet on {topic}" + _CAMPBELL_HINT * topic.startswith("cs/")
            for topic in self._settings.topics
            if topic not in passed
        ]

    def _on_connect(self, client: Any, _data: Any, _flags: Any, reason: Any, _extra: Any) -> None:
        if reason.is_failure:
            self._close_reason = f"the broker refused the connection: {reason}"
            return
        self._close_reason = "the broker hung up on the subscription: check topics and its rights"
        if client.protocol < 5:
            _log.warning("%s has no MQTT 5: over a slow link, raise its in-flight limit", self.name)
        # Each time: a broker that restarted may have forgotten the session.
        client.subscribe([(topic, 1) for topic in self._settings.topics])
        if self._session.former:
            client.unsubscribe(list(self._session.former))

    def _on_subscribe(self, _client: Any, _data: Any, _id: int, reasons: Any, _extra: Any) -> None:
        self._close_reason = "lost the connection"
        self._subscribed_at = self._subscribed_at or time.monotonic()
        self._denied = {
            topic: f"the broker refused the topic {topic}"
            for topic, reason in zip(self._settings.topics, reasons, strict=False)
            if reason.is_failure
        }

    def _on_disconnect(self, _client: Any, _data: Any, flags: Any, reason: Any, _more: Any) -> None:
        if flags.is_disconnect_packet_from_server:
            self._close_reason = f"the broker ended the connection: {reason}"

    def _on_message(self, _client: Any, _data: Any, message: Any) -> None:
        try:
            topic = message.topic
        except UnicodeDecodeError:
            topic = ""
        repeated = bool(message.retain or message.dup)
        arrived = Message(topic, bytes(message.payload), time.time_ns() // 1000, repeated)
        self._inbox.append((arrived, message.mid, message.qos))


def _exchange(client: Any, wait_s: float) -> bool:
    """One turn of paho's loop, which itself fails on a descriptor above 1,023. False at the end."""
    if (connection := client.socket()) is None:
        return False
    decrypted = isinstance(connection, ssl.SSLSocket) and connection.pending()
    ready = decrypted or is_ready(connection, wait_s, writing=client.want_write())
    return not ((ready and (client.loop_read() or client.loop_write())) or client.loop_misc())
