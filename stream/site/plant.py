"""The ``[plant]`` section: a plant that is planned for the site."""

from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from .positions import read_positions
from .settings import Settings

MOST_POINTS = 5000
_Point = tuple[Annotated[float, Field(ge=-90, le=90)], Annotated[float, Field(ge=-180, le=180)]]


class PlantSettings(Settings):
    """A plant's shape, as latitudes and longitudes or as a square's area, and its ramp limit."""

    points: tuple[_Point, ...] | None = None
    area_m2: float | None = Field(default=None, ge=1, le=1e9)
    sensors: tuple[str, ...] | None = None
    cloud_speed_ms: float | None = Field(default=None, ge=0.1, le=200)
    ramp_limit_pct: float = Field(default=10.0, gt=0, le=100)
    full_power_wm2: float = Field(default=1000.0, ge=100, le=2500)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.points is None) == (self.area_m2 is None):
            raise ValueError("give the plant's shape either as points or as area_m2")
        if self.points is not None and not 1 <= len(self.points) <= MOST_POINTS:
            raise ValueError(f"a plant has 1 to {MOST_POINTS:,} points, not {len(self.points):,}")
        return self


def read_points(path: Path) -> list[tuple[float, float]]:
    """The latitudes and longitudes in a table of positions."""
    return [(each["latitude"], each["longitude"]) for each in read_positions(path).values()]


def with_points_read(section: Any, folder: Path) -> Any:
    """The section with the points in place of their file's name, so that a store keeps them."""
    if isinstance(section, dict) and isinstance(section.get("points"), str):
        return {**section, "points": read_points(folder / section["points"])}
    return section
