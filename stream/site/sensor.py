"""What is known of one sensor."""

from typing import Literal, Self

from pydantic import Field, model_validator

from .history import ClockOffset, SensorChange
from .roles import Basis, Level, Plane, Role, judge
from .settings import Settings
from .units import split_name

Stamps = Literal["start", "end", "instant"]
_OVER_VALUES = ("declared", "format", "values")


class Sensor(Settings):
    """A ``[sensors.NAME]`` section, or what a file says of a column. None is "not said".

    The analysis sees ``gain * value + offset``; `samples` keeps the value. Likewise it takes
    `clock_offset_s` off the stamps, which is positive if they are late. `stamps` says whether a
    stamp starts or ends the interval that its value is the mean of. `role_basis` and `plane_basis`
    say how the role and the plane are known.
    """

    role: Role | None = None
    plane: Plane | None = None
    tilt_deg: float | None = Field(default=None, ge=0, le=180)
    azimuth_deg: float | None = Field(default=None, ge=0, le=360)
    latitude: float | None = Field(default=None, ge=-90, le=90)
    longitude: float | None = Field(default=None, ge=-180, le=180)
    unit: str | None = None
    column: str | None = None
    level: Level | None = None
    capacity_w: float | None = Field(default=None, gt=0)
    role_basis: Basis | None = None
    plane_basis: Basis | None = None
    gain: float | None = None
    offset: float | None = None
    clock_offset_s: ClockOffset | None = None
    stamps: Stamps | None = None
    changes: tuple[SensorChange, ...] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.latitude is None) != (self.longitude is None):
            raise ValueError("latitude and longitude go together")
        if self.gain == 0:
            raise ValueError("gain cannot be 0")
        return self

    @property
    def position(self) -> tuple[float, float] | None:
        """Latitude and longitude, in degrees."""
        if self.latitude is None or self.longitude is None:
            return None
        return self.latitude, self.longitude

    @property
    def orientation(self) -> tuple[Plane | None, float | None, float | None]:
        """Plane, tilt and azimuth. Only sensors with the same one are paired or compared."""
        if self.plane == "tilted":
            return self.plane, self.tilt_deg, self.azimuth_deg
        return self.plane, None, None

    def known_by(self, basis: Basis) -> "Sensor":
        """A copy with `basis` for the role and the plane that it states without one."""
        states = {"role_basis": self.role, "plane_basis": self.plane or self.tilt_deg is not None}
        new = {key: basis for key, stated in states.items() if stated and not getattr(self, key)}
        return self.model_copy(update=new) if new else self

    def after(self, earlier: "Sensor | None") -> "Sensor":
        """This description in place of an `earlier` one. A position and a verdict are kept."""
        if earlier is None:
            return self
        kept: dict[str, object] = {}
        if earlier.role_basis == "values" and self.role_basis not in _OVER_VALUES:
            kept |= {"role": earlier.role, "role_basis": "values"}
        if earlier.position and not self.position:
            kept |= {"latitude": earlier.latitude, "longitude": earlier.longitude}
        return self.model_copy(update=kept) if kept else self

    def under(self, other: "Sensor") -> "Sensor":
        """A copy in which every field that `other` sets is overridden. Changes add up."""
        said = other.model_dump(exclude_none=True, exclude={"changes"})
        if other.changes:
            said["changes"] = (*(self.changes or ()), *other.changes)
        if other.tilt_deg is not None and other.plane is None:
            said["plane"] = "tilted" if other.tilt_deg > 0 else "horizontal"
        return self.model_copy(update=said)


def proposed(name: str) -> Sensor:
    """What a sensor's name alone suggests; by default, a horizontal pyranometer."""
    meaning = judge(*split_name(name))
    return Sensor(
        role=meaning.role,
        plane=meaning.plane,
        level=meaning.level,
        role_basis=meaning.role_basis,
        plane_basis=meaning.plane_basis,
    )
