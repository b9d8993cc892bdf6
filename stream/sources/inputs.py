"""The entry point for reading files: finding them, and detecting each one's format."""

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from os import PathLike
from pathlib import Path, PurePath

from ..errors import InputError, in_source
from ..site.positions import MAX_TABLE_BYTES, parse_positions
from ..site.settings import DateOrder
from ..site.site import Site
from ..tabular.headings import NoTableError
from ..tabular.samples import ReadStats
from ..tabular.text_stamps import AmbiguousDatesError
from .files.bsrn import BsrnInput, is_bsrn
from .files.columnar import ArrowInput, ParquetInput
from .files.delimited import DelimitedInput
from .files.input import Input
from .files.logger_names import name_loggers
from .files.netcdf.containers import CLASSIC, HDF5
from .files.netcdf.input import NetcdfInput
from .files.origins import ARROW_STREAM, STDIN_NAME, Origin, origin_of, unpacked, zip_members
from .files.tob import TobInput
from .files.workbook import OLD_EXCEL, is_workbook, sheets_of

__all__ = ["Input", "open_inputs"]

_NOT_DATA = re.compile(
    r"(?i)(readme|licen[cs]e|changelog)\b.*|thumbs\.db|desktop\.ini|_success|_(common_)?metadata|"
    r".*\.(toml|md|rst|json|ya?ml|html?|pdf|png|jpe?g|svg|docx?|py|r|ipynb|sh|cr\w+|lock|tmp)"
)
_UNSUPPORTED = {
    b"\x28\xb5\x2f\xfd": "packed with zstd: unpack it first",
    b"7z\xbc\xaf": "a 7-Zip archive: unpack it first",
    b'"TOB2"': "Campbell's TOB2, which cannot be read: convert it to TOA5 with CardConvert",
}
_MAX_NOTES = 10


def open_inputs(
    paths: Iterable[str | PathLike[str]],
    site: Site,
    stats: ReadStats,
    *,
    every_number: bool = False,
) -> list[Input]:
    """The tables in files, folders, archives and ``-`` (standard input), in the order given.

    Each one's head is read now, so that a file that cannot be used raises `InputError` before
    anything is stored. In a folder or an archive, what is no table of measurements is passed over
    with a warning. No file is held open. `every_number` keeps all numeric columns, for a model.
    """
    inputs = InputFinder(site, stats, every_number=every_number).find(paths)
    if not every_number and site.reading.sensor_names is None:
        name_loggers(inputs, stats)
    return inputs


class InputFinder:
    """Gathers the inputs under some paths."""

    def __init__(self, site: Site, stats: ReadStats, *, every_number: bool = False) -> None:
        self._site, self._stats, self._every_number = site, stats, every_number
        self._found: list[Input] = []
        self._undated: list[DelimitedInput] = []
        self._notes: list[str | NoTableError] = []

    def find(self, paths: Iterable[str | PathLike[str]]) -> list[Input]:
        for given in dict.fromkeys(os.fspath(path) for path in paths):
            if given != "-" and os.path.isdir(given):
                self._folder(Path(given))
            else:
                self._add(_origin(given))
        if not self._found:
            raise InputError("no input: give files, folders or - for standard input")
        self._settle_dates()
        for note in self._notes[:_MAX_NOTES]:
            self._stats.warn(f"passed over {note}")
        if len(self._notes) > _MAX_NOTES:
            self._stats.warn(f"passed over {len(self._notes) - _MAX_NOTES:,} more files")
        return self._found

    def _folder(self, folder: Path) -> None:
        if (folder / "store.json").is_file():
            folder = folder / "samples"
        self._add_some(str(folder), map(_origin, self._files_in(folder)))

    def _files_in(self, folder: Path) -> Iterator[Path]:
        try:
            entries = sorted(folder.iterdir(), key=_natural)
        except OSError as error:
            raise InputError(f"{folder}: cannot be read: {error.strerror}") from None
        for path in entries:
            if path.is_dir() and not path.name.startswith((".", "__")):
                if (path / "store.json").is_file():
                    self._notes.append(f"{path}: a store")
                elif not (path.is_symlink() and folder.resolve().is_relative_to(path.resolve())):
                    yield from self._files_in(path)
            elif not path.is_file() and not path.is_dir():
                self._notes.append(f"{path}: not a regular file")
            elif self._may_be_data(str(path)):
                yield path

    def _may_be_data(self, name: str) -> bool:
        base = PurePath(name).name
        if base.startswith((".", "~$", "__")):
            self._notes.append(f"{name}: a hidden file")
        elif base.lower().endswith(".toml"):
            self._notes.append(f"{name}: if it is the site file, give it with --site")
        elif _NOT_DATA.fullmatch(base):
            self._notes.append(f"{name}: not a table of measurements")
        else:
            return True
        return False

    def _add_some(self, whole: str, origins: Iterable[Origin]) -> None:
        """Add the tables among a folder's files, an archive's members or a workbook's sheets."""
        before, noted = len(self._found), len(self._notes)
        tables: list[Origin] = []
        for origin in origins:
            try:
                self._add(origin)
            except NoTableError as error:
                if not _lists_positions(origin):
                    self._notes.append(error.with_traceback(None))
                elif not any(sensor.position for sensor in self._site.sensors.values()):
                    tables.append(origin)
        for table in tables:
            self._place(table, self._found[before:], alone=len(tables) == 1)
        if len(self._found) == before:
            notes = self._notes[noted:]
            del self._notes[noted:]
            if len(notes) == 1 and isinstance(notes[0], NoTableError) and notes[0].source == whole:
                raise notes[0]
            causes = f" ({'; '.join(map(str, notes[:3]))})" if notes else ""
            with in_source(whole):
                raise NoTableError(f"holds no table of measurements{causes}")

    def _place(self, table: Origin, inputs: list[Input], *, alone: bool) -> None:
        """Give a folder's only positions table to its inputs, if the site file has no positions."""
        positions = None
        if alone and inputs:
            with suppress(InputError):
                positions = Site(sensors=parse_positions(table.start(MAX_TABLE_BYTES + 1)))
        if positions is None:
            self._notes.append(f"{table.name}: a positions table; give it with --positions")
        for item in inputs:
            item.positions = item.positions or positions

    def _add(self, origin: Origin) -> None:
        ratio = self._site.reading.max_unpack_ratio
        with in_source(origin.name):
            origin = unpacked(origin, ratio)
            start = origin.start()
            if start.startswith((b"PK\3\4", b"PK\5\6", OLD_EXCEL)):
                members = {} if start.startswith(OLD_EXCEL) else zip_members(origin, ratio)
                if start.startswith(OLD_EXCEL) or is_workbook(members):
                    entries = sheets_of(origin, members)
                else:
                    entries = [entry for entry in members.values() if self._may_be_data(entry.name)]
                self._add_some(origin.name, entries)
                return
            item = _kind(start)(origin, self._site, self._stats, every_number=self._every_number)
            try:
                item.probe()
            except AmbiguousDatesError:
                if not isinstance(item, DelimitedInput):
                    raise
                self._undated.append(item)
            self._found.append(item)

    def _settle_dates(self) -> None:
        """Give a file with ambiguous dates the day-month order of others with its header."""
        for item in self._undated:
            orders: set[DateOrder | None] = {
                other.date_order
                for other in self._found
                if isinstance(other, DelimitedInput) and other.header == item.header
            }
            orders.discard(None)
            item.date_order = orders.pop() if len(orders) == 1 else None
            item.probe()


def _origin(path: str | Path) -> Origin:
    with in_source(STDIN_NAME if path == "-" else str(path)):
        return origin_of(None if path == "-" else Path(path))


def _kind(start: bytes) -> type[Input]:
    if start.startswith(b"PAR1"):
        return ParquetInput
    if start.startswith((b"ARROW1", ARROW_STREAM)):
        return ArrowInput
    if start.startswith((*CLASSIC, HDF5)):
        return NetcdfInput
    if start.startswith((b'"TOB1"', b'"TOB3"')):
        return TobInput
    if is_bsrn(start):
        return BsrnInput
    if start[257:262] == b"ustar":
        raise NoTableError("a tar archive: unpack it first")
    for magic, cause in _UNSUPPORTED.items():
        if start.startswith(magic):
            raise NoTableError(cause)
    return DelimitedInput


def _lists_positions(origin: Origin) -> bool:
    start = origin.start().replace(b"\0", b"").lower()
    return all(re.search(word, start) for word in (rb"\blat(itude)?\b", rb"\b(long?|longitude)\b"))


def _natural(path: Path) -> list[str]:
    """Sorts part2 before part10."""
    return [
        entry.zfill(20) if entry.isdigit() else entry for entry in re.split(r"(\d+)", path.name)
    ]
