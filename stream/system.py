"""All that depends on the operating system or its allocator, each with a portable way.

The way is chosen by what the system offers, not by its name, so the portable one can be tested by
taking the POSIX calls away. The command line imports this module, so keep it light.
"""

import atexit
import ctypes
import gc
import mmap
import os
import signal
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from queue import SimpleQueue
from typing import Any, TypeVar

_Result = TypeVar("_Result")


def _module(name: str) -> Any:
    with suppress(ImportError):
        return import_module(name)


def _c_library() -> Any:
    with suppress(OSError, TypeError):  # Windows has no handle for "this program"
        return ctypes.CDLL(None)


_fcntl, _resource, _LIBC = _module("fcntl"), _module("resource"), _c_library()
_mallopt = getattr(_LIBC, "mallopt", lambda *_: 0)  # these two are glibc's
_malloc_trim = getattr(_LIBC, "malloc_trim", lambda *_: 0)
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_MMAP_MAX, _M_ARENA_MAX = -1, -3, -4, -8
_AT_FDCWD, _RENAME_EXCHANGE = -100, 2
_PATIENCE_S = 10.0

POSIX = _fcntl is not None
"""Whether a file may be renamed or deleted while it is open, and a folder can be synced."""


def patiently(action: Callable[[], _Result]) -> _Result:
    """Do something to a file. Windows refuses while a reader has it open, so try again."""
    deadline, pause_s = time.monotonic() + _PATIENCE_S, 0.001
    while True:
        try:
            return action()
        except PermissionError:
            if POSIX or time.monotonic() > deadline:
                raise
        time.sleep(pause_s)
        pause_s = min(2 * pause_s, 0.02)


def rename(source: Path, target: Path) -> None:
    """Rename a file in the place of any other, or a folder to a name that is free."""
    patiently(lambda: os.replace(source, target))


def delete(path: Path) -> None:
    """Delete a file, if it is there."""
    patiently(lambda: path.unlink(missing_ok=True))


def exchange(first: Path, second: Path) -> bool:
    """Swap two folders in one step, as Linux can, and return whether that was possible."""
    swap = getattr(_LIBC, "renameat2", None)
    paths = (_AT_FDCWD, os.fsencode(first), _AT_FDCWD, os.fsencode(second))
    return swap is not None and swap(*paths, _RENAME_EXCHANGE) == 0


def sync_file(descriptor: int) -> None:
    """Make the content of a file that is open for writing durable."""
    if full := getattr(_fcntl, "F_FULLFSYNC", None):  # macOS's fsync stops at the drive's cache
        with suppress(OSError):  # a network share does not offer it
            _fcntl.fcntl(descriptor, full)
            return
    getattr(os, "fdatasync", os.fsync)(descriptor)


def sync_path(path: Path) -> None:
    """As `sync_file`, for a file that is closed."""
    with path.open("r+b") as file:
        sync_file(file.fileno())


def sync_folder(folder: Path) -> None:
    """Make a folder's entries durable. Windows has no call for it, and NTFS journals them."""
    if POSIX:
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            (sync_file if hasattr(_fcntl, "F_FULLFSYNC") else os.fsync)(descriptor)
        finally:
            os.close(descriptor)


def create_binary(path: Path) -> int:
    """The descriptor of a new file, in which Windows changes no line end."""
    return os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL | getattr(os, "O_BINARY", 0), 0o644)


def write_at(descriptor: int, content: memoryview, offset: int) -> int:
    """Write at an offset, from one thread at a time, and return how many bytes were taken."""
    if write := getattr(os, "pwrite", None):
        return write(descriptor, content, offset)
    os.lseek(descriptor, offset, os.SEEK_SET)
    return os.write(descriptor, content)


def try_lock(path: Path) -> Callable[[], None] | None:
    """Take a lock that ends with the process, and return what releases it; None if it is taken."""
    if POSIX:
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o644)
        try:
            _fcntl.flock(descriptor, _fcntl.LOCK_EX | _fcntl.LOCK_NB)
        except BlockingIOError:
            return os.close(descriptor)
        return lambda: os.close(descriptor)
    import sqlite3  # the standard library's only file lock that works on every system

    database = sqlite3.connect(path, timeout=0, isolation_level=None, check_same_thread=False)
    try:
        database.execute("PRAGMA journal_mode = OFF")
        database.execute("BEGIN EXCLUSIVE")
    except sqlite3.OperationalError as error:
        database.close()
        if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
            raise OSError(f"cannot lock {path}: {error}") from None
        return None
    return database.close


def allow_open_files(wanted: int) -> None:
    """Raise the limit on open files as far towards `wanted` as the system allows."""
    if _resource:
        soft, hard = _resource.getrlimit(_resource.RLIMIT_NOFILE)
        wanted = wanted if hard == _resource.RLIM_INFINITY else min(wanted, hard)
        if soft != _resource.RLIM_INFINITY and soft < wanted:
            with suppress(ValueError, OSError):
                _resource.setrlimit(_resource.RLIMIT_NOFILE, (wanted, hard))


def open_files_limit() -> int:
    """How many files and sockets may be open at once."""
    soft = _resource.getrlimit(_resource.RLIMIT_NOFILE)[0] if _resource else -1
    return soft if soft > 0 else sys.maxsize


@cache
def hangups() -> SimpleQueue[int]:
    """A queue of each SIGHUP from the first call on. It stays empty on Windows, which has none."""
    caught: SimpleQueue[int] = SimpleQueue()
    if number := getattr(signal, "SIGHUP", None):
        signal.signal(number, lambda *_: caught.put(number))
    return caught


def state_folder() -> Path:
    """The user's folder for what must outlast a run and belongs to no store."""
    base = os.environ.get("XDG_STATE_HOME") or os.environ.get("LOCALAPPDATA")
    return Path(base or Path.home() / ".local" / "state", "heliostream")


def tune_for_batch_job() -> None:
    """Spend less time on managing memory. A library must not do this to its caller's process."""
    # The imports make a million objects that never die, and the collector would keep visiting them.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    # glibc would hand each day's arrays back to the system, which then clears them for the next.
    _mallopt(_M_ARENA_MAX, 1)
    _mallopt(_M_MMAP_MAX, 0)
    _mallopt(_M_TRIM_THRESHOLD, 2**30)


def keep_memory_low() -> None:
    """Make the allocators return freed memory. Call it before pyarrow and polars are imported."""
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    if sys.platform == "linux":
        os.environ.setdefault("_RJEM_MALLOC_CONF", "background_thread:true")  # polars' jemalloc
        _mallopt(_M_MMAP_THRESHOLD, 4 * 2**20)
        _mallopt(_M_TRIM_THRESHOLD, 2 * 2**20)


def release_memory() -> None:
    """Return freed memory to the operating system, after work that briefly needed much."""
    if arrow := sys.modules.get("pyarrow"):
        arrow.default_memory_pool().release_unused()
    _malloc_trim(0)


def release_pages(mapped: Any) -> None:
    """Let the pages of a mapped file that have been read leave this process's memory."""
    if advice := getattr(mmap, "MADV_DONTNEED", None):
        mapped.madvise(advice)


def silence_grpc() -> None:
    """Keep gRPC's own log off standard error. Call it before Flight is imported."""
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")
