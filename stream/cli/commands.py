"""The list of commands.

Each command is the function of the same name in its own module. It imports slow libraries inside
that function, so that ``--help`` is quick.
"""

from typing import Annotated

import typer

from . import (
    backup,
    daily,
    demo,
    export,
    fit,
    forget,
    init,
    inspect,
    plant,
    probe,
    replay,
    report,
    send,
    serve,
    smoothing,
    verify,
    warmup,
)

app = typer.Typer(
    name="heliostream",
    help="Variability, correlation and smoothing of sunlight over a network of pyranometers.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for module in (
    demo,
    replay,
    inspect,
    init,
    serve,
    send,
    probe,
    daily,
    smoothing,
    plant,
    report,
    export,
    verify,
    backup,
    forget,
    warmup,
):
    app.command()(getattr(module, module.__name__.rpartition(".")[2]))
app.add_typer(fit.app, name="fit")


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"heliostream {version('heliostream')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """The options given before the command's name."""
