"""The ``[[sources]]`` sections of the site file."""

import glob
import os
from collections import Counter
from pathlib import Path
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import BeforeValidator, Field, field_validator, model_validator

from .settings import Settings

Preset = Literal["kipp-zonen", "hukseflux", "hukseflux-pv", "eko", "eko-ms60s"]
NumberType = Literal["int16", "uint16", "int32", "uint32", "float32", "float64"]
Parity = Literal["even", "odd", "none"]

_Text = Annotated[str, Field(min_length=1, pattern=r"^[^\x00]*$")]
_Name = Annotated[str, Field(min_length=1, max_length=256)]
_Port = Annotated[int, Field(ge=1, le=65_535)]
_Texts = Annotated[
    tuple[_Text, ...],
    BeforeValidator(lambda value: (value,) if isinstance(value, str) else value),
    Field(min_length=1),
]
_FILE_KEYS = ("password_file", "token_file", "ca_file", "cert_file", "key_file")


class _Source(Settings):
    """`name` stands for the source in logs and metrics."""

    name: _Name | None = None

    @field_validator("host", check_fields=False)
    @classmethod
    def _check_host(cls, host: str | None) -> str | None:
        if host and (host.count(":") == 1 or set(host) & set("/@ ")):
            raise ValueError("give the bare name or address; port has a key of its own")
        return host


class FileSettings(_Source):
    """Growing text files, found by glob patterns."""

    type: Literal["files"]
    paths: _Texts
    poll_s: float = Field(0.5, ge=0.01, le=3600)


class BrokerSettings(_Source):
    """How to reach an MQTT broker. The password itself is never in the site file."""

    host: _Text
    port: _Port | None = None
    username: _Text | None = None
    password_file: _Text | None = None
    password_env: _Text | None = None
    tls: bool | None = None
    ca_file: _Text | None = None
    cert_file: _Text | None = None
    key_file: _Text | None = None

    @model_validator(mode="before")
    @classmethod
    def _refuse_password(cls, keys: Any) -> Any:
        if isinstance(keys, dict) and "password" in keys:
            raise ValueError("password: keep it out of this file, in password_file or password_env")
        return keys

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.password_file and self.password_env:
            raise ValueError("give password_file or password_env, not both")
        if (self.password_file or self.password_env) and not self.username:
            raise ValueError("a password needs a username")
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file")
        if self.tls is False and (self.ca_file or self.cert_file):
            raise ValueError("ca_file and cert_file have no use with tls = false")
        return self

    @property
    def broker(self) -> tuple[str, int]:
        """The host, and the port as set or else the usual one."""
        return self.host, self.port or (8883 if self.encrypted else 1883)

    @property
    def encrypted(self) -> bool:
        """Whether to use TLS: as set, else where a certificate or port 8883 suggests it."""
        suggested = bool(self.ca_file or self.cert_file) or self.port == 8883
        return suggested if self.tls is None else self.tls


class MqttSettings(BrokerSettings):
    """Subscriptions at an MQTT broker."""

    type: Literal["mqtt"]
    topics: _Texts
    client_id: _Name | None = None
    sensor_names: Literal["topic", "field"] = "topic"
    ignore_tags: tuple[_Text, ...] = ()
    stamp_on_arrival: bool = False

    @field_validator("topics")
    @classmethod
    def _check_topics(cls, topics: tuple[str, ...]) -> tuple[str, ...]:
        for topic in topics:
            levels = topic.split("/")
            if "#" in levels[:-1] or any(len(lv) > 1 and set(lv) & set("+#") for lv in levels):
                raise ValueError(f"in {topic!r}, + and # must be whole levels, and # the last")
        return topics


class Register(Settings):
    """One number in a device's registers. The sample is ``scale * number``.

    `missing` are the numbers that stand for no value, in place of the usual one of its `type`.
    """

    sensor: _Name
    address: int = Field(ge=0, le=65_535)
    type: NumberType = "int16"
    low_word_first: bool = False
    scale: float = 1.0
    missing: tuple[float, ...] | None = None


class Device(Settings):
    """A Modbus device: a `preset` that gives `sensor`, a map of `registers`, or both.

    `ignore_flags` masks the bits of a preset's status register that do not spoil a reading.
    """

    id: int = Field(1, ge=0, le=255)
    preset: Preset | None = None
    sensor: _Name | None = None
    function: Literal[3, 4] = 4
    registers: tuple[Register, ...] = ()
    max_registers: int | None = Field(None, ge=4, le=125)
    ignore_flags: int = Field(0, ge=0, le=0xFFFF)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.preset is None) != (self.sensor is None):
            raise ValueError("preset and sensor go together")
        if not self.sensors:
            raise ValueError(f"give a preset ({', '.join(get_args(Preset))}) or registers")
        return self

    @property
    def sensors(self) -> list[str]:
        """The names of all that is read from it."""
        return ([self.sensor] if self.sensor else []) + [entry.sensor for entry in self.registers]


class ModbusSettings(_Source):
    """A Modbus TCP server or gateway at `host`, or an RTU bus at `serial`."""

    type: Literal["modbus"]
    host: _Text | None = None
    port: _Port = 502
    rtu_over_tcp: bool = False
    serial: _Text | None = None
    baud: int = Field(19_200, ge=300, le=4_000_000)
    parity: Parity = "even"
    stop_bits: Literal[1, 2] = 1
    poll_s: float = Field(1.0, ge=0.05, le=3600)
    timeout_s: float = Field(0.3, ge=0.01, le=10)
    devices: tuple[Device, ...]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.host is None) == (self.serial is None):
            raise ValueError("give either host, for Modbus TCP, or serial, for Modbus RTU")
        if not self.devices:
            raise ValueError("devices: give at least one")
        for name, count in Counter(n for device in self.devices for n in device.sensors).items():
            if count > 1:
                raise ValueError(f"devices: {count} readings are called {name!r}")
        if self.is_rtu and not all(1 <= device.id <= 247 for device in self.devices):
            raise ValueError("devices: on an RTU bus an id is from 1 to 247")
        return self

    @property
    def line_parity(self) -> Parity:
        """The parity as set, else the one with which its devices leave the factory."""
        only_ms60s = all(device.preset == "eko-ms60s" for device in self.devices)
        return "none" if only_ms60s and "parity" not in self.model_fields_set else self.parity

    @property
    def is_rtu(self) -> bool:
        """Whether framing is RTU, in which a reply has no transaction id to match its request."""
        return self.serial is not None or self.rtu_over_tcp


_Known = FileSettings | MqttSettings | ModbusSettings


def _check_type(keys: Any) -> Any:
    types = [get_args(kind.model_fields["type"].annotation)[0] for kind in get_args(_Known)]
    if isinstance(keys, dict) and keys.get("type") not in types:
        raise ValueError(f"type must be one of {', '.join(types)}")
    return keys


SourceSettings = Annotated[_Known, Field(discriminator="type"), BeforeValidator(_check_type)]


def anchored(sources: Any, folder: Path) -> Any:
    """Sections as TOML gives them, with relative paths taken from the site file's `folder`."""
    if not isinstance(sources, list):
        return sources
    base = os.path.abspath(folder)

    def whole(path: Any, start: str = base) -> Any:
        is_path = isinstance(path, str) and path
        return os.path.join(start, os.path.expanduser(path)) if is_path else path

    def section(keys: Any) -> Any:
        if not isinstance(keys, dict):
            return keys
        keys = {key: whole(value) if key in _FILE_KEYS else value for key, value in keys.items()}
        if "paths" in keys:
            patterns = keys["paths"] if isinstance(keys["paths"], list) else [keys["paths"]]
            keys["paths"] = [whole(pattern, glob.escape(base)) for pattern in patterns]
        return keys

    return [section(keys) for keys in sources]
