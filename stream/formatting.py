"""Numbers, lists and tables as plain text."""

import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

Tone = Literal["good", "warn", "bad", ""]

_MOST_LISTED = 20


def number(value: float | None, decimals: int) -> str:
    """A number, or a dash for none."""
    return "-" if value is None else f"{value:z,.{decimals}f}"


def duration(seconds: int) -> str:
    """``64 s`` or ``20 min``."""
    return f"{seconds // 60} min" if seconds >= 600 and seconds % 60 == 0 else f"{seconds} s"


def printable(text: str) -> str:
    """Text with its control characters escaped, so that it is safe to print."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def listed(names: Sequence[str]) -> str:
    """Names between commas, cut short if they are many."""
    more = len(names) - _MOST_LISTED
    return printable(", ".join(names[:_MOST_LISTED])) + (f" and {more:,} more" if more > 0 else "")


def text_table(header: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1) -> str:
    """A table as text. The first ``text_columns`` are left-aligned, the others right."""
    # Imported here because `kernels.stats` loads numba.
    from ..kernels.stats.formatting import columns

    lines = [[printable(cell) for cell in row] for row in (header, *rows)]
    return columns(lines, range(text_columns))


def wrapped(text: str) -> str:
    """A paragraph in lines of up to 100 characters."""
    return textwrap.fill(printable(text), 100, break_long_words=False, break_on_hyphens=False)


@dataclass(frozen=True)
class Badge:
    """A table cell that a page shows in colour."""

    text: str
    tone: Tone


@dataclass(frozen=True)
class Table:
    """A table for a terminal or a page, where it takes half the width unless `wide`."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str | Badge]]
    caption: str = ""
    text_columns: int = 1
    wide: bool = False

    def __str__(self) -> str:
        rows = ([c.text if isinstance(c, Badge) else c for c in row] for row in self.rows)
        body = text_table(self.header, rows, self.text_columns)
        return "\n".join([wrapped(self.title), body, *map(wrapped, self.caption.splitlines())])
