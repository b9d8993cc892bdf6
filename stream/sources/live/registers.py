"""Where a device keeps its readings, and how registers become numbers."""

import math
import struct
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from ...site.sources import Device, NumberType, Preset, Register
from ...tabular.screening import MISSING_CODES

Words = Mapping[int, int]

_FORMATS: dict[NumberType, str] = {
    "int16": ">h",
    "uint16": ">H",
    "int32": ">i",
    "uint32": ">I",
    "float32": ">f",
    "float64": ">d",
}
_LONGEST_REQUEST = 125


class DeviceError(Exception):
    """A device gave no usable answer."""


@dataclass(frozen=True)
class Point:
    """A reading: the registers that it needs, and its value from them (NaN for none)."""

    sensor: str
    spans: tuple[range, ...]
    decode: Callable[[Words], float]


def points_of(device: Device, missing: tuple[float, ...] = ()) -> list[Point]:
    """A device's readings. `missing` are the site's own codes for no value."""
    points = [_mapped(entry, (*MISSING_CODES, *missing)) for entry in device.registers]
    if device.preset and device.sensor:
        points.insert(0, Point(device.sensor, *_PRESETS[device.preset]))
    return points


def requests_for(points: list[Point]) -> list[range]:
    """Runs of adjacent registers. No gap is bridged, as devices refuse unknown addresses."""
    spans = sorted({(span.start, span.stop) for point in points for span in point.spans})
    requests: list[range] = []
    for start, stop in spans:
        last = requests[-1] if requests else None
        if last and start <= last.stop and stop - last.start <= _LONGEST_REQUEST:
            requests[-1] = range(last.start, max(stop, last.stop))
        else:
            requests.append(range(start, stop))
    return requests


def _span(address: int, kind: NumberType) -> range:
    return range(address, address + struct.calcsize(_FORMATS[kind]) // 2)


def _number(words: Words, address: int, kind: NumberType, low_word_first: bool = False) -> float:
    pairs = [words[place].to_bytes(2, "big") for place in _span(address, kind)]
    (number,) = struct.unpack(_FORMATS[kind], b"".join(pairs[::-1] if low_word_first else pairs))
    # The shortest decimal that is this float32: 812.3, not 812.2999877929688.
    return float(str(np.float32(number))) if kind == "float32" else number


def _mapped(entry: Register, missing: tuple[float, ...]) -> Point:
    scale = Decimal(str(entry.scale))  # in decimal, so that 248 * 0.1 is 24.8

    def decode(words: Words) -> float:
        number = _number(words, entry.address, entry.type, entry.low_word_first)
        if number in missing or not math.isfinite(number):
            return math.nan
        return float(Decimal(str(number)) * scale)

    return Point(entry.sensor, (_span(entry.address, entry.type),), decode)


def _kipp_zonen(words: Words) -> float:
    exponent = int(_number(words, 4, "int16"))
    if abs(exponent) > 4:
        raise DeviceError(f"register 4 holds {exponent}, which is no Kipp & Zonen scale factor")
    return float(Decimal(_number(words, 5, "int16")).scaleb(-exponent))


def _hukseflux(words: Words) -> float:
    if words[8] not in (1, 10, 100, 1000):
        raise DeviceError(f"register 8 holds {words[8]}, which is no Hukseflux scale factor")
    number = _number(words, 2, "int32")
    return math.nan if number == -(2**31) else number / words[8]


_PRESETS: dict[Preset, tuple[tuple[range, ...], Callable[[Words], float]]] = {
    "kipp-zonen": ((range(4, 6),), _kipp_zonen),
    "hukseflux": ((range(2, 4), range(8, 9)), _hukseflux),
    "eko": ((range(2, 4),), lambda words: _number(words, 2, "float32")),
}
