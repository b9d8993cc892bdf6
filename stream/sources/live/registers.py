"""Where a device keeps its readings, and how registers become numbers."""

import math
import struct
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from functools import partial

import numpy as np

from ...site.sources import Device, NumberType, Preset, Register

Words = Mapping[int, int]

_FORMATS: dict[NumberType, str] = {
    "int16": ">h",
    "uint16": ">H",
    "int32": ">i",
    "uint32": ">I",
    "float32": ">f",
    "float64": ">d",
}
# What SunSpec and SMA put in a register that has no value.
_NO_VALUE = {"int16": -(2**15), "uint16": 2**16 - 1, "int32": -(2**31), "uint32": 2**32 - 1}
_LONGEST_REQUEST = 125
# An SMP raises its general error flag (bit 3) and its power flag (bit 8) at each power-up, and
# keeps them until a master clears them. A true fault raises a flag of its own too.
_POWER_UP_FLAGS = 0x0108


class DeviceError(Exception):
    """A device gave no usable answer."""


class FlaggedError(Exception):
    """A device says that one of its readings is not valid."""


@dataclass(frozen=True)
class Point:
    """A reading: the registers that it needs, and its value from them (NaN for none)."""

    sensor: str
    spans: tuple[range, ...]
    decode: Callable[[Words], float]


@dataclass(frozen=True)
class _Model:
    """A preset: its irradiance, the most registers in a request, and its only function, if any."""

    spans: tuple[range, ...]
    decode: Callable[[Device, Words], float]
    longest_request: int = _LONGEST_REQUEST
    function: int | None = None


def points_of(device: Device, missing: tuple[float, ...] = ()) -> list[Point]:
    """A device's readings. `missing` are the site's own codes for no value."""
    points = [_mapped(entry, missing) for entry in device.registers]
    if device.preset and device.sensor:
        model = _PRESETS[device.preset]
        points.insert(0, Point(device.sensor, model.spans, partial(model.decode, device)))
    return points


def function_of(device: Device) -> int:
    """The Modbus function that reads a device."""
    return (device.preset and _PRESETS[device.preset].function) or device.function


def requests_for(device: Device, points: list[Point]) -> list[range]:
    """Runs of adjacent registers. No gap is bridged, as devices refuse unknown addresses."""
    longest = _PRESETS[device.preset].longest_request if device.preset else _LONGEST_REQUEST
    longest = device.max_registers or longest
    spans = sorted({(span.start, span.stop) for point in points for span in point.spans})
    requests: list[range] = []
    for start, stop in spans:
        last = requests[-1] if requests else None
        if last and start <= last.stop and stop - last.start <= longest:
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
    codes = (*missing, _NO_VALUE.get(entry.type)) if entry.missing is None else entry.missing

    def decode(words: Words) -> float:
        number = _number(words, entry.address, entry.type, entry.low_word_first)
        if number in codes or not math.isfinite(number):
            return math.nan
        return float(Decimal(str(number)) * scale)

    return Point(entry.sensor, (_span(entry.address, entry.type),), decode)


def _kipp_zonen(device: Device, words: Words) -> float:
    exponent = int(_number(words, 4, "int16"))
    if abs(exponent) > 4:
        raise DeviceError(f"register 4 holds {exponent}, which is no Kipp & Zonen scale factor")
    number = _number(words, 5, "int16")
    value = math.nan if number == _NO_VALUE["int16"] else float(Decimal(number).scaleb(-exponent))
    if words[3] & ~(_POWER_UP_FLAGS | device.ignore_flags):
        raise FlaggedError(f"it reads {value:g} W/m2 with the status flags 0x{words[3]:04X}")
    return value


def _hukseflux(first: int) -> _Model:
    """Hukseflux's map, which starts at register `first`."""

    def decode(_: Device, words: Words) -> float:
        if (factor := words[first + 8]) not in (1, 10, 100, 1000):
            raise DeviceError(
                f"register {first + 8} holds {factor}, which is no Hukseflux scale factor"
                + ("" if first else "; an SR05-D1A3-PV takes the preset hukseflux-pv")
            )
        number = _number(words, first + 2, "int32")
        return math.nan if number == _NO_VALUE["int32"] else number / factor

    return _Model((_span(first + 2, "int32"), _span(first + 8, "uint16")), decode, 5)


def _eko(_: Device, words: Words) -> float:
    return _number(words, 2, "float32")


_PRESETS: dict[Preset, _Model] = {
    "kipp-zonen": _Model((range(3, 6),), _kipp_zonen),
    "hukseflux": _hukseflux(0),
    "hukseflux-pv": _hukseflux(0x1000),
    "eko": _Model((range(2, 4),), _eko),
    "eko-ms60s": _Model((range(2, 4),), _eko, function=3),
}
