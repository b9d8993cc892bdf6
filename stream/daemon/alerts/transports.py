"""Sending JSON by webhook and by MQTT. No error quotes a URL, a token or a password."""

import base64
import http.client
import time
import urllib.error
import urllib.request
from collections.abc import Callable
from typing import Any
from urllib.parse import unquote, urlsplit

from ...errors import InputError
from ...site.alerts import WebhookAlerts, check_url
from ...site.sources import BrokerSettings
from ...sources.live.credentials import secret, tls_context
from ...sources.live.source import require
from ..access import is_loopback

_TIMEOUT_S = 10.0
_KEEPALIVE_S = 60


class Webhook:
    """`address` is the whole URL, and `name` only its host."""

    def __init__(self, settings: WebhookAlerts) -> None:
        self.address = settings.url or secret("url", settings.url_env, None) or ""
        try:
            check_url(self.address)
        except ValueError as error:
            raise InputError(f"url_env: {error}") from None
        parts = urlsplit(self.address)
        self.name = parts.netloc.rpartition("@")[2]
        self._url = parts._replace(netloc=self.name).geturl()
        self._headers = {"Content-Type": "application/json", "User-Agent": "heliostream"}
        if token := secret("token", settings.token_env, settings.token_file):
            if not (token.isascii() and token.isprintable()):
                raise InputError("the token must be one line of ASCII")
            self._headers["Authorization"] = f"Bearer {token}"
        elif parts.username:
            login = unquote(f"{parts.username}:{parts.password or ''}").encode()
            self._headers["Authorization"] = f"Basic {base64.b64encode(login).decode()}"
        proxies = urllib.request.ProxyHandler({} if is_loopback(parts.hostname or "") else None)
        self._opener = urllib.request.build_opener(proxies, _NoRedirects)

    def send(self, _topic: str, text: str) -> None:
        """POST it. Raises `OSError` unless the answer is a success."""
        request = urllib.request.Request(self._url, text.encode(), self._headers)
        try:
            self._opener.open(request, timeout=_TIMEOUT_S).close()
        except urllib.error.HTTPError as error:
            error.close()
            raise OSError(f"{self.name} answered {error.code}") from None
        except (OSError, http.client.HTTPException) as error:
            raise OSError(f"{self.name}: {_cause(getattr(error, 'reason', error))}") from None

    def close(self) -> None:
        """There is no connection to close."""


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """A redirect would turn the POST into a GET, and take the token elsewhere."""

    def redirect_request(self, *_: Any, **__: Any) -> None:
        return None


class MqttPublisher:
    """Publishes at QoS 1. It connects when it must, and after an error starts with a new client."""

    def __init__(self, settings: BrokerSettings) -> None:
        require("mqtt", "paho", "paho.mqtt")
        self._settings = settings
        self.name = self.address = "{}:{}".format(*settings.broker)
        self._password = secret("password", settings.password_env, settings.password_file)
        self._tls = tls_context(settings) if settings.encrypted else None
        self._client: Any = None
        self._used_at = 0.0

    def send(self, topic: str, text: str) -> None:
        """Return once the broker has it, or raise `OSError`."""
        if time.monotonic() - self._used_at > _KEEPALIVE_S / 2:
            self.close()  # nothing has kept it alive
        try:
            client = self._client or self._connect()
            self._until(client.publish(topic, text, qos=1).is_published)
        except (OSError, ValueError, RuntimeError) as error:
            self.close()
            raise OSError(f"{self.name}: {_cause(error)}") from None
        self._used_at = time.monotonic()

    def close(self) -> None:
        """Disconnect."""
        client, self._client = self._client, None
        if client:
            client.disconnect()
            if connection := client.socket():
                connection.close()

    def _connect(self) -> Any:
        from paho.mqtt.client import Client
        from paho.mqtt.enums import CallbackAPIVersion

        settings, answers = self._settings, []
        client = self._client = Client(CallbackAPIVersion.VERSION2)
        if settings.username:
            client.username_pw_set(settings.username, self._password)
        if self._tls:
            client.tls_set_context(self._tls)
        client.on_connect = lambda _client, _data, _flags, reason, _extra: answers.append(reason)
        client.connect(*settings.broker, _KEEPALIVE_S)
        self._until(lambda: bool(answers))
        if answers[0].is_failure:
            raise OSError(f"the broker refused the connection: {answers[0]}")
        return client

    def _until(self, done: Callable[[], bool]) -> None:
        deadline = time.monotonic() + _TIMEOUT_S
        while not done():
            if (self._client.loop(0.1) and not done()) or time.monotonic() > deadline:
                raise OSError("the broker hung up, or does not answer")


def _cause(error: object) -> str:
    if isinstance(error, http.client.HTTPException):
        return "its answer is not HTTP"  # which might echo the request
    return getattr(error, "verify_message", None) or getattr(error, "strerror", None) or str(error)
