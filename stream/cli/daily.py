"""``heliostream daily``."""

import datetime
import sys
from pathlib import Path
from typing import Annotated

import typer

from ..errors import InputError
from ..serialization import to_json
from .options import Json, StoreDir
from .progress import progress_bar


def daily(
    store: StoreDir,
    date: Annotated[
        str | None,
        typer.Option("--date", metavar="DATE", help="The day to show; the latest unless told."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Bring a store's daily tables up to date, and print what they say."""
    day = day_from(date, "--date")
    from ..analysis.overview import overview
    from ..store.store import Store

    _refresh(Store(store).path)
    found = overview(Store(store), day)
    print(to_json(found) if as_json else found.summary())


def day_from(text: str | None, flag: str) -> datetime.date | None:
    """A flag's date."""
    try:
        return None if text is None else datetime.date.fromisoformat(text)
    except ValueError:
        raise InputError(f"{flag} takes a date such as 2024-06-01, not {text!r}") from None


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
