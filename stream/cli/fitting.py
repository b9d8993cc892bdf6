"""What the commands that fit a model share: their input and their output."""

from pathlib import Path
from typing import Annotated, Any, Protocol

import typer

from ..serialization import to_json

Source = Annotated[
    Path, typer.Argument(metavar="INPUT", help="A store, or a table with a column of times.")
]


def _checked(file: Path | None) -> Path | None:
    """A page's place is refused before the fit, which may be long."""
    from ..report.page import destination

    return file and destination(file)


Html = Annotated[
    Path | None,
    typer.Option("--html", metavar="FILE", help="Write the plots to this page.", callback=_checked),
]


class Result(Protocol):
    """A fitted model."""

    def summary(self) -> str: ...

    def to_dict(self) -> dict[str, Any]: ...


def show(result: Result, as_json: bool, html: Path | None, source: Path) -> None:
    """Print a result, and write its page if one is wanted."""
    from ..formatting import printable

    if html:
        from ..report.models.sections import write_model_page

        write_model_page(result, html, source=source)

    if as_json:
        print(to_json(result))
    else:
        # The columns' names are the user's, and must not steer a terminal.
        print("\n".join(map(printable, result.summary().split("\n"))))
