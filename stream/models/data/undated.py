"""Tables without times, for a model that needs only the order of its rows.

The reading layer wants a stamp on every row, so each gets a stand-in, which is then taken off.
"""

import tempfile
import warnings
from datetime import UTC, datetime, timedelta
from pathlib import Path

import polars as pl

from ...errors import InputError
from ...site.site import Site
from ...sources.files.origins import origin_of, unpacked
from ...sources.text.head import read_head
from ...sources.text.lines import find_encoding, whole_lines
from ...tabular.headings import NoTableError
from .loading import load_table

_ZERO = datetime(2001, 1, 1, tzinfo=UTC)
_BLOCK_BYTES = 1 << 20


def numbered(frame: pl.DataFrame) -> pl.DataFrame:
    """A frame with its rows' numbers, from 1, as ``time``."""
    return frame.with_columns(time=pl.int_range(1, frame.height + 1))


def load_copy(path: Path, name: str, site: Site) -> pl.DataFrame:
    """Read a temporary copy, with messages that name the original."""
    try:
        with warnings.catch_warnings(record=True, action="always") as said:
            table = load_table(path, site)
    except InputError as error:
        kind = NoTableError if isinstance(error, NoTableError) else InputError
        raise kind(str(error).replace(str(path), name)) from None
    for warning in said:
        warnings.warn(str(warning.message).replace(str(path), name), warning.category, 2)
    return table


def undated_table(path: Path, site: Site) -> pl.DataFrame | None:
    """Parquet, or delimited text with a header, numbered; None for any other file."""
    origin = unpacked(origin_of(path), site.reading.max_unpack_ratio)
    start = origin.start()
    if start.startswith(b"PAR1"):
        with origin.on_disk() as file:
            return numbered(pl.read_parquet(file))
    encoding = find_encoding(start, site.reading.encoding)
    with origin.open() as stream:
        text = b"".join(whole_lines(lambda: stream.read(_BLOCK_BYTES), encoding))
    lines = text.decode("utf-8-sig", "surrogateescape").split("\n")
    head = read_head(lines, site.reading)
    if head.header is None:
        return None
    separator = head.separator
    stamped = [f"time{separator}{lines[head.header]}"]
    stamped += [separator + line for line in lines[head.header + 1 : head.end]]
    body = (line for line in lines[head.end :] if line.strip(f"{separator} "))
    for row, line in enumerate(body, 1):
        stamped.append(f"{(_ZERO + timedelta(seconds=row)).isoformat()}{separator}{line}")
    with tempfile.TemporaryDirectory() as folder:
        (copy := Path(folder, "rows")).write_text(
            "\n".join(stamped) + "\n", "utf-8-sig", "surrogateescape"
        )
        table = load_copy(copy, str(path), site)
    return table.with_columns(pl.col("time").dt.epoch("s") - int(_ZERO.timestamp()))
