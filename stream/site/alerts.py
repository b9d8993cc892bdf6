"""The ``[[alerts]]`` and ``[[publish]]`` sections of the site file."""

from typing import Annotated, Literal, Self, get_args
from urllib.parse import urlsplit

from pydantic import Field, model_validator

from .settings import Settings
from .sources import BrokerSettings

AlertKind = Literal["finding", "silent", "source", "disk", "ramp", "daemon"]

_Topic = Annotated[str, Field(min_length=1, max_length=1000, pattern=r"^[^\x00+#]*$")]


class AlertChoice(Settings):
    """Which alerts a destination gets. Of ramps it gets the network's, and `ramp_sensors`'."""

    kinds: tuple[AlertKind, ...] = get_args(AlertKind)
    ramp_sensors: tuple[str, ...] = ()
    min_free_gb: float = Field(2.0, ge=0)


class WebhookAlerts(AlertChoice):
    """A POST of JSON for each alert. The URL may be a secret, so it can be in the environment."""

    type: Literal["webhook"]
    url: str | None = Field(None, repr=False)
    url_env: str | None = None
    token_file: str | None = None
    token_env: str | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if bool(self.url) == bool(self.url_env):
            raise ValueError("give either url or url_env")
        if self.token_file and self.token_env:
            raise ValueError("give token_file or token_env, not both")
        if self.url:
            check_url(self.url)
        return self


class MqttAlerts(AlertChoice, BrokerSettings):
    """A message of JSON for each alert."""

    type: Literal["mqtt"]
    topic: _Topic = "heliostream/alerts"


class PublishSettings(BrokerSettings):
    """Step rows and forecasts, each under a level of its own below `topic`."""

    topic: _Topic = "heliostream"
    tables: tuple[Literal["network", "motion", "variation", "correlation"], ...] = (
        "network",
        "motion",
        "variation",
    )
    forecasts: bool = True


AlertSettings = Annotated[WebhookAlerts | MqttAlerts, Field(discriminator="type")]


def check_url(url: str) -> None:
    """Raise `ValueError` unless it is one of HTTP. The message does not quote it."""
    try:
        parts = urlsplit(url)
        sound = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        sound = False
    if not (sound and url.isascii() and url.isprintable() and " " not in url):
        raise ValueError("the URL must be http:// or https://, a host and a path, in plain ASCII")
