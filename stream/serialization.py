"""Results as plain data, for JSON."""

import dataclasses
import datetime
import enum
import json
import math
import os
from collections.abc import Mapping
from typing import Any


def jsonable(value: Any) -> Any:
    """Dataclasses, arrays and frames as dicts and lists. NaN and infinities become None."""
    if isinstance(value, enum.Enum):
        return jsonable(value.value)
    if value is None or isinstance(value, str | bool | int):
        return value
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, datetime.date):
        return value.isoformat()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Mapping):
        return {str(jsonable(key)): jsonable(item) for key, item in value.items()}
    for method in ("to_dicts", "to_dict", "tolist"):
        if hasattr(value, method):
            return jsonable(getattr(value, method)())
    if dataclasses.is_dataclass(value):
        return {
            field.name: jsonable(getattr(value, field.name)) for field in dataclasses.fields(value)
        }
    return [jsonable(item) for item in value]


def to_json(value: Any, *, indent: int | None = 2) -> str:
    """Strict JSON, with numbers at full precision."""
    return json.dumps(jsonable(value), indent=indent, allow_nan=False)
