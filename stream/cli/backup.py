"""``heliostream backup``."""

from pathlib import Path
from typing import Annotated

import typer

from .options import Json, StoreDir
from .output import print_result


def backup(
    store: StoreDir,
    destination: Annotated[
        Path, typer.Argument(metavar="DEST", help="A new folder, or an earlier backup to update.")
    ],
    as_json: Json = False,
) -> None:
    """Make a consistent copy of a store, also while its daemon runs."""
    from ..store.backup import backup as copy

    print_result(copy(store, destination), as_json)
