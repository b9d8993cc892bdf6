"""What the commands that fit a model share: their input and their output."""

from pathlib import Path
from typing import Annotated, Any, Protocol

import typer

from ..plain import to_json

Source = Annotated[
    Path, typer.Argument(metavar="INPUT", help="A store, or a table with a column of times.")
]


class Result(Protocol):
    """A fitted model."""

    def summary(self) -> str: ...

    def to_dict(self) -> dict[str, Any]: ...


def show(result: Result, as_json: bool) -> None:
    """Print a result. The columns' names in it are the user's, and must not steer a terminal."""
    from ..daily.layout import printable

    if as_json:
        print(to_json(result))
    else:
        print("\n".join(map(printable, result.summary().split("\n"))))
