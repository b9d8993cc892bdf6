"""The ``[reading]`` section of the site file."""

from .settings import Section


class ReadingSettings(Section):
    """What settles a file that is ambiguous."""
