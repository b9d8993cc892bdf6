"""The flags that several commands share."""

import datetime
import inspect
from collections.abc import Callable, Sequence
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from ..daemon.defaults import TOKEN_VARIABLE
from ..errors import InputError

if TYPE_CHECKING:
    from ..site.site import Site


def option(metavar: str, text: str, *names: str) -> Any:
    """A flag that takes a value. By default it is named after its parameter."""
    return typer.Option(*names, metavar=metavar, help=text)


Inputs = Annotated[
    list[Path], typer.Argument(metavar="INPUT...", help="Files, folders, or - for standard input.")
]
StoreDir = Annotated[Path, typer.Argument(metavar="DIR", help="The store.")]
Out = Annotated[Path, option("DIR", "The store; made if missing.")]
Sensors = Annotated[list[str] | None, option("NAME", "A sensor; repeat for more.", "--sensor")]
Start = Annotated[str | None, option("TIME", "From this date or ISO time, on the site's clock.")]
End = Annotated[str | None, option("TIME", "Up to, and without, this date or time.")]
Json = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]
TokenFile = Annotated[Path | None, option("FILE", f"The token; by default from {TOKEN_VARIABLE}.")]
SiteFile = Annotated[Path | None, option("FILE", "The site file, in TOML.", "--site")]
Positions = Annotated[Path | None, option("CSV", "A table of sensor, latitude, longitude.")]
Timezone = Annotated[
    str | None,
    option("ZONE", "For stamps without a zone, and for days: Europe/Berlin, UTC or -10:00."),
]
HoldS = Annotated[
    int | None,
    option("N", "Carry a value forward for N seconds, for loggers that record on change."),
]


class SiteFlags(NamedTuple):
    """The flags that describe a site."""

    site_file: SiteFile = None
    positions: Positions = None
    timezone: Timezone = None
    hold_s: HoldS = None

    def load(self, store: Path | None = None, inputs: Sequence[Path] = ()) -> "Site":
        """The site file, or else the site saved in ``store``. The other flags override it.

        A new store that is made from another's samples, in ``inputs``, takes that one's site.
        """
        from ..site.site import Site

        file, positions, timezone, hold_s = self
        given = Site.load(file, positions=positions, timezone=timezone, hold_s=hold_s)
        if file or not store:
            return given
        from ..store.rebuilding import source_manifests
        from ..store.store import Store

        if Store.exists(store):
            return Store(store).site.under(given)
        sources = source_manifests(inputs)
        return sources[0].site.under(given) if len(sources) == 1 else given


NO_FLAGS = SiteFlags()


def with_site_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Show typer the four ``SiteFlags`` in place of a command's parameter ``site_flags``."""

    @wraps(command)
    def expanded(**given: Any) -> None:
        flags = SiteFlags(*map(given.pop, SiteFlags._fields))
        command(**given, site_flags=flags)

    own, flags = (inspect.signature(one).parameters.values() for one in (command, SiteFlags))
    parameters = [new for old in own for new in (flags if old.name == "site_flags" else [old])]
    vars(expanded)["__signature__"] = inspect.Signature(parameters)
    expanded.__annotations__ = {one.name: one.annotation for one in parameters}
    return expanded


def sensor_names(given: Sequence[str] | None, known: Sequence[str]) -> list[str]:
    """Names from arguments that may each list several between commas."""
    lists = ([each] if each in known else each.split(",") for each in given or ())
    return [name for names in lists for name in names if name]


def parse_date(text: str | None, flag: str) -> datetime.date | None:
    try:
        return None if text is None else datetime.date.fromisoformat(text)
    except ValueError:
        raise InputError(f"{flag} takes a date such as 2024-06-01, not {text!r}") from None
