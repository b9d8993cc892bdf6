"""Running a command line: errors become one-line messages, and SIGTERM a clean exit."""

import os
import signal
import sys
import warnings
from typing import Any, NoReturn

import typer

from ..errors import InputError


def run(app: typer.Typer) -> None:
    """Run a command line. A user's mistake exits with status 2, a failing system with 1."""
    for stream in (sys.stdout, sys.stderr):
        # Under LANG=C a sensor's name must not end the program.
        if reconfigure := getattr(stream, "reconfigure", None):
            reconfigure(errors="backslashreplace")
    warnings.formatwarning = lambda message, *_, **__: f"warning: {message}\n"
    if not callable(signal.getsignal(signal.SIGTERM)):  # `serve` has its own
        signal.signal(signal.SIGTERM, _terminate)
    _use_plain_help(app)
    try:
        app()
    except InputError as error:
        _fail(str(error), 2)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        wrong_path = FileNotFoundError | PermissionError | IsADirectoryError | NotADirectoryError
        _fail(f"{place}{error.strerror or error}", 2 if isinstance(error, wrong_path) else 1)


def _use_plain_help(app: typer.Typer) -> None:
    """Typer's rich help shows ``<bool>`` after flags. Its plain help cuts all but a short_help."""
    app.rich_markup_mode = None
    for command in app.registered_commands:
        command.short_help = (command.callback.__doc__ or "").partition("\n\n")[0]
    for group in app.registered_groups:
        if group.typer_instance:
            _use_plain_help(group.typer_instance)


def _terminate(number: int, _frame: Any) -> NoReturn:
    raise SystemExit(128 + number)


def _fail(message: str, status: int) -> NoReturn:
    print(f"error: {message}", file=sys.stderr)
    raise SystemExit(status)
