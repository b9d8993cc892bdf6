"""The header and the records of Campbell Scientific's binary files, TOB1 and TOB3.

The layout is from appendix B of the LoggerNet manual. The byte order of each type and the bits of
a frame's footer were worked out from files of a CR1000X and CardConvert's text for them.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...code_pages import decoded
from ...errors import InputError
from ...site.zones import SECOND_US
from ...tabular.stamps import NO_STAMP
from ..text.lines import split_cells
from .origins import Stream

MAX_HEADER_BYTES = 2**20
MAX_FRAME_BYTES = 2**16
_EPOCH_S = 631_152_000  # 1990-01-01
_TYPES = {
    **{"IEEE4": "<f4", "IEEE4L": "<f4", "IEEE4B": ">f4", "FP2": ">u2"},
    **{"IEEE8": "<f8", "IEEE8L": "<f8", "IEEE8B": ">f8"},
    **{"ULONG": "<u4", "LONG": "<i4", "USHORT": "<u2", "SHORT": "<i2"},
    **{"UINT2": ">u2", "UINT4": ">u4", "INT2": ">i2", "INT4": ">i4"},
    **{"BOOL": "u1", "BOOL2": "u2", "BOOL4": "u4", "BOOL8": "u1"},
    **{"SECNANO": "(2,)<u4", "NSEC": "(2,)>u4"},
}
_NANOSECONDS = {"NSEC": 1, "NANO": 1, "USEC": 10**3, "MSEC": 10**6, "SEC": 10**9}
_NANOSECONDS |= {"MIN": 60 * 10**9, "HR": 3600 * 10**9, "HOUR": 3600 * 10**9, "DAY": 86_400 * 10**9}
# A frame opens with seconds, ticks and a record number. Its footer holds a length, flags, and in
# its upper half the file's validation stamp.
_FRAME_HEADER, _FOOTER = 12, 4
_LENGTH, _EMPTY, _MINOR = 0xFFF, 1 << 14, 1 << 15


@dataclass(frozen=True)
class Framing:
    """How a TOB3 file packs its records: `tick_ns` is the unit of a frame's part of a second."""

    frame_bytes: int
    validation: int
    interval_ns: int
    tick_ns: int


@dataclass(frozen=True)
class TobHeader:
    """The lines of text above the records. `record` has a field for each name, by its number."""

    environment: list[str]
    names: list[str]
    units: list[str]
    processing: list[str]
    types: list[str]
    record: np.dtype
    framing: Framing | None


@dataclass(frozen=True)
class Records:
    """Records with their stamps, on the logger's clock. `damaged` frames were met before them."""

    fields: np.ndarray
    time_us: np.ndarray
    numbers: np.ndarray | None = None
    damaged: int = 0


def read_header(stream: Stream) -> TobHeader:
    """Read the header, and leave the stream at the first record."""
    start = stream.read(MAX_HEADER_BYTES)
    count = 6 if start.startswith(b'"TOB3"') else 5
    *lines, stream.unread = start.split(b"\n", count)
    if len(lines) < count:
        raise InputError("the TOB header is cut short, or over the limit of 1 MiB")
    cells = [split_cells(decoded(line)[0].strip(), ",") for line in lines]
    names, units, processing, types = cells[-4:]
    if not len(names) == len(units) == len(processing) == len(types):
        raise InputError("a damaged TOB header: its lines have different numbers of fields")
    types = [kind.upper() for kind in types]
    record = np.dtype([(str(index), _dtype(kind)) for index, kind in enumerate(types)])
    if record.itemsize > MAX_FRAME_BYTES:
        raise InputError("a damaged TOB header: a record is over the limit of 64 KiB")
    framing = _framing(cells[1], record.itemsize) if count == 6 else None
    if not framing and (names[0], types[0]) not in (("SECONDS", "ULONG"), ("SECONDS", "LONG")):
        raise InputError("a TOB1 file without stamps: collect it again with them included")
    return TobHeader(cells[0], names, units, processing, types, record, framing)


def read_records(stream: Stream, header: TobHeader, block_bytes: int) -> Iterator[Records]:
    """The records, a block at a time. `stream.cut` is set if the file ends within one."""
    size = header.framing.frame_bytes if header.framing else header.record.itemsize
    passed = 0
    while block := stream.read(max(block_bytes // size, 1) * size):
        whole = np.frombuffer(block, np.uint8, len(block) // size * size)
        stream.cut |= bool(block[len(whole) :].strip(b"\x1a"))
        if b'"TOB1","' in block and not header.framing:
            raise InputError("several TOB1 files joined into one: give each by itself")
        if not len(whole):
            return
        if not header.framing:
            fields = whole.view(header.record)
            has_fraction = header.names[1:2] == ["NANOSECONDS"] and header.types[1].endswith("LONG")
            yield Records(fields, logger_us(fields["0"], fields["1"] if has_fraction else 0))
            continue
        written = _written(whole, header.framing)
        # The space that a logger reserves on its card follows the last frame, and is no damage.
        damaged = passed + int(written[-1]) + 1 - len(written) if len(written) else 0
        passed = len(whole) // size - (int(written[-1]) + 1 if len(written) else -passed)
        yield _unframed(whole, written, header.record, header.framing, damaged)


def logger_us(seconds: np.ndarray, nanoseconds: np.ndarray | int) -> np.ndarray:
    """Seconds since 1990 and their fraction, as microseconds since 1970 or `NO_STAMP`."""
    fraction = np.asarray(nanoseconds, np.int64)
    us = (seconds.astype(np.int64) + _EPOCH_S) * SECOND_US + fraction // 1000
    return np.where(fraction < 10**9, us, NO_STAMP)


def numbers_of(field: np.ndarray, kind: str) -> np.ndarray:
    """A numeric field's values as a TOA5 file has them: true is -1, and IEEE4 has 7 digits."""
    if kind == "FP2":
        return _fp2_values()[field]
    if kind.startswith("BOOL"):
        return np.where(field != 0, -1.0, 0.0)
    with np.errstate(all="ignore"):
        values = field.astype(np.float64)
        if not kind.startswith("IEEE4"):
            return values
        # So a table gives the same samples whether it came from the card or through LoggerNet.
        decimals = np.nan_to_num(6 - np.floor(np.log10(np.abs(values)))).clip(0, 22)
        scale = (10.0 ** np.arange(23))[decimals.astype(np.intp)]
        return np.rint(values * scale) / scale


@cache
def _fp2_values() -> np.ndarray:
    """A sign bit, two bits that count decimals, and 13 of digits, which end in NAN and INF."""
    code = np.arange(2**16)
    digits = code & 0x1FFF
    values = np.where(code >> 15, -digits, digits) / 10.0 ** (code >> 13 & 3)
    return np.where(digits < 8190, values, np.nan)


def _dtype(kind: str) -> str:
    if text := re.fullmatch(r"ASCII\(([1-9][0-9]{0,3})\)", kind):
        return f"S{text[1]}"
    if kind not in _TYPES:
        raise InputError(f"unknown TOB type {kind[:20]!r}: convert the file with CardConvert")
    return _TYPES[kind]


def _framing(cells: list[str], record_bytes: int) -> Framing:
    units = "|".join(_NANOSECONDS)
    said = re.fullmatch(
        rf"(\d{{1,9}}) *({units})?,(\d{{1,9}}),[^,]*,(\d{{1,5}}),SEC(\d{{0,3}})([NUM]SEC|NANO)",
        ",".join(cells[1:6]).upper(),
    )
    if said:
        interval_ns = int(said[1]) * _NANOSECONDS[said[2] or "SEC"]
        tick_ns = int(said[5] or 1) * _NANOSECONDS[said[6]]
        fits = _FRAME_HEADER + record_bytes + _FOOTER <= int(said[3]) <= MAX_FRAME_BYTES
        if fits and interval_ns * (int(said[3]) // record_bytes) < 2**62:
            return Framing(int(said[3]), int(said[4]), interval_ns, tick_ns)
    raise InputError("a damaged TOB3 header: line 2 gives no usable interval, frame or resolution")


def _words(block: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    return sliding_window_view(block, 4)[offsets].view("<u4")[:, 0].astype(np.int64)


def _written(block: np.ndarray, framing: Framing) -> np.ndarray:
    """The frames that bear the file's validation stamp. A ring inverts it on each round."""
    starts = np.arange(0, len(block), framing.frame_bytes)
    stamp = _words(block, starts + framing.frame_bytes - _FOOTER) >> 16
    ours = (stamp == framing.validation) | (stamp == framing.validation ^ 0xFFFF)
    # One in 32,768 frames of what the card held before has the stamp by chance.
    return np.flatnonzero(ours & (_words(block, starts + 4) * framing.tick_ns < 10**9))


def _unframed(
    block: np.ndarray, frames: np.ndarray, record: np.dtype, framing: Framing, damaged: int
) -> Records:
    """A skipped scan splits a frame into minor ones, which are found from its end, by length."""
    first = frames * framing.frame_bytes
    end = first + framing.frame_bytes
    runs = [np.empty((2, 0), np.int64)]
    while len(end):
        footer = _words(block, end - _FOOTER)
        start = np.where(footer & _MINOR, end - (footer & _LENGTH), first)
        sound = (start >= first) & (start <= end - _FOOTER)
        counts = (end - start - _FRAME_HEADER - _FOOTER) // record.itemsize
        runs.append(np.stack([start, counts])[:, sound & (footer & _EMPTY == 0) & (counts > 0)])
        damaged += int(np.count_nonzero(~sound))
        goes_on = sound & (start >= first + _FOOTER)
        first, end = first[goes_on], start[goes_on]
    found = np.concatenate(runs, axis=1)
    start, counts = found[:, np.argsort(found[0])]
    run = np.repeat(np.arange(len(start)), counts)
    place = np.arange(len(run)) - (np.cumsum(counts) - counts)[run]
    began = logger_us(_words(block, start), _words(block, start + 4) * framing.tick_ns)[run]
    time_us = np.where(began == NO_STAMP, NO_STAMP, began + place * framing.interval_ns // 1000)
    offsets = start[run] + _FRAME_HEADER + place * record.itemsize
    fields = sliding_window_view(block, record.itemsize)[offsets].view(record)[:, 0]
    return Records(fields, time_us, _words(block, start + 8)[run] + place, damaged)
