"""The ``[reading]`` section of the site file."""

from typing import Literal

from pydantic import Field, field_validator

from .settings import Settings

DateOrder = Literal["dmy", "mdy", "ymd"]


class ReadingSettings(Settings):
    """What settles a file that is ambiguous. A key left out is judged from the file."""

    date_order: DateOrder | None = None
    decimal: Literal[".", ","] | None = None
    separator: str | None = None
    encoding: str | None = None
    columns: tuple[str, ...] | None = None
    time_column: str | None = None
    sensor_column: str | None = None
    missing: tuple[float | str, ...] = ()
    sensor_names: Literal["column", "file", "station"] | None = None
    max_unpack_ratio: int = Field(500, ge=1)

    @field_validator("separator")
    @classmethod
    def _check_separator(cls, separator: str | None) -> str | None:
        if separator is not None and (
            len(separator.encode()) != 1 or separator.isalnum() or separator in '"\r\n'
        ):
            raise ValueError('give one punctuation character, " " or "\\t"')
        return separator

    @field_validator("encoding")
    @classmethod
    def _check_encoding(cls, encoding: str | None) -> str | None:
        try:
            b"time".decode(encoding or "utf-8", errors="replace")
        except (LookupError, ValueError):
            raise ValueError(f"unknown encoding {encoding!r}; try cp1252 or shift_jis") from None
        return encoding
