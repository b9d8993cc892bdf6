"""Subscribing at an MQTT broker, with no message acknowledged before it is stored."""

import hashlib
import os
import secrets
import ssl
import time
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...site.site import Site
from ...site.sources import MqttSettings
from ...tabular.samples import ReadStats
from .messages import Message, MessageReader
from .source import SourceContext, require, save_state

_HUNG_UP = "the broker hung up: check port, tls and the certificates"
_KEEPALIVE_S = 30
_WAIT_S = 0.1
_MOST_MESSAGES = 2000
_MOST_BYTES = 2**20


class MqttSource:
    """QoS 1 in a persistent session, so the broker holds what comes while the daemon is away."""

    def __init__(self, settings: MqttSettings, site: Site, state_dir: Path) -> None:
        require("mqtt", "paho", "paho.mqtt")
        self._settings, self._state_dir = settings, state_dir
        self._port = settings.port or (8883 if settings.encrypted else 1883)
        self.name = f"mqtt {settings.host}:{self._port}"
        self._password = _password(settings)
        self._tls = _tls_context(settings) if settings.encrypted else None
        self._reader = MessageReader(settings, site, settings.name or self.name)
        self._inbox: list[tuple[Message, int, int]] = []
        self._close_reason = _HUNG_UP
        self._denied: list[str] | None = None

    def run(self, context: SourceContext) -> None:
        """Connect, subscribe, and deliver until the connection ends."""
        client = self._client()
        try:
            client.connect(self._settings.host, self._port, _KEEPALIVE_S)
        except (OSError, ValueError) as error:
            cause = getattr(error, "verify_message", None) or getattr(error, "strerror", None)
            raise OSError(f"cannot connect: {cause or error}") from None
        try:
            while not context.stopping.is_set():
                connected = self._receive(client)
                if self._inbox:
                    self._store(client, context)
                if not connected:
                    raise OSError(self._close_reason)
                if self._denied is not None:
                    context.working(*self._denied)
        finally:
            client.disconnect()
            if connection := client.socket():
                connection.close()

    def _client(self) -> Any:
        """A new client, with nothing left over from the last."""
        from paho.mqtt.client import Client
        from paho.mqtt.enums import CallbackAPIVersion

        settings = self._settings
        self._inbox, self._close_reason, self._denied = [], _HUNG_UP, None
        client = Client(
            CallbackAPIVersion.VERSION2,
            settings.client_id or self._client_id(),
            # What a broker held back would be stamped with the wrong time.
            clean_session=settings.stamp_on_arrival,
            manual_ack=True,
        )
        if settings.username:
            client.username_pw_set(settings.username, self._password)
        if self._tls:
            client.tls_set_context(self._tls)
        client.on_connect = self._on_connect
        client.on_subscribe = self._on_subscribe
        client.on_message = self._on_message
        return client

    def _client_id(self) -> str:
        """The same at each start, and another for each store and set of topics."""
        key = repr((self.name, self._settings.username, sorted(self._settings.topics)))
        path = self._state_dir / f"mqtt-{hashlib.sha256(key.encode()).hexdigest()[:16]}.txt"
        if not path.exists():
            save_state(path, f"heliostream{secrets.token_hex(6)}")  # all brokers take 23 characters
        return path.read_text(errors="replace").strip()

    def _receive(self, client: Any) -> bool:
        """Take the messages that are waiting, so that they share one sync."""
        wait_s, size = _WAIT_S, 0
        while len(self._inbox) < _MOST_MESSAGES and size < _MOST_BYTES:
            before = len(self._inbox)
            if client.loop(wait_s):
                return False
            if len(self._inbox) == before:
                break
            wait_s, size = 0, size + len(self._inbox[-1][0].payload)
        return True

    def _store(self, client: Any, context: SourceContext) -> None:
        """Deliver the inbox, then acknowledge it."""
        inbox, self._inbox = self._inbox, []
        stats = ReadStats()
        context.deliver(self._reader.read([message for message, _, _ in inbox], stats), stats)
        for _, number, qos in inbox:
            client.ack(number, qos)

    def _on_connect(self, client: Any, _data: Any, _flags: Any, reason: Any, _extra: Any) -> None:
        if reason.is_failure:
            self._close_reason = f"the broker refused the connection: {reason}"
        else:
            # Each time: a broker that restarted may have forgotten the session.
            client.subscribe([(topic, 1) for topic in self._settings.topics])

    def _on_subscribe(self, _client: Any, _data: Any, _id: int, reasons: Any, _extra: Any) -> None:
        self._close_reason = "lost the connection"
        self._denied = [
            f"the broker refused the topic {topic}"
            for topic, reason in zip(self._settings.topics, reasons, strict=False)
            if reason.is_failure
        ]

    def _on_message(self, _client: Any, _data: Any, message: Any) -> None:
        try:
            topic = message.topic
        except UnicodeDecodeError:
            topic = ""
        repeated = bool(message.retain or message.dup)
        arrived = Message(topic, bytes(message.payload), time.time_ns() // 1000, repeated)
        self._inbox.append((arrived, message.mid, message.qos))


def _password(settings: MqttSettings) -> str | None:
    if settings.password_env:
        if not (password := os.environ.get(settings.password_env)):
            # Not quoted back: it may be the password itself, put there by mistake.
            raise InputError("password_env: the environment has no variable of that name")
        return password
    if settings.password_file:
        try:
            return Path(settings.password_file).read_text("utf-8-sig").strip("\r\n")
        except (OSError, UnicodeDecodeError) as error:
            cause = getattr(error, "strerror", "it is not UTF-8")
            raise InputError(f"password_file: {settings.password_file}: {cause}") from None
    return None


def _tls_context(settings: MqttSettings) -> ssl.SSLContext:
    key = f"ca_file: {settings.ca_file}"
    try:
        tls = ssl.create_default_context(cafile=settings.ca_file)
        key = f"cert_file and key_file: {settings.cert_file}"
        if settings.cert_file:
            tls.load_cert_chain(settings.cert_file, settings.key_file, password="")
    except ssl.SSLError:
        raise InputError(f"{key}: not in PEM form, or its key is encrypted or another's") from None
    except OSError as error:
        raise InputError(f"{key}: {error.strerror}") from None
    return tls
