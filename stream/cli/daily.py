"""``heliostream daily``."""

import sys
from pathlib import Path
from typing import Annotated

from ..errors import InputError
from .options import Json, StoreDir, option, parse_date
from .output import print_result
from .progress import progress_bar


def daily(
    store: StoreDir,
    date: Annotated[
        str | None, option("DATE", "The day to show; by default the latest.", "--date")
    ] = None,
    as_json: Json = False,
) -> None:
    """Bring a store's daily tables up to date, and print the findings."""
    day = parse_date(date, "--date")
    from ..analysis.overview import overview
    from ..store.store import Store

    _refresh(Store(store).path)
    found = overview(Store(store), day)
    print_result(found, as_json)


def _refresh(path: Path) -> None:
    from ..compute.refresh import refresh
    from ..store.writer import StoreWriter

    try:
        writer = StoreWriter(path)
    except (InputError, OSError) as error:
        cause = error.strerror if isinstance(error, OSError) else "another writer is using it"
        print(f"note: showing {path} as it stands ({cause})", file=sys.stderr)
        return
    with writer, progress_bar() as progress:
        refresh(writer, progress=lambda done, total: progress("computing", done / max(total, 1)))
