"""The base class of the site file's sections, ``[reading]``, and messages for invalid keys."""

import difflib
import re
import typing
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator

DateOrder = Literal["dmy", "mdy", "ymd"]


class Settings(BaseModel):
    """A table of the site file: frozen, and with no unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


class ReadingSettings(Settings):
    """What settles a file that is ambiguous. A key left out is judged from the file."""

    date_order: DateOrder | None = None
    decimal: Literal[".", ","] | None = None
    separator: str | None = None
    encoding: str | None = None
    columns: tuple[str, ...] | None = None
    time_column: str | None = None
    time_format: str | None = None
    sensor_column: str | None = None
    missing: tuple[float | str, ...] = ()
    apply_flags: bool = False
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

    @field_validator("time_format")
    @classmethod
    def _check_time_format(cls, spelling: str | None) -> str | None:
        moment = datetime(2024, 3, 14, tzinfo=UTC)
        with suppress(ValueError, re.error):
            if not spelling or datetime.strptime(f"{moment:{spelling}}", spelling).day == 14:
                return spelling
        raise ValueError('give a date and a time in the codes of strptime, as in "%d.%m.%Y %H:%M"')

    @field_validator("encoding")
    @classmethod
    def _check_encoding(cls, encoding: str | None) -> str | None:
        try:
            b"time".decode(encoding or "utf-8", errors="replace")
        except (LookupError, ValueError):
            raise ValueError(f"unknown encoding {encoding!r}; try cp1252 or shift_jis") from None
        return encoding


def explain(error: ValidationError, root: type[BaseModel]) -> str:
    """Each mistake, behind the key that holds it."""
    lines = []
    for problem in error.errors():
        key = ".".join(map(str, problem["loc"]))
        message = problem["msg"].removeprefix("Value error, ")
        if problem["type"] == "extra_forbidden":
            wrong = str(problem["loc"][-1])
            close = difflib.get_close_matches(wrong, sorted(_keys(root) - {wrong}), n=1)
            message = "unknown key" + (f" (is it {close[0]}?)" if close else "")
        lines.append(f"{key}: {message}" if key else message)
    return "; ".join(lines)


def _keys(kind: Any) -> set[str]:
    if isinstance(kind, type) and issubclass(kind, BaseModel):
        fields = kind.model_fields
        return {field.alias or key for key, field in fields.items()}.union(
            *(_keys(field.annotation) for field in fields.values())
        )
    return set().union(*map(_keys, typing.get_args(kind)))
