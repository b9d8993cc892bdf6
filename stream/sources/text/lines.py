"""From bytes in any usual encoding to chunks of whole lines in UTF-8."""

import codecs
import csv
import re
from collections.abc import Callable, Iterator

import numpy as np

from ...errors import InputError

MAX_LINE_BYTES = 4 * 2**20
_TAIL_BYTES = 2**16
_BOMS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def find_encoding(head: bytes, stated: str | None = None) -> str:
    """The encoding that a file's first bytes mark, else the `stated` one, else UTF-8."""
    for mark, encoding in _BOMS:
        if head.startswith(mark):
            return encoding
    if stated:
        return codecs.lookup(stated).name
    even, odd = head[:400:2], head[1:400:2]
    for zeros, others, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if 2 * zeros.count(0) > len(zeros) and 0 not in others:
            return encoding
    return "utf-8"


def whole_lines(
    read: Callable[[], bytes], encoding: str, was_cut: Callable[[bytes], bool] | None = None
) -> Iterator[bytes]:
    """What `read` gives until it is empty, as UTF-8 chunks that end in a line feed.

    A last line without its end is kept, unless `was_cut` says so of the text's last kilobytes.
    """
    decoder = None if encoding == "utf-8" else codecs.getincrementaldecoder(encoding)("replace")
    before = rest = b""
    while block := read():
        try:
            block = rest + (decoder.decode(block).encode(errors="replace") if decoder else block)
        except UnicodeError as error:
            raise InputError(f"not {encoding} text: {error}") from None
        end = block.rfind(b"\n") + 1
        # A carriage return at the very end may be half of a Windows line end.
        end = max(end, block.rfind(b"\r", end, len(block.rstrip(b"\r"))) + 1)
        ends_in_time = any(block.find(mark, 0, MAX_LINE_BYTES + 1) >= 0 for mark in b"\n\r")
        if len(block) - (end if ends_in_time else 0) > MAX_LINE_BYTES:
            raise InputError(f"a line is over the limit of {MAX_LINE_BYTES // 2**20} MiB")
        rest = block[end:]
        if end:
            before = (before + block[max(end - _TAIL_BYTES, 0) : end])[-_TAIL_BYTES:]
            yield with_line_feeds(block[:end])
    if rest and not (was_cut and was_cut(before + rest)):
        yield with_line_feeds(rest + b"\n")


def ends_within_a_number(tail: bytes) -> bool:
    """Whether text stops in the digits before a decimal mark, as the lines above it show.

    Many files just lack their last line end, so only a value that lost a whole digit counts.
    """
    *above, last = tail.splitlines()[-4:]
    separator = next((mark for mark in (b"\t", b";", b"|", b",") if mark in last), b" ")
    cell = last.rpartition(separator)[2]
    wholes = [re.match(rb" *(\d{1,9})\b", line.rpartition(separator)[2]) for line in above]
    if len(above) < 3 or not re.fullmatch(rb" *[1-9]\d{0,8}", cell) or tail.endswith(b"\r"):
        return False
    return all(whole and 7 * int(cell) < int(whole[1]) for whole in wholes)


def with_line_feeds(chunk: bytes) -> bytes:
    """Lines that end in a line feed alone."""
    if b"\r" in chunk:
        # Two carriage returns are what a CSV writer leaves in a file opened as text on Windows.
        chunk = chunk.replace(b"\r\n", b"\n")
        if b"\r" in chunk:
            chunk = chunk.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return chunk


def count_byte(chunk: bytes, byte: str) -> int:
    """How often a character occurs. Several times as fast as `bytes.count`."""
    return int(np.count_nonzero(np.frombuffer(chunk, np.uint8) == ord(byte)))


def split_cells(line: str, separator: str) -> list[str]:
    """One line's cells, unquoted and trimmed. A space as separator stands for any run of blanks."""
    if '"' not in line:
        cells = line.split(None if separator == " " else separator)
        return [cell.strip() for cell in cells]
    if separator == " ":
        line = re.sub(r"\s+", " ", line.strip())
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=separator != "\t"))
    except (csv.Error, StopIteration):
        return [line]
    return [cell.strip() for cell in cells]


def join_quoted(lines: list[str], separator: str) -> None:
    """Put back together, in place, the lines that a line break within quotes tore apart.

    The later lines are left empty, so that each keeps its number. A line cut off within quotes
    stays as it is: the next quote then opens a cell and closes none.
    """
    closes = re.compile(rf'(?:[^"]|"")*"(?<!^")(?:{re.escape(separator)}|$)')
    for start in [index for index, line in enumerate(lines) if line.count('"') % 2]:
        if not lines[start]:
            continue
        for end in range(start + 1, min(start + 10, len(lines))):
            if lines[end].count(separator) >= lines[start].count(separator) > 1 and end > start + 1:
                break
            if '"' in lines[end]:
                if lines[end].count('"') % 2 and closes.match(lines[end][:2000]):
                    joined = " ".join(lines[start : end + 1])
                    lines[start : end + 1] = [joined] + [""] * (end - start)
                break
