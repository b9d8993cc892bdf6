"""What an MQTT message says: Campbell's JSON, other JSON, Influx line protocol or a bare number."""

import json
import math
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any

from ...tabular.screening import WRONG_WIDTH

MAX_PAYLOAD_BYTES = 16 * 2**20
MAX_PARTS = 1_000_000  # objects and lists, or lines: more than 16 MB of readings could have
MAX_FIELDS = 20_000
VALUE = "value"
MEASUREMENT = "measurement"

Tags = tuple[tuple[str, str], ...]

_TIME_KEYS = ("time", "timestamp", "ts", "datetime", "_time", "t")
_OWNER_KEYS = ("sensor", "sensor_id", "station", "device", "device_id", "name", "id")
_QUANTITY_KEYS = (MEASUREMENT, "variable", "quantity", "metric", "parameter", "name")
# Not "id", which beside another of these is often the message's number.
_TAG_KEYS = (*_OWNER_KEYS[:-1], "site", "location", "logger", "serial", "channel")
_MOST_TAGS = 100
_LONGEST = 300  # more than any name may have, so what is cut to it is refused later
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

    `owner` is the sensor or station that the message itself names, and `tags` all by which it
    tells its series from others, the `MEASUREMENT` among them. `former_owner` is the owner in a
    store that release 0.1 began, if that is another.
    """

    stamp: Any
    values: dict[str, Any]
    owner: str = ""
    units: dict[str, str] = field(default_factory=dict)
    tags: Tags = ()
    former_owner: str | None = None


def records_of(
    payload: bytes, ignored: Collection[str] = ()
) -> Iterator[PayloadRecord | PayloadError]:
    """A message's records, with an error in place of each bad one. A bad message raises it.

    The `ignored` tags are no part of an Influx point's name.
    """
    if len(payload) > MAX_PAYLOAD_BYTES:
        raise PayloadError(f"message over the limit of {MAX_PAYLOAD_BYTES // 2**20} MB")
    try:
        text = payload.decode("utf-8-sig")
    except UnicodeDecodeError:
        text = payload.decode("latin-1")  # a degree sign in a logger's units
    text = text.strip().rstrip("\0")
    if text.startswith(("{", "[")):
        _check_parts(text.count("{") + text.count("["), "objects and lists")
        return _from_json(text, ignored)
    if _BARE_NUMBER.fullmatch(text[:400]):
        return iter([PayloadRecord(None, {VALUE: text})])
    lines = [line for line in _lines(text) if not line.startswith("#")]
    if lines and not any(map(_LINE.fullmatch, lines)):
        raise PayloadError("neither JSON nor Influx line protocol")
    return (_from_line(line, ignored) for line in lines)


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


def _check_parts(count: int, what: str) -> None:
    if count > MAX_PARTS:
        raise PayloadError(f"message over the limit of {MAX_PARTS:,} {what}")


def _lines(text: str) -> list[str]:
    _check_parts(text.count("\n"), "lines")
    return list(filter(None, map(str.strip, text.split("\n"))))


def _from_json(text: str, ignored: Collection[str]) -> Iterator[PayloadRecord | PayloadError]:
    try:
        content = json.loads(text)
    except (ValueError, RecursionError):
        lines = _lines(text)
        try:
            content = [json.loads(line) for line in lines]
        except (ValueError, RecursionError):
            raise PayloadError("malformed JSON") from None
    if isinstance(content, dict) and "head" in content and "data" in content:
        return _from_campbell(content)
    if isinstance(content, dict):
        properties = content.get("properties", content.get("Properties"))
        if isinstance(properties, dict) and "observations" in properties:
            return _from_geojson(properties)
    if isinstance(content, dict) and len(content) == 1:
        (inner,) = content.values()
        content = inner if isinstance(inner, list) else content
    objects = content if isinstance(content, list) else [content]
    return (_from_object(one, ignored) for one in objects)


def _from_campbell(content: dict[str, Any]) -> Iterator[PayloadRecord | PayloadError]:
    try:
        fields = content["head"]["fields"]
        names = [str(entry["name"]) for entry in fields]
        units = {str(entry["name"]): str(entry.get("units") or "") for entry in fields}
        rows = list(content["data"])
    except (KeyError, TypeError):
        raise PayloadError("Campbell JSON without head.fields[].name or data[]") from None
    about = content["head"].get("environment")
    about = about if isinstance(about, dict) else {}
    logger = about.get("serial_no") or about.get("station_name")
    tags = _tags({"logger": logger, "table": about.get("table_name")})
    return (
        _from_row(row.get("time"), row.get("vals"), names, units, tags)
        if isinstance(row, dict)
        else PayloadError(WRONG_WIDTH, json.dumps(row))
        for row in rows
    )


def _from_geojson(properties: dict[str, Any]) -> Iterator[PayloadRecord | PayloadError]:
    names, rows = properties.get("observationNames"), properties["observations"]
    if not isinstance(names, list) or not isinstance(rows, dict):
        raise PayloadError("Campbell GeoJSON without observationNames[] or observations{}")
    names, tags = list(map(str, names)), _tags({"logger": properties.get("loggerID")})
    return (_from_row(stamp, values, names, {}, tags) for stamp, values in rows.items())


def _from_row(
    stamp: Any, values: Any, names: list[str], units: dict[str, str], tags: Tags
) -> PayloadRecord | PayloadError:
    if not isinstance(values, list) or len(values) != len(names):
        return PayloadError(WRONG_WIDTH, json.dumps({"time": stamp, "vals": values}))
    by_name = dict(zip(names, values, strict=True))
    if len(by_name) < len(names):
        return PayloadError("two fields of one name", json.dumps({"time": stamp, "vals": values}))
    return PayloadRecord(stamp, by_name, units=units, tags=tags)


def _from_object(content: Any, ignored: Collection[str]) -> PayloadRecord | PayloadError:
    if not isinstance(content, dict):
        return PayloadError("not a JSON object", json.dumps(content))
    _check_fields(len(content))
    spelled = {key.lower(): key for key in content}
    rest = dict(content)

    def take(*keys: str) -> Any:
        key = next(filter(spelled.__contains__, keys), None)
        return rest.pop(spelled[key], None) if key else None

    def take_tags(keys: tuple[str, ...], kinds: Any) -> dict[str, Any]:
        found = filter(spelled.__contains__, keys)
        return {key: take(key) for key in found if isinstance(rest.get(spelled[key]), kinds)}

    stamp, unit = take(*_TIME_KEYS), take("unit", "units")
    for key in {"date", *_TIME_KEYS[:-1]} & set(spelled):
        rest.pop(spelled[key], None)
    owner_key = next(filter(spelled.__contains__, _OWNER_KEYS), "")
    owner = take(owner_key) if owner_key else None
    owner = str(owner)[:_LONGEST] if isinstance(owner, str | int) else ""
    listed = dict(_tags(take_tags(("tags",), dict).get("tags", {})))
    tags = {owner_key: owner, **take_tags(_TAG_KEYS, str | int), **listed}
    quantity = next(iter(take_tags(_QUANTITY_KEYS, str).values()), None)
    if VALUE in spelled:
        named = tags.pop("name", None) if owner_key != "name" else None
        tags[MEASUREMENT] = quantity or named
        return PayloadRecord(
            stamp, {VALUE: take(VALUE)}, owner, {VALUE: str(unit or "")}, _tags(tags)
        )
    values = dict(islice(_flattened(rest, "", _DEEPEST), MAX_FIELDS + 1))
    _check_fields(len(values))
    if "fields" in spelled and owner_key in ("name", "") and listed.keys() - {"host"}:  # Telegraf
        point = _from_point(quantity or owner, listed, values, stamp, ignored)
        return replace(point, former_owner=owner)
    return PayloadRecord(stamp, values, owner, tags=_tags({**tags, MEASUREMENT: quantity}))


def _check_fields(count: int) -> None:
    if count > MAX_FIELDS:
        raise PayloadError(f"record over the limit of {MAX_FIELDS:,} fields")


def _tags(found: dict[str, Any]) -> Tags:
    if len(found) > _MOST_TAGS:
        raise PayloadError(f"record over the limit of {_MOST_TAGS} tags")
    kept = ((key, value) for key, value in found.items() if isinstance(value, str | int | float))
    return tuple(sorted((key[:_LONGEST], str(tag)[:_LONGEST]) for key, tag in kept if tag != ""))


def _flattened(content: dict[str, Any], lead: str, depth: int) -> Iterator[tuple[str, Any]]:
    """``{"dh3": {"ghi": 1}}`` as ``dh3_ghi``. A wrapper such as ``values`` adds nothing."""
    for key, value in content.items():
        if isinstance(value, dict) and depth:
            wrapper = key.lower() in ("values", "data", "fields", "readings")
            yield from _flattened(value, lead if wrapper else f"{lead}{key[:_LONGEST]}_", depth - 1)
        else:
            yield (lead[:-1] if lead and key == VALUE else lead + key), value


def _from_line(line: str, ignored: Collection[str]) -> PayloadRecord | PayloadError:
    _check_fields(line.count("="))
    match = _LINE.fullmatch(line)
    if not match:
        return PayloadError("malformed Influx line", line)
    tags = {_unescaped(key): _unescaped(value) for key, value in _TAG.findall(match["tags"])}
    values = {
        _unescaped(key): value[:-1] if re.fullmatch(r"-?\d+[iu]", value) else value
        for key, value in _FIELD.findall(match["fields"])
    }
    stamp = int(match["stamp"]) if match["stamp"] else None
    return _from_point(_unescaped(match["measurement"]), tags, values, stamp, ignored)


def _from_point(
    measurement: str,
    tags: dict[str, str],
    values: dict[str, Any],
    stamp: Any,
    ignored: Collection[str],
) -> PayloadRecord:
    """An Influx point, which its measurement and all its tags identify."""
    unit = tags.pop("unit", "")
    kept = {key: tags[key] for key in sorted(tags) if key not in ignored}
    owner = (kept.get("sensor") or "_".join(kept.values()))[:_LONGEST]
    if not owner and VALUE in values:
        values[measurement] = values.pop(VALUE)
    if MEASUREMENT in kept:
        kept[f"{MEASUREMENT} tag"] = kept[MEASUREMENT]
    identity = _tags({**kept, MEASUREMENT: measurement})
    return PayloadRecord(stamp, values, owner, {VALUE: unit, measurement: unit}, identity)


def _unescaped(text: str) -> str:
    return re.sub(r"\\([ ,=\\])", r"\1", text)
