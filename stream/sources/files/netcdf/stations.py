"""How a netCDF file arranges its series: along which time, and at which stations."""

import math
import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from ....errors import InputError
from ....tabular.headings import NoTableError
from ....tabular.samples import MAX_NAME_LENGTH, MAX_SENSORS
from . import cf
from .containers import Dataset, Index, Variable, as_text

_STATION = re.compile(r"(?i)(n|num)?_?(station|site|sensor|location)s?(_?(id|name|num))?")
_COORDINATES = {
    "latitude": re.compile(r"(?i)lat(itude)?|degrees?_?n(orth)?"),
    "longitude": re.compile(r"(?i)lon(gitude)?|degrees?_?e(ast)?"),
}


@dataclass(frozen=True)
class NetcdfStation:
    """A place with a series of each variable. Its `name` is empty if the file gives none."""

    name: str
    position: tuple[float, float] | None


@dataclass(frozen=True)
class Arrangement:
    """`series` run along `time`, and along `dimension` too if there are several `stations`.

    `common` run along time alone, beside several stations. `others` have further dimensions.
    """

    time: Variable
    dimension: str | None
    stations: list[NetcdfStation]
    series: list[Variable]
    common: list[Variable]
    others: list[str]

    def stored(self, variable: Variable, rows: slice) -> np.ndarray:
        """Some times of a series as it is stored, with the shape ``(stations, times)``."""
        along = {self.time.dimensions[0]: rows, self.dimension: slice(None)}
        index: Index = tuple(along.get(name, 0) for name in variable.dimensions)
        kept = [name for name in variable.dimensions if name in along]
        block = np.atleast_2d(variable.read(index))
        return block.T if kept[1:] == [self.dimension] else block


def arrange(dataset: Dataset) -> Arrangement:
    """Find the time, the stations and the series, in CF's orthogonal representation."""
    variables = list(dataset.variables.values())
    if any(
        f"{kind}_dimension" in v.attributes for v in variables for kind in ("sample", "instance")
    ):
        raise InputError(
            "its stations are in a ragged array, which cannot be read: save it with a dimension "
            "for the station and one for the time"
        )
    time = _time(variables)
    [along], [length] = time.dimensions, time.shape
    dimension, count = _station_dimension(variables, along)
    series, common, others = [], [], []
    for variable in variables:
        sizes = dict(zip(variable.dimensions, variable.shape, strict=True))
        if along not in sizes or variable.dtype.kind not in "iuf" or cf.is_time(variable):
            continue
        if variable.name == time.attributes.text("bounds"):
            continue
        extra = set(variable.axes) - {along, dimension}
        fits = (sizes[along], sizes.get(dimension or "", count)) == (length, count)
        if extra or not fits or len(sizes) < len(variable.shape):
            others.append(variable.name)
        else:
            (series if count == 1 or dimension in sizes else common).append(variable)
    if len(series) * count > MAX_SENSORS or count > MAX_SENSORS:
        raise InputError(f"more series than the limit of {MAX_SENSORS:,} sensors")
    if not series and not common:
        raise NoTableError(
            "no variable runs along the time alone, or along time and station; a grid is not read"
        )
    names = _names(dataset, dimension, count)
    latitudes, longitudes = (_degrees(variables, axis, dimension, count) for axis in _COORDINATES)
    stations = [
        NetcdfStation(name, (north, east) if abs(north) <= 90 and abs(east) <= 180 else None)
        for name, north, east in zip(names, latitudes, longitudes, strict=True)
    ]
    return Arrangement(time, dimension, stations, series, common, others)


def _time(variables: list[Variable]) -> Variable:
    uses = Counter(name for variable in variables for name in variable.dimensions)
    times = [
        variable for variable in variables if cf.is_time(variable) and len(variable.shape) == 1
    ]
    if not times:
        raise NoTableError(
            "netCDF or HDF5 with no time variable, which needs units such as "
            "'seconds since 2024-03-14'"
        )
    return max(
        times,
        key=lambda time: (time.shape[0] > 1, uses[time.dimensions[0]], time.name in uses),
    )


def _station_dimension(variables: list[Variable], along: str) -> tuple[str | None, int]:
    sizes = {
        name: size
        for variable in variables
        if along in variable.dimensions
        for name, size in zip(variable.dimensions, variable.shape, strict=True)
        if name != along and size
    }
    identified = [v.dimensions[0] for v in variables if _is_identifier(v) and v.dimensions]
    latitude, longitude = (_coordinate(variables, axis) for axis in _COORDINATES)
    placed = latitude.axes if latitude and longitude and latitude.axes == longitude.axes else ()
    for name in (*identified, *filter(_STATION.fullmatch, sizes), *placed):
        if name in sizes:
            return name, sizes[name]
    return None, 1


def _is_identifier(variable: Variable) -> bool:
    return variable.attributes.text("cf_role") == "timeseries_id"


def _names(dataset: Dataset, dimension: str | None, count: int) -> list[str]:
    """The first variable that tells the stations apart names them; else they are numbered."""
    variables = dataset.variables.values()
    named = [v for v in variables if v.name == dimension or _STATION.fullmatch(v.name)]
    for variable in [*filter(_is_identifier, variables), *named]:
        is_chars = variable.dtype == "S1" and len(variable.shape) > (count > 1)
        own = variable.dimensions[:1] == (dimension,) or count == 1
        shape = variable.shape[: -1 if is_chars else None]
        if own and math.prod(shape) == count and math.prod(variable.shape) <= count * 4096:
            cells = variable.read(()).reshape(count, -1)
            names = [_label(row.tobytes() if is_chars else row.item()) for row in cells]
            if all(names) and len(set(names)) == count:
                return names
    if count > 1:
        return [f"station{number}" for number in range(1, count + 1)]
    said = dataset.attributes
    arm = said.text("site_id") + said.text("facility_id").partition(":")[0]
    return [_label(said.text("station_id") or arm)]


def _label(cell: object) -> str:
    if isinstance(cell, int | float):
        return f"station{cell}".removesuffix(".0") if math.isfinite(cell) else ""
    text = as_text(cell) if isinstance(cell, str | bytes) else ""
    return "_".join(text.split())[: MAX_NAME_LENGTH // 2]


def _coordinate(variables: list[Variable], axis: str) -> Variable | None:
    numeric = [variable for variable in variables if variable.dtype.kind in "iuf"]
    found = [v for v in numeric if v.attributes.text("standard_name") == axis]
    found += [v for v in numeric if _COORDINATES[axis].fullmatch(v.name)]
    found += [v for v in numeric if _COORDINATES[axis].fullmatch(v.attributes.text("units"))]
    return found[0] if found else None


def _degrees(
    variables: list[Variable], axis: str, dimension: str | None, count: int
) -> list[float]:
    """Each station's latitude or longitude; NaN if the file has none, or one that moves."""
    variable = _coordinate(variables, axis)
    if (
        not variable
        or variable.axes not in ((), (dimension,))
        or math.prod(variable.shape) != count
    ):
        return [math.nan] * count
    values = cf.unpacked(variable, variable.read(()).ravel())
    with np.errstate(over="ignore"):
        written = values.astype(np.float32) if variable.dtype.str.endswith("f4") else values
    degrees = [float(str(value)) for value in written]
    return [value - 360 if axis == "longitude" and value > 180 else value for value in degrees]
