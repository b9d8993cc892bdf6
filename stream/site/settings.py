"""What all sections of the site file have in common, and the words for a mistake in one."""

import difflib
import typing
from typing import Any

from pydantic import BaseModel, ConfigDict, ValidationError


class Settings(BaseModel):
    """A table of the site file: frozen, and with no unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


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
        return set(fields).union(*(_keys(field.annotation) for field in fields.values()))
    return set().union(*map(_keys, typing.get_args(kind)))
