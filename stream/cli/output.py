"""What commands print: results on standard output, warnings on standard error."""

import sys
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from ..formatting import printable
from ..serialization import to_json

if TYPE_CHECKING:
    from ..tabular.samples import RoleDoubt


def print_result(result: Any, as_json: bool) -> None:
    print(to_json(result) if as_json else result.summary())


def print_warnings(warnings: Iterable[str], doubts: Iterable["RoleDoubt"] = ()) -> None:
    """Print warnings; those that are `doubts`, with the lines of the site file that settle them."""
    settled = {doubt.warning: doubt for doubt in doubts}
    for warning in warnings:
        print(f"warning: {warning}", file=sys.stderr)
        if warning in settled:
            from ..sources.site_text import lines_to_paste

            for line in lines_to_paste(settled[warning]):
                print(f"    {printable(line)}", file=sys.stderr)
