"""Atomic, durable changes to files and partitions."""

import errno
import json
import os
import secrets
import shutil
import zlib
from collections.abc import Collection
from pathlib import Path
from typing import Any

from ..system import exchange, patiently, rename, sync_file, sync_folder, sync_path
from .parts import Part

_PARKED = "parked."


def write_file(path: Path, content: bytes, work: Path, *, sync: bool = True) -> None:
    """Replace a small file atomically, and durably if `sync`."""
    staged = work / f"{path.name}.{secrets.token_hex(4)}"
    try:
        with staged.open("wb") as file:
            file.write(content)
            if sync:
                file.flush()
                sync_file(file.fileno())
        rename(staged, path)
    finally:
        staged.unlink(missing_ok=True)
    if sync:
        sync_folder(path.parent)


def write_json(
    path: Path,
    content: Any,
    work: Path,
    *,
    indent: int | None = 1,
    checked: bool = False,
    sync: bool = True,
) -> None:
    """As `write_file`. A `checked` object gains a checksum. Indenting is slow, and for people."""
    if checked:
        content = {**content, "checksum": _checksum(content)}
    write_file(path, json.dumps(content, indent=indent).encode(), work, sync=sync)


def read_json(path: Path) -> dict[str, Any]:
    """An object. Raises `ValueError` if the file is none, or has a checksum that does not match."""
    return checked_content(json.loads(patiently(path.read_bytes)))


def checked_content(content: Any) -> dict[str, Any]:
    """As `read_json`, for what is parsed already."""
    if not isinstance(content, dict):
        raise ValueError("not a JSON object")
    if "checksum" in content and content.pop("checksum") != _checksum(content):
        raise ValueError("its checksum does not match")
    return content


def _checksum(content: Any) -> str:
    return f"{zlib.crc32(json.dumps(content).encode()):08x}"


def change_partition(
    partition: Path, work: Path, add: Collection[Part], drop: Collection[Part]
) -> None:
    """Put staged parts into a partition and take parts out of it, in one step.

    A reader that lists it sees all of the old files or all of the new, so never a row twice.
    """
    if not add and not drop:
        return
    if len(add) == 1 and not drop and partition.is_dir():
        for part in add:
            rename(part.staged_path(work), partition / part.name)
        sync_folder(partition)
        return
    spare = work / secrets.token_hex(8)
    spare.mkdir()
    try:
        dropped = {part.name for part in drop}
        for name in os.listdir(partition) if partition.is_dir() else ():
            if name not in dropped:
                _link(partition / name, spare / name)
        for part in add:
            rename(part.staged_path(work), spare / part.name)
        if not os.listdir(spare):
            spare.rmdir()
            rename(partition, spare)
        elif partition.is_dir():
            sync_folder(spare)
            _exchange(spare, partition, work)
        else:
            sync_folder(spare)
            if not partition.parent.is_dir():
                partition.parent.mkdir(exist_ok=True)
                sync_folder(partition.parent.parent)
            rename(spare, partition)
        sync_folder(partition.parent)
    finally:
        shutil.rmtree(spare, ignore_errors=True)


def recover(store: Path, work: Path) -> None:
    """Restore a partition that a kill left between two renames, and delete staged files."""
    for parked in work.glob(f"{_PARKED}*"):
        _, table, name = parked.name.split(".")
        if not (store / table / name).exists():
            rename(parked, store / table / name)
            sync_folder(store / table)
    shutil.rmtree(work, ignore_errors=True)
    work.mkdir(exist_ok=True)


def _link(source: Path, target: Path) -> None:
    try:
        os.link(source, target)
    except OSError as error:
        if error.errno not in (
            errno.EPERM,
            errno.ENOTSUP,
            errno.EMLINK,
            errno.EINVAL,
            errno.ENOSYS,
        ):
            raise
        shutil.copy2(source, target)
        sync_path(target)


def _exchange(spare: Path, partition: Path, work: Path) -> None:
    if exchange(spare, partition):
        return
    # Without that call, as on NFS, the partition is absent between two renames.
    parked = work / f"{_PARKED}{partition.parent.name}.{partition.name}"
    rename(partition, parked)
    try:
        rename(spare, partition)
    except BaseException:
        if not partition.exists():
            rename(parked, partition)
        raise
    rename(parked, spare)
