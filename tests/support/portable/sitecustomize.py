"""Makes a Python process behave as on Windows, where this folder is on its PYTHONPATH.

The POSIX-only calls are taken away, and a file that any such process has open can be neither
renamed nor deleted. It needs Linux's /proc to see what is open.
"""

import ctypes
import os
import signal
import subprocess  # noqa: F401  (it imports fcntl, where that exists)
import sys
from contextlib import suppress
from pathlib import Path

sys.modules["fcntl"] = sys.modules["resource"] = None
for name in ("pwrite", "pread", "fdatasync", "sched_getaffinity", "sched_setaffinity"):
    delattr(os, name)
del signal.SIGHUP

_ROOT = os.environ["PORTABLE_ROOT"]
_PEERS = Path(_ROOT, "processes")
_PEERS.mkdir(exist_ok=True)
(_PEERS / str(os.getpid())).touch()
_real = {name: getattr(os, name) for name in ("open", "rename", "replace", "unlink")}
_library = ctypes.CDLL.__init__


def _refuse_if_open(path, dir_fd=None):
    if dir_fd is not None:
        path = os.path.join(os.readlink(f"/proc/self/fd/{dir_fd}"), path)
    path = os.path.abspath(os.fsdecode(path))
    for process in os.listdir(_PEERS) if path.startswith(_ROOT) else ():
        with suppress(FileNotFoundError, ProcessLookupError):
            for descriptor in os.listdir(f"/proc/{process}/fd"):
                try:
                    target = os.readlink(f"/proc/{process}/fd/{descriptor}")
                except OSError:
                    continue
                if f"{target}/".startswith(f"{path}/") and os.path.isfile(target):
                    raise PermissionError(13, "in use by another process", path)


def _replace(source, target):
    _refuse_if_open(source)
    _refuse_if_open(target)
    if os.path.isdir(target):
        raise FileExistsError(17, "a folder cannot be replaced", target)
    _real["replace"](source, target)


def _rename(source, target):
    if os.path.exists(target):
        raise FileExistsError(17, "rename replaces nothing", target)
    _replace(source, target)


def _unlink(path, *, dir_fd=None):
    _refuse_if_open(path, dir_fd)
    _real["unlink"](path, dir_fd=dir_fd)


def _open(path, flags, *arguments, **options):
    ours = "heliostream" in sys._getframe(1).f_globals.get("__name__", "")
    if ours and os.path.isdir(path):
        raise PermissionError(13, "a folder cannot be opened", path)
    return _real["open"](path, flags, *arguments, **options)


def _no_own_handle(self, name, *arguments, **options):
    if name is None and "heliostream" in sys._getframe(1).f_globals.get("__name__", ""):
        raise TypeError("argument of type 'NoneType' is not iterable")
    _library(self, name, *arguments, **options)


os.replace, os.rename, os.unlink, os.remove, os.open = _replace, _rename, _unlink, _unlink, _open
ctypes.CDLL.__init__ = _no_own_handle
