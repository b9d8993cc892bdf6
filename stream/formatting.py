"""Numbers, lists and tables as plain text."""

from collections.abc import Iterable, Sequence

_MOST_LISTED = 20


def number(value: float | None, decimals: int) -> str:
    """A number, or a dash for none."""
    return "-" if value is None else f"{value:z,.{decimals}f}"


def duration(seconds: int) -> str:
    """``64 s`` or ``20 min``."""
    return f"{seconds // 60} min" if seconds >= 600 and seconds % 60 == 0 else f"{seconds} s"


def printable(text: str) -> str:
    """Text that cannot steer a terminal."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def listed(names: Sequence[str]) -> str:
    """Names between commas, cut short if they are many."""
    more = len(names) - _MOST_LISTED
    return printable(", ".join(names[:_MOST_LISTED])) + (f" and {more:,} more" if more > 0 else "")


def text_table(header: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1) -> str:
    """A table whose first columns are set to the left and the others to the right."""
    lines = [[printable(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join(
        "  ".join(
            cell.ljust(width) if index < text_columns else cell.rjust(width)
            for index, (cell, width) in enumerate(zip(line, widths, strict=True))
        ).rstrip()
        for line in lines
    )
