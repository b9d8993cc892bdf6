"""The error that stands for a user's mistake."""

from collections.abc import Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """Input, settings or a store that cannot be used. The message names the cause and the fix.

    The command line prints it, without a traceback, and exits with status 2.

    Examples
    --------
    >>> from heliostream.stream import InputError, Site
    >>> try:
    ...     Site(timezon="UTC")
    ... except InputError as error:
    ...     print(error)
    timezon: unknown key (is it timezone?)
    """

    source = ""
    """The file or stream that a reader has named at the start of the message, if any."""


@contextmanager
def in_source(name: str) -> Iterator[None]:
    """Start the message of an `InputError` with a source's name, unless it names one already."""
    try:
        yield
    except InputError as error:
        if name and not error.source:
            error.source, error.args = name, (f"{name}: {error}",)
        raise
