"""The flags that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from ..site.site import Site

SiteFile = Annotated[
    Path | None, typer.Option("--site", metavar="FILE", help="The site file, in TOML.")
]
Positions = Annotated[
    Path | None,
    typer.Option("--positions", metavar="CSV", help="A table of sensor, latitude, longitude."),
]
Timezone = Annotated[
    str | None,
    typer.Option(
        "--timezone",
        metavar="ZONE",
        help="For stamps without a zone, and for days: Europe/Berlin, UTC or -10:00.",
    ),
]
HoldS = Annotated[
    int | None,
    typer.Option(
        "--hold-s",
        metavar="N",
        help="Carry a value forward for N seconds, for loggers that record on change.",
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]
Out = Annotated[Path, typer.Option("--out", metavar="DIR", help="The store; made if missing.")]
StoreDir = Annotated[Path, typer.Argument(metavar="DIR", help="The store.")]


def site_for(
    store: Path,
    site_file: Path | None,
    positions: Path | None,
    timezone: str | None,
    hold_s: int | None,
) -> "Site":
    """The site for a command on a store: the site file or else the store's own, under the flags."""
    from ..site.site import Site
    from ..store.store import Store

    given = Site.load(site_file, positions=positions, timezone=timezone, hold_s=hold_s)
    return Store(store).site.under(given) if site_file is None and Store.exists(store) else given
