"""A table's headings and its format's conventions: the inputs to finding its layout."""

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
    """A column's heading and the kind of cells below it.

    `unit` comes from a row of units, `examples` are the first cells, and `said` is the role or
    plane that the file format defines for the column.
    """

    text: str
    kind: Kind = "number"
    unit: str = ""
    examples: tuple[str, ...] = ()
    said: Sensor | None = None


@dataclass(frozen=True)
class Conventions:
    """What a table's format and origin add to its headings.

    `prefix` is put before each sensor's name. With `strict`, a column is irradiance only if its
    name or unit says so. With `stored`, values are already in the stored units. `every_number`
    keeps all numeric columns and their missing values, for fitting a model. Without `file_codes`,
    a number such as -999 is a reading like any other.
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
    file_codes: bool = True
