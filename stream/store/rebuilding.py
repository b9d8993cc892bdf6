"""What a store knew of its sensors, for a replay of its samples into another."""

from collections.abc import Iterable
from contextlib import suppress
from os import PathLike
from pathlib import Path

from ..errors import InputError
from . import manifest
from .manifest import Manifest


def source_manifests(inputs: Iterable[str | PathLike[str]]) -> list[Manifest]:
    """The manifests of the stores that some inputs are, or whose `samples` they are part of.

    A damaged one is passed over: a replay of the samples is how such a store is mended.
    """
    stores: dict[Path, None] = {}
    for path in (Path(each).absolute() for each in inputs):
        above = (folder.parent for folder in (path, *path.parents[:2]) if folder.name == "samples")
        stores.update(dict.fromkeys(f for f in (path, *above) if (f / manifest.FILE).is_file()))
    found = []
    for store in stores:
        with suppress(InputError):
            found.append(manifest.load(store))
    return found
