"""Following growing files by glob, through restarts, rotation and replacement."""

import glob
import hashlib
import json
import logging
import os
import stat
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from ...errors import InputError
from ...site.site import Site
from ...site.sources import FileSettings
from ...tabular.samples import ReadStats, Samples, joined
from .bookmarks import Bookmark, signature
from .file_loggers import FileLoggers
from .growing_file import GrowingFile
from .source import LONGEST_PAUSE_S, SourceContext, save_state

_BATCH_SAMPLES = 100_000
_FORGET_S = 600
_RETRY_FACTOR = 20

_log = logging.getLogger(__name__)


class FileSource:
    """Follows files by polling, since change notifications do not work on network shares."""

    def __init__(self, settings: FileSettings, site: Site, state_dir: Path) -> None:
        self._settings, self._site = settings, site
        self.name = f"files {Path(settings.paths[0]).name}"
        key = hashlib.sha256(repr(sorted(settings.paths)).encode()).hexdigest()[:16]
        self._state = state_dir / f"files-{key}.json"
        self._files: list[GrowingFile] = []
        self._loggers = FileLoggers(site, {})
        self._saved = ""
        self._missed_at: dict[GrowingFile, float] = {}
        self._retry_at: dict[GrowingFile, float] = {}

    def run(self, context: SourceContext) -> None:
        """Deliver each complete line, and only then save how far the files have been read."""
        self._load()
        while not context.stopping.is_set():
            matched = self._matches()
            more = self._read(self._changed(matched), context)
            errors = [f"{file.mark.path}: {file.error}" for file in self._files if file.error]
            if not matched:
                errors.append(f"no file matches {', '.join(self._settings.paths)}")
            context.working(*errors)
            context.stopping.wait(0 if more else self._settings.poll_s)

    def _load(self) -> None:
        self._files, self._loggers = [], FileLoggers(self._site, {})
        self._missed_at, self._retry_at = {}, {}
        try:
            state = json.loads(self._state.read_bytes())
            self._loggers.prefixes.update(state["prefixes"])
            self._files = [GrowingFile(Bookmark(**keys), self._site) for keys in state["files"]]
        except FileNotFoundError:
            pass
        except (ValueError, KeyError, TypeError):
            _log.warning("%s is damaged, so the files are read from their start", self._state)

    def _save(self, journal_position: int) -> None:
        marks = [vars(file.mark) for file in self._files]
        state = {"files": marks, "prefixes": self._loggers.prefixes}
        if (text := json.dumps(state)) != self._saved:
            # With the position, a start notices bookmarks that are ahead of a restored store.
            save_state(self._state, json.dumps(state | {"journal_position": journal_position}))
            self._saved = text

    def _matches(self) -> dict[str, os.stat_result]:
        patterns = (_within(pattern) for pattern in self._settings.paths)
        paths = (glob.glob(pattern, recursive=True) for pattern in patterns)
        return _regular(sorted({os.path.abspath(path) for found in paths for path in found}))

    def _changed(self, matched: dict[str, os.stat_result]) -> list[GrowingFile]:
        """Bring the list of files up to date, and give those to read, oldest first."""
        present = _regular({file.mark.path for file in self._files} - set(matched)) | matched
        lost = [file for file in self._files if not _is_at(file, file.mark.path, present)]
        self._missed_at = {file: self._missed_at[file] for file in lost if file in self._missed_at}
        taken = {file.mark.path for file in set(self._files).difference(lost)}
        for file in lost:
            self._seek(file, present, taken)
        self._files += [
            GrowingFile(Bookmark(path, path, status.st_ino), self._site)
            for path, status in matched.items()
            if path not in taken
        ]
        changed = [
            file
            for file in self._files
            if file not in self._missed_at and file.mark.seen != signature(present[file.mark.path])
        ]
        return sorted(changed, key=lambda file: present[file.mark.path].st_mtime_ns)

    def _seek(self, file: GrowingFile, present: dict[str, os.stat_result], taken: set[str]) -> None:
        """Find a file that was renamed, or copied and truncated; failing that, forget it."""
        mark, first_time = file.mark, file not in self._missed_at
        beside = _beside(mark) if first_time or mark.path in present else {}
        candidates = {path: one for path, one in (present | beside).items() if path not in taken}
        for path in sorted(candidates, key=lambda path: candidates[path].st_ino != mark.inode):
            if _is_at(file, path, candidates):
                mark.path, present[path] = path, candidates[path]
                taken.add(path)
                self._missed_at.pop(file, None)
                return
        file.error = None
        missed_s = time.monotonic() - self._missed_at.setdefault(file, time.monotonic())
        status = present.get(mark.path)
        # It may be halfway through being written anew with the same lines, or its share be away.
        waiting = first_time or (missed_s < _FORGET_S and not (status and status.st_size))
        if waiting and mark.offset:
            taken.add(mark.path)
        else:
            self._files.remove(file)
            self._retry_at.pop(file, None)

    def _read(self, changed: list[GrowingFile], context: SourceContext) -> bool:
        """Deliver a chunk of each file. True if one has more."""
        stats, batches, more = ReadStats(), list[Samples](), False
        due = [file for file in changed if time.monotonic() >= self._retry_at.get(file, 0)]
        for file in due:
            if not file.mark.offset and not context.stopping.is_set():
                with self._trying(file), open(file.mark.path, "rb") as opened:
                    file.look(opened, self._loggers.prefix(file))
        self._loggers.assign_prefixes(due, self._files, stats)
        for file in due:
            if context.stopping.is_set():
                break
            with self._trying(file), open(file.mark.path, "rb") as opened:
                if self._is_ready(file, opened):
                    found = ReadStats()  # so that nothing is counted of a chunk that fails
                    batches.append(file.read(opened, found))
                    found.move_to(stats)
                    more |= not file.mark.seen
            if sum(map(len, batches)) >= _BATCH_SAMPLES or len(batches) >= 1000:
                context.deliver(joined(batches), stats)
                self._save(context.journal_position())
                stats, batches = ReadStats(), []
        context.deliver(joined(batches), stats)
        if due or self._missed_at:
            self._save(context.journal_position())
        return more

    def _is_ready(self, file: GrowingFile, opened: BinaryIO) -> bool:
        now = signature(os.fstat(opened.fileno()))
        if not file.mark.fits(opened):
            return False  # replaced a moment ago; the next round will see it
        if file.look(opened, self._loggers.prefix(file)):
            return True
        file.mark.seen = now
        return False

    @contextmanager
    def _trying(self, file: GrowingFile) -> Iterator[None]:
        """Record a file's error and delay its retry, so that it does not hold up the others."""
        began = time.monotonic()
        try:
            yield
            file.error = None
        except Exception as error:
            expected = isinstance(error, InputError | OSError)
            if not expected and file.error != repr(error):
                _log.exception("cannot read %s", file.mark.path)
            cause = getattr(error, "strerror", None) or str(error)
            file.error = cause if expected else repr(error)
            pause_s = _RETRY_FACTOR * (time.monotonic() - began)
            self._retry_at[file] = began + min(pause_s, LONGEST_PAUSE_S)


def _within(pattern: str) -> str:
    """A folder's name stands for the files in it."""
    return os.path.join(pattern, "*") if os.path.isdir(pattern) else pattern


def _regular(paths: Iterable[str]) -> dict[str, os.stat_result]:
    found = {}
    for path in paths:
        with suppress(OSError):
            if stat.S_ISREG((status := os.stat(path)).st_mode):
                found[path] = status
    return found


def _is_at(file: GrowingFile, path: str, present: dict[str, os.stat_result]) -> bool:
    mark, status = file.mark, present.get(path)
    if status is None or status.st_size < mark.offset:
        return False
    if signature(status) == mark.seen:
        return True
    try:
        with open(path, "rb") as opened:
            fits = mark.fits(opened)
    except OSError:
        return status.st_ino == mark.inode  # reading it will say what is wrong
    if fits:
        mark.inode = status.st_ino
    return fits


def _beside(mark: Bookmark) -> dict[str, os.stat_result]:
    """The files in its folder that it may have become, whether or not a pattern matches them."""
    folder, name = os.path.split(mark.path)
    stem = name.partition(".")[0]
    try:
        with os.scandir(folder) as entries:
            return _regular(
                entry.path
                for entry in entries
                if entry.inode() == mark.inode or entry.name.startswith(stem)
            )
    except OSError:
        return {}
