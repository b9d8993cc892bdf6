"""Settings as the site file's TOML."""

import json
import re
from collections.abc import Mapping
from typing import Any

from ..tabular.samples import RoleDoubt

_MOST_SECTIONS = 12


def lines_to_paste(doubt: RoleDoubt) -> list[str]:
    """The sections of the site file that settle a doubt."""
    sections = [sensor_section(name, doubt.settings) for name in doubt.sensors[:_MOST_SECTIONS]]
    # Only the user knows a calibration, so its line must not work as it stands.
    sections = [each.replace("\ngain = 1.0", "\ngain = FILL_IN") for each in sections]
    if (more := len(doubt.sensors) - _MOST_SECTIONS) > 0:
        sections.append(f"# and so for {more:,} more, which `heliostream init` writes out")
    return "\n".join(sections).split("\n")


def sensor_section(name: str, keys: Mapping[str, Any]) -> str:
    """A ``[sensors.NAME]`` section."""
    return section(f"[sensors.{_key(name)}]", keys)


def section(title: str, keys: Mapping[str, Any]) -> str:
    """A title and a line for each key."""
    return "\n".join([title, *(f"{_key(key)} = {toml(value)}" for key, value in keys.items())])


def toml(value: Any) -> str:
    """TOML's strings and numbers are JSON's, but for the delete character."""
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_key(k)} = {toml(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(toml, value)) + "]"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else toml(name)
