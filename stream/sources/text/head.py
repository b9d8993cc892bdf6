"""The head of delimited text: its separator, its header, and where its rows begin."""

import re
from collections import Counter
from dataclasses import dataclass, field, replace

from ...errors import InputError
from ...site.roles import judge
from ...site.settings import ReadingSettings
from ...site.units import parse_unit
from ...tabular.cells import cell_kind, kind_of
from ...tabular.headings import Conventions, Heading, NoTableError
from ...tabular.samples import MAX_SENSORS
from ...tabular.text_stamps import TIME_FORMAT, spelled_as
from ...tabular.time_columns import is_time_name
from .lines import join_quoted, split_cells

PLAIN = "delimited text"
MAX_TITLE_LINES = 1000
_EXAMPLE_ROWS = 64
_FALSE_ROWS = 3
_EXAMPLE_CELLS = 100_000


class NoRowsError(NoTableError):
    """Text with no row of data, or none yet."""


@dataclass(frozen=True)
class Head:
    """What a text's first lines say.

    `lines` holds their cells. The one at `header` names the columns, the table's body begins at
    `end`, and `first_row` is the first that looks like data, as all of `rows` do. `station` is the
    logger's own name for itself. Where `row_mark` is set, only lines that start with it are rows.
    By column number, `flags` gives the column that is 0 where a value is good, and `missing_from`
    the number from which on a value is missing.
    """

    separator: str
    lines: list[list[str]]
    rows: list[list[str]]
    first_row: int
    end: int = 0
    header: int | None = None
    names: list[str] = field(default_factory=list)
    units: list[str] = field(default_factory=list)
    format: str = PLAIN
    conventions: Conventions = field(default_factory=Conventions)
    said: dict[int, Heading] = field(default_factory=dict)
    station: str = ""
    row_mark: str = ""
    flags: dict[int, int] = field(default_factory=dict)
    missing_from: dict[int, float] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()

    @property
    def above(self) -> list[list[str]]:
        """The lines above the table's body."""
        return self.lines[: self.end]

    @property
    def width(self) -> int:
        """The usual number of fields in a row."""
        return Counter(map(len, self.rows)).most_common(1)[0][0]

    def line_with(self, first_cell: str) -> int | None:
        """Which line above the body begins with a cell, given in lower case."""
        firsts = [cells[0].lower() if cells else "" for cells in self.above]
        return firsts.index(first_cell) if first_cell in firsts else None

    def headings(self) -> list[Heading]:
        """A heading for each column up to the last that has a name."""
        named = max((index + 1 for index, name in enumerate(self.names) if name), default=0)
        width = self.width
        rows = [row for row in self.rows if len(row) == width]
        columns = list(zip(*rows, strict=True))
        if len(self.names) == width:
            named = max([named, *(i + 1 for i in range(named, width) if any(columns[i]))])
        headings = []
        for index, name in enumerate(self.names[:named]):
            examples = columns[index] if index < width else ()
            unit = self.units[index].strip("[]()") if index < len(self.units) else ""
            heading = self.said.get(index, Heading(name, unit=unit))
            headings.append(replace(heading, kind=kind_of(examples), examples=examples))
        return headings


def read_head(lines: list[str], settings: ReadingSettings) -> Head:
    """The head of a generic table, which a dialect may then refine."""
    lines = [line.strip("\0\x1a") for line in lines[: MAX_TITLE_LINES + _EXAMPLE_ROWS]]
    if not any(line.strip() for line in lines):
        raise NoRowsError("the file is empty")
    spelled = _spelled_separator(lines, settings.time_format)
    separator = settings.separator or spelled or _separator(lines)
    fields = max(line.count(separator) for line in lines[:8]) + 1
    if fields > MAX_SENSORS + 8 and separator != " ":
        raise InputError(f"{fields:,} columns are over the limit of {MAX_SENSORS:,} sensors")
    join_quoted(lines, separator)
    cells, shapes, found, seen = [], [], 0, 0
    for line in lines:
        cells.append(split_cells(line, separator))
        own = _spelled_place(cells[-1], settings.time_format) if spelled else None
        shapes.append(_shape(cells[-1]) if own is None else own)
        found, seen = found + (shapes[-1] is not None), seen + len(cells[-1])
        if found >= _EXAMPLE_ROWS or (found > 2 and seen > _EXAMPLE_CELLS):
            break
    counts = Counter(shape for shape in reversed(shapes) if shape is not None)
    if not counts:
        shown = "\n".join([line[:60] for line in lines if line.strip()][:2])
        raise NoRowsError(
            f"no rows with a date and a number (the text begins {shown!r}). A rare spelling of "
            f"dates needs {TIME_FORMAT}, under [reading] in the site file"
        )
    shape = max(counts, key=lambda shape: counts[shape] * (4 if shape >= 0 else 1))
    like_data = [index for index, its in enumerate(shapes) if its == shape]
    # A title may look like a row ("Thu Oct 02 16:34:24 CEST 2025,,"), but it precedes the header.
    named = next((i for i, row in enumerate(cells) if _names_time(row, shape)), -1)
    if like_data[: _FALSE_ROWS + 1][-1] > named:
        like_data = [index for index in like_data if index > named]
    head = _with_header(Head(separator, cells, [cells[i] for i in like_data], like_data[0]), shape)
    if settings.columns and len(settings.columns) in (head.width, len(head.names)):
        return replace(head, names=list(settings.columns))
    return head


def past_the_header(head: Head, settings: ReadingSettings) -> Head:
    """Where every row is longer than the header, pass over the cells that it does not name."""
    named, width = len(head.names), head.width
    rows = [row for row in head.rows if len(row) == width]
    if len(rows) < 0.9 * len(head.rows) or not all(any(row[named:]) for row in rows):
        return head
    # Decimal commas, a stamp's spaces and row numbers also make rows longer, but shift the cells.
    dotted = any(re.fullmatch(r"-?\d*\.\d+", cell) for row in rows for cell in row[:64])
    if head.separator == "," and not (dotted or settings.decimal == "."):
        return head
    if head.separator == " " and "clock" in map(cell_kind, rows[0][:32]):
        return head
    if [row[0] for row in rows[:3]] in (["0", "1", "2"], ["1", "2", "3"]):
        return head
    warning = (
        f"the header names {named:,} of the {width:,} columns, so the last {width - named:,} are "
        "passed over. To name them all, set columns under [reading] in the site file"
    )
    return replace(head, names=head.names + [""] * (width - named), warnings=(warning,))


def is_row(cells: list[str]) -> bool:
    """Whether a line looks like data."""
    return _shape(cells) is not None


def is_header(cells: list[str]) -> bool:
    """Whether a line could name columns."""
    kinds = [cell_kind(cell) for cell in _ends(cells)]
    return "text" in kinds and len(cells) > 1 and _shape(cells) is None and "stamp" not in kinds


def _names_time(cells: list[str], shape: int) -> bool:
    """Whether a line is a header with a time's name where the rows have their date."""
    near = slice(max(shape - 1, 0), shape + 1) if shape >= 0 else slice(32)
    texts = (cell for cell in cells[near] if cell_kind(cell) == "text")
    return any(map(is_time_name, texts)) and is_header(cells)


def _ends(cells: list[str]) -> list[str]:
    return cells if len(cells) <= 32 else cells[:24] + cells[-8:]


def _separator(lines: list[str]) -> str:
    stated = re.fullmatch(r'(?i)"?sep=([^\w"])"?[,;\t]*', lines[0].strip(" "))
    if stated and stated[1].isascii() and any(stated[1] in line for line in lines[1:]):
        return stated[1]
    filled = [line[:400] for line in lines if re.search(r"\d", line[:400])]
    sample = filled[-1 :: -max(len(filled) // 8, 1)]

    def score(separator: str) -> float:
        total = 0.0
        for line in sample:
            kinds = [cell_kind(cell) for cell in split_cells(line, separator)]
            typed = len(kinds) - kinds.count("text")
            if typed >= 2 and set(kinds) - {None, "text"}:
                total += typed / len(kinds) + bool({"stamp", "date"} & set(kinds))
        return total * (0.6 if separator == " " else 1)

    return max("\t;|, ", key=score) if any(map(score, ",\t;| ")) else ","


def _spelled_separator(lines: list[str], time_format: str | None) -> str | None:
    """The separator by which one of the last lines has a stamp in the user's own format."""
    for separator in "\t;|," if time_format else "":
        rows = (split_cells(line, separator) for line in lines[-_EXAMPLE_ROWS:])
        if any(_spelled_place(row, time_format) is not None for row in rows if len(row) > 1):
            return separator
    return None


def _spelled_place(cells: list[str], time_format: str | None) -> int | None:
    """Where a row has a stamp in the user's own format, in one cell or two."""
    for index, cell in enumerate(cells[:8] if time_format else ()):
        for text in (cell, " ".join(cells[index : index + 2])):
            if spelled_as(text, time_format or ""):
                return index
    return None


def _shape(cells: list[str]) -> int | None:
    """For a row of data, where its first date stands, or -1 if it has none. Else None."""
    ends = _ends(cells)
    kinds = [cell_kind(cell) for cell in ends]
    if len(cells) < 2 or (cells[0].startswith("#") and not cells[0].upper().startswith("#N")):
        return None
    for index, kind in enumerate(kinds):
        if kind in ("stamp", "date"):
            if kinds[0] == "text" and "number" not in kinds:
                return None  # "Exported on, 2024-03-04"
            return index if index < 24 else len(cells) - len(ends) + index
    numbers = [cell for cell, kind in zip(ends, kinds, strict=True) if kind == "number"]
    if any(kind == "text" and is_time_name(cell) for cell, kind in zip(ends, kinds, strict=True)):
        return None
    if any(re.match(r"\d{8}", cell) for cell in numbers):
        return -1
    mostly = len(numbers) + kinds.count("clock") > max(kinds.count("text"), 1)
    return (-1 if kinds[0] != "text" else -2) if mostly else None


def _with_header(head: Head, shape: int) -> Head:
    """Find the header and the row of units among the lines above the data."""
    above, width = head.lines[: head.first_row], head.width
    filled = [index for index, cells in enumerate(above) if any(cells)]
    candidates = [index for index in filled if is_header(above[index])][-12:]
    used = max(max((i + 1 for i, cell in enumerate(row) if cell), default=0) for row in head.rows)
    candidates = [i for i in candidates if len(above[i]) >= min(used, width) - 1] or candidates
    timed = [index for index in candidates if _names_time(above[index], shape)]
    # pandas leaves its index without a name, and sensors may be numbered.
    numbered = [i for i in filled[-1:] if len(above[i]) == width and not above[i][0]]
    choices = timed or candidates or numbered
    if not choices:
        return head
    header = choices[-1]
    while header - 1 in choices and _is_units(above[header]):
        header -= 1
    names, units, end = list(above[header]), [], header + 1
    if names[0] and not any(names[1:]) and header - 1 in filled:
        header -= 1  # pandas gives the index's name a line of its own
        names[1:] = above[header][1:]
    names[0] = names[0].lstrip("#% ") or names[0]
    if head.separator == " " and above[header][0] == "#":
        del names[0]
    below = above[end] if end in filled and len(above[end]) >= len(names) - 1 else []
    if _is_units(below):
        units, end = below, end + 1
    elif below[:1] == [""] and any(not judge(cell).guessed for cell in below if cell):
        names, end = _grouped(names, below), end + 1
    repeats = len({name for name in names if name}) < sum(map(bool, names))
    if repeats and header - 1 in filled:
        names = _grouped(above[header - 1], names, repeated_only=True)
    names, units = _aligned(names, head), _aligned(units, head) if units else []
    return replace(head, end=end, header=header, names=names, units=units)


def _is_units(cells: list[str]) -> bool:
    said = [cell for cell in cells[1:] if cell and cell != "-"]
    if not any(cells) or any(cell_kind(cell) in ("stamp", "date") for cell in cells[:8]):
        return False
    known = sum(bool(parse_unit(cell[:40])) or cell[0] + cell[-1] in ("[]", "()") for cell in said)
    return 2 * known >= len(said) or (cells[0].lower() in ("unit", "units", "ts"))


def _grouped(groups: list[str], names: list[str], *, repeated_only: bool = False) -> list[str]:
    """Names under a row of groups, in which an empty cell goes on from the one before."""
    uses, group, joined = Counter(names), "", []
    # With a cell above each name, the two lines spell the heading together: "Dew" over "Pt.".
    two_lines = len(groups) == len(names) > 3 and all(groups[2:])
    for index, name in enumerate(names):
        group = (groups[index] if index < len(groups) else "") or group
        alone = not name or is_time_name(name) or (uses[name] == 1 and not two_lines)
        lead = "" if repeated_only and alone else group
        joined.append("_".join(word for word in (lead, name) if word))
    return joined


def _aligned(names: list[str], head: Head) -> list[str]:
    """A header that is one name short: R's row names, or a stamp whose space split it."""
    row = next(row for row in head.rows if len(row) == head.width)
    if len(row) != len(names) + 1 or not row[-1]:
        return names
    kinds = [cell_kind(cell) for cell in row[:32]]
    if head.separator == " " and "clock" in kinds[1:]:
        place = kinds.index("clock", 1)
        return [*names[: place - 1], "date", *names[place - 1 :]]
    timed = [index for index, name in enumerate(names[:31]) if is_time_name(name)]
    dated = ("stamp", "date")
    shifted = kinds[timed[0] + 1] in dated if timed else kinds[0] in dated
    return ["", *names] if shifted else names
