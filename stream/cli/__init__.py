"""The command line: it parses, calls and prints.

A command's module imports what is heavy inside its function, so that ``--help`` is quick.
"""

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


def main() -> None:
    """The ``heliostream`` program."""
    run(app)
