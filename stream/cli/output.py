"""What commands print: results on standard output, warnings on standard error."""

import sys
from collections.abc import Iterable
from typing import Any

from ..serialization import to_json


def print_result(result: Any, as_json: bool) -> None:
    print(to_json(result) if as_json else result.summary())


def print_warnings(warnings: Iterable[str]) -> None:
    for warning in warnings:
        print(f"warning: {warning}", file=sys.stderr)
