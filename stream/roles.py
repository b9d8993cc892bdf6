"""What a sensor measures, judged by its name."""

from typing import Literal

Role = Literal[
    "irradiance",
    "power",
    "temperature",
    "humidity",
    "wind_speed",
    "wind_direction",
    "pm1",
    "pm2_5",
    "other",
    "ignore",
]
Plane = Literal["horizontal", "tilted", "direct", "diffuse", "reflected"]


def infer(name: str) -> tuple[Role, Plane]:
    """The role and plane that a name suggests. A name that says nothing is a horizontal pyranometer."""
    for role in ("power", "temperature", "humidity"):
        if role in name.lower():
            return role, "horizontal"
    return "irradiance", "horizontal"
