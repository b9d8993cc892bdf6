"""``heliostream replay``."""

from typing import Annotated

from ..system import tune_for_batch_job
from .options import NO_FLAGS, Inputs, Json, Out, SiteFlags, option, with_site_flags
from .output import print_result, print_warnings
from .progress import progress_bar


@with_site_flags
def replay(
    inputs: Inputs,
    out: Out,
    site_flags: SiteFlags = NO_FLAGS,
    scheduler: Annotated[
        str | None, option("ADDRESS", "Compute the days on this Dask scheduler's workers.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Add logs to a store, and compute the tables of the days that they cover."""
    tune_for_batch_job()
    site = site_flags.load(out, inputs)
    from ..replay import replay as run

    with progress_bar() as progress:
        result = run(inputs, out, site, scheduler=scheduler, progress=progress)
    print_warnings(result.warnings, result.doubts)
    print_result(result, as_json)
