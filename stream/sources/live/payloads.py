"""What an MQTT message says: Campbell's JSON, plain JSON, Influx line protocol or a bare number."""

import json
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

MAX_PAYLOAD_BYTES = 16 * 2**20
VALUE = "value"

_TIME_KEYS = ("time", "timestamp", "ts", "datetime", "_time", "t")
_OWNER_KEYS = ("sensor", "sensor_id", "station", "device", "device_id", "name", "id")
_DEEPEST = 4
_BARE_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?|nan", re.IGNORECASE)
# Possessive, so that a long line that does not match fails in linear time.
_KEY = r"(?:\\.|[^\\ ,=])++"
_FIELD = re.compile(rf'({_KEY})=("(?:\\.|[^\\"])*+"|[^ ,"]++)')
_TAG = re.compile(rf",({_KEY})=({_KEY})")
_LINE = re.compile(
    rf"(?P<measurement>(?:\\.|[^\\ ,])++)(?P<tags>(?:{_TAG.pattern})*+) ++"
    rf"(?P<fields>{_FIELD.pattern}(?:,{_FIELD.pattern})*+)(?: ++(?P<stamp>-?\d{{1,19}}))?"
)


class PayloadError(ValueError):
    """A message or record that cannot be read: the `reason` to count it under, and its `text`."""

    def __init__(self, reason: str, text: str = "") -> None:
        super().__init__(reason)
        self.reason, self.text = reason, text


@dataclass(frozen=True)
class PayloadRecord:
    """Values of one stamp, by field, as the message spells them.

    `owner` is the sensor or station that the message itself names, and `quantity` what it calls
    the field ``value``.
    """

    stamp: Any
    values: dict[str, Any]
    owner: str = ""
    units: dict[str, str] = field(default_factory=dict)
    quantity: str = ""


def records_of(payload: bytes) -> Iterator[PayloadRecord | PayloadError]:
    """A message's records, with an error in place of each bad one. A bad message raises it."""
    if len(payload) > MAX_PAYLOAD_BYTES:
        raise PayloadError(f"message over the limit of {MAX_PAYLOAD_BYTES // 2**20} MB")
    try:
        text = payload.decode("utf-8-sig")
    except UnicodeDecodeError:
        text = payload.decode("latin-1")  # a degree sign in a logger's units
    text = text.strip().rstrip("\0")
    if text.startswith(("{", "[")):
        return _from_json(text)
    if _BARE_NUMBER.fullmatch(text[:400]):
        return iter([PayloadRecord(None, {VALUE: text})])
    lines = [line.strip() for line in text.split("\n")]
    lines = [line for line in lines if line and not line.startswith("#")]
    if lines and not any(map(_LINE.fullmatch, lines)):
        raise PayloadError("neither JSON nor Influx line protocol")
    return map(_from_line, lines)


def as_number(value: Any) -> float | None:
    """A field's number, NaN where it says "missing", and None where it is no number."""
    if value is None or value == "":
        return math.nan
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        return None
    try:
        return float(value)
    except (ValueError, OverflowError):
        return None


def _from_json(text: str) -> Iterator[PayloadRecord | PayloadError]:
    try:
        content = json.loads(text)
    except (ValueError, RecursionError):
        try:
            content = [json.loads(line) for line in text.split("\n") if line.strip()]
        except (ValueError, RecursionError):
            raise PayloadError("malformed JSON") from None
    if isinstance(content, dict) and "head" in content and "data" in content:
        return _from_campbell(content)
    if isinstance(content, dict) and len(content) == 1:
        (inner,) = content.values()
        content = inner if isinstance(inner, list) else content
    return map(_from_object, content if isinstance(content, list) else [content])


def _from_campbell(content: dict[str, Any]) -> Iterator[PayloadRecord | PayloadError]:
    try:
        fields = content["head"]["fields"]
        names = [str(entry["name"]) for entry in fields]
        units = {str(entry["name"]): str(entry.get("units") or "") for entry in fields}
        rows = list(content["data"])
    except (KeyError, TypeError):
        raise PayloadError("Campbell JSON without head.fields[].name or data[]") from None

    def record(row: Any) -> PayloadRecord | PayloadError:
        values = row.get("vals") if isinstance(row, dict) else None
        if not isinstance(values, list) or len(values) != len(names):
            return PayloadError("wrong number of fields", json.dumps(row))
        return PayloadRecord(row.get("time"), dict(zip(names, values, strict=True)), units=units)

    return map(record, rows)


def _from_object(content: Any) -> PayloadRecord | PayloadError:
    if not isinstance(content, dict):
        return PayloadError("not a JSON object", json.dumps(content))
    spelled = {key.lower(): key for key in content}
    rest = dict(content)

    def take(*keys: str) -> Any:
        return next((rest.pop(spelled[key]) for key in keys if key in spelled), None)

    stamp, owner, unit = take(*_TIME_KEYS), take(*_OWNER_KEYS), take("unit", "units")
    for key in {"date", *_TIME_KEYS[:-1]} & set(spelled):
        rest.pop(spelled[key], None)
    owner = str(owner) if isinstance(owner, str | int) else ""
    if VALUE in spelled:
        return PayloadRecord(stamp, {VALUE: take(VALUE)}, owner, {VALUE: str(unit or "")})
    return PayloadRecord(stamp, dict(_flattened(rest, "", _DEEPEST)), owner)


def _flattened(content: dict[str, Any], lead: str, depth: int) -> Iterator[tuple[str, Any]]:
    """``{"dh3": {"ghi": 1}}`` as ``dh3_ghi``. A wrapper such as ``values`` adds nothing."""
    for key, value in content.items():
        if isinstance(value, dict) and depth:
            wrapper = key.lower() in ("values", "data", "fields", "readings")
            yield from _flattened(value, lead if wrapper else f"{lead}{key}_", depth - 1)
        else:
            yield (lead[:-1] if lead and key == VALUE else lead + key), value


def _from_line(line: str) -> PayloadRecord | PayloadError:
    match = _LINE.fullmatch(line)
    if not match:
        return PayloadError("malformed Influx line", line)
    tags = {_unescaped(key): _unescaped(value) for key, value in _TAG.findall(match["tags"])}
    unit = tags.pop("unit", "")
    values = {
        _unescaped(key): value[:-1] if re.fullmatch(r"-?\d+[iu]", value) else value
        for key, value in _FIELD.findall(match["fields"])
    }
    measurement = _unescaped(match["measurement"])
    owner = tags.get("sensor") or "_".join(tags[key] for key in sorted(tags))
    stamp = int(match["stamp"]) if match["stamp"] else None
    if not owner and VALUE in values:
        values[measurement] = values.pop(VALUE)
    return PayloadRecord(stamp, values, owner, {VALUE: unit, measurement: unit}, measurement)


def _unescaped(text: str) -> str:
    return re.sub(r"\\([ ,=\\])", r"\1", text)
