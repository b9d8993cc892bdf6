"""``heliostream verify``."""

from typing import Annotated

import typer

from .options import NO_FLAGS, Json, SiteFlags, StoreDir, with_site_flags
from .output import print_result


@with_site_flags
def verify(
    store: StoreDir,
    repair: Annotated[
        bool, typer.Option("--repair", help="Rebuild all that can be derived from the samples.")
    ] = False,
    site_flags: SiteFlags = NO_FLAGS,
    as_json: Json = False,
) -> None:
    """Check that a store is whole: status 0 if it is, and 1 if not.

    The site's flags are used only to repair a store that has lost both copies of its settings.
    """
    from ..compute.verify import verify as check

    result = check(store, repair=repair, site=site_flags.load())
    print_result(result, as_json)
    raise typer.Exit(0 if result.whole else 1)
