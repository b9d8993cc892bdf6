"""What a table says of itself, before anything is decided."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from ..errors import InputError
from ..site.sensor import Sensor
from ..site.settings import DateOrder

Kind = Literal["number", "text", "stamp", "date", "clock", "unusable"]


class NoTableError(InputError):
    """Input that holds no table of measurements at all, as opposed to a damaged one."""


@dataclass(frozen=True)
class Heading:
    """A column's heading and what it holds.

    `unit` is from a row of units, `examples` are its first cells, and `said` is what the file's
    format fixes about it.
    """

    text: str
    kind: Kind = "number"
    unit: str = ""
    examples: tuple[str, ...] = ()
    said: Sensor | None = None


@dataclass(frozen=True)
class Conventions:
    """What a table's format and origin add to its headings.

    `prefix` leads each sensor's name. With `strict`, a column must show by name or unit that it is
    irradiance. With `stored`, values are in the stored units already. `every_number` keeps all
    numeric columns, for fitting a model to them.
    """

    prefix: str = ""
    zone: str | None = None
    date_order: DateOrder | None = None
    missing: tuple[float, ...] = ()
    position: tuple[float, float] | None = None
    described: Mapping[str, Sensor] = field(default_factory=dict)
    strict: bool = False
    stored: bool = False
    every_number: bool = False
