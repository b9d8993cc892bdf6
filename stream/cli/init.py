"""``heliostream init``."""

import sys
from pathlib import Path
from typing import Annotated

from ..errors import InputError
from .options import NO_FLAGS, Inputs, SiteFlags, option, with_site_flags
from .output import print_warnings


@with_site_flags
def init(
    inputs: Inputs,
    out: Annotated[
        Path | None, option("FILE", "Write to this new file instead of printing.")
    ] = None,
    site_flags: SiteFlags = NO_FLAGS,
) -> None:
    """Draft a commented site file from some logs."""
    from ..sources.site_draft import draft_site
    from ..tabular.samples import ReadStats

    if out is not None and out.exists():
        raise InputError(f"{out}: exists already, and is left as it is; choose another name")
    site = site_flags.load()
    stats = ReadStats()
    draft = draft_site(inputs, site, stats).encode()
    if out is None:
        sys.stdout.buffer.write(draft)
        sys.stdout.buffer.flush()
    else:
        with out.open("xb") as file:
            file.write(draft)
        print(f"wrote {out}: check it, then give it with --site", file=sys.stderr)
    print_warnings(stats.warnings)
