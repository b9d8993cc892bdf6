"""How loops are compiled: without the GIL, and cached on disk where the disk allows."""

import functools
import hashlib
import pickle
import sys
import warnings
import zlib
from collections.abc import Callable
from types import ModuleType
from typing import Any

import numba
from numba.core import caching, serialize
from numba.core.dispatcher import Dispatcher
from numba.core.runtime.nrt import rtsys

_KERNELS = __name__.removesuffix("simd.jit")


def compiled(function: Callable[..., Any] | None = None, /, **options: Any) -> Any:
    """Compile a loop on its first call. Use bare, or with options for ``numba.njit``.

    A cache that cannot be written or read costs the time to compile and one warning.
    """
    cached = options.pop("cache", True)
    settings: dict[str, Any] = {"nogil": True, "error_model": "numpy", **options}

    def decorate(loop: Callable[..., Any]) -> Any:
        dispatcher: Any = numba.njit(**settings)(loop)
        if cached:
            dispatcher._cache = _FailSafeCache(loop)
        return dispatcher

    return decorate if function is None else decorate(function)


class _CheckedEntries(caching.CompileResultCacheImpl):
    """Entries with a checksum: damaged machine code would crash the process, not raise."""

    def reduce(self, cres: Any) -> Any:
        entry = serialize.dumps(super().reduce(cres))
        return zlib.crc32(entry), entry

    def rebuild(self, target_context: Any, payload: Any) -> Any:
        checksum, entry = payload
        if zlib.crc32(entry) != checksum:
            raise ValueError("wrong checksum")
        return super().rebuild(target_context, pickle.loads(entry))


class _CheckedCache(caching.FunctionCache):
    _impl_class = _CheckedEntries

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Load without importing numba's compiler and scipy, which takes longer than a day's
        kernels. Code that hashes no strings needs only numba's runtime to be initialised.
        """
        rtsys.initialize(target_context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(sig, target_context)


class _FailSafeCache(caching.NullCache):
    """numba's cache, opened on first use, which warns where that would raise."""

    warned = False

    def __init__(self, loop: Callable[..., Any]) -> None:
        self._loop = loop
        self._sources = _fingerprint(loop.__module__)

    @functools.cached_property
    def _disk(self) -> Any:
        try:
            disk = _CheckedCache(self._loop)
        except (RuntimeError, OSError):
            self._warn("no folder for them can be written")
            return caching.NullCache()
        index = disk._cache_file
        index._source_stamp = (index._source_stamp, self._sources)
        return disk

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        disk = self._disk
        try:
            entry = disk.load_overload(sig, target_context)
        except Exception:  # unpickling damaged bytes can raise anything
            self._warn(f"the cache in {disk.cache_path} is damaged")
            self._write(disk.flush)
            return None
        # Two processes that save two signatures at once can give them the same file.
        return entry if entry is not None and entry.signature.args == _arguments(sig) else None

    def save_overload(self, sig: Any, cres: Any) -> None:
        self._write(lambda: self._disk.save_overload(sig, cres))

    def _write(self, action: Callable[[], None]) -> None:
        try:
            action()
        except Exception as error:
            self._warn(f"{self._disk.cache_path} cannot be written ({error})")

    @classmethod
    def _warn(cls, cause: str) -> None:
        if not cls.warned:
            cls.warned = True
            warnings.warn(
                f"compiling the kernels without their cache, as {cause}. If this recurs, set "
                "NUMBA_CACHE_DIR to a writable folder to start faster.",
                RuntimeWarning,
                stacklevel=2,
            )


def _arguments(signature: Any) -> tuple[Any, ...]:
    return tuple(getattr(signature, "args", signature))


@functools.cache
def _fingerprint(module_name: str) -> str:
    """A digest of a module's source and of all the kernel code that it imports.

    numba watches only a loop's own file, and would go on using machine code that holds an old
    version of a helper from another one.
    """
    names, unread = {module_name}, [module_name]
    while unread:
        for value in list(getattr(sys.modules.get(unread.pop()), "__dict__", {}).values()):
            name = _defining_module(value)
            if name is not None and name not in names:
                names.add(name)
                unread.append(name)
    return hashlib.sha256(b"".join(_source(name) for name in sorted(names))).hexdigest()


def _defining_module(value: Any) -> str | None:
    """The module that ``value`` comes from, if a compiled loop could have code from it."""
    if isinstance(value, Dispatcher):
        return value.py_func.__module__
    name = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", None)
    if not isinstance(name, str) or not name.startswith(_KERNELS):
        return None
    # What a package holds depends on which of its modules happen to have been imported.
    return None if hasattr(sys.modules.get(name), "__path__") else name


def _source(module_name: str) -> bytes:
    try:
        with open(getattr(sys.modules.get(module_name), "__file__", None) or "", "rb") as file:
            return file.read()
    except OSError:
        return b""
