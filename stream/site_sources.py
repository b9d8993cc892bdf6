"""The ``[[sources]]`` sections of the site file."""

from .settings import Section


class SourceSettings(Section):
    """A live source."""
