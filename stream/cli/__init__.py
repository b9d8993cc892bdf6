"""The command line: it parses, calls and prints.

A command's module imports what is heavy inside its function, so that ``--help`` is quick.
"""

from typing import Annotated

import typer

from . import daily, demo, fit, init, inspect, probe, replay, report, send, serve, smoothing
from .running import run

app = typer.Typer(
    name="heliostream",
    help="Variability, correlation and smoothing of sunlight over a network of pyranometers.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
app.command()(demo.demo)
app.command()(replay.replay)
app.command()(inspect.inspect)
app.command()(init.init)
app.command()(serve.serve)
app.command()(send.send)
app.command()(probe.probe)
app.command()(daily.daily)
app.command()(smoothing.smoothing)
app.add_typer(fit.app, name="fit")
app.command()(report.report)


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
    """The options that stand before a command."""


def main() -> None:
    """The ``heliostream`` program."""
    run(app)
