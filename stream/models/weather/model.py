"""A fitted weather regression that can be saved, and that predicts new rows."""

from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Literal

import numpy as np
import polars as pl
from pydantic import FiniteFloat, TypeAdapter, ValidationError

from ....kernels.stats.likelihood import Floats
from ...errors import InputError
from ...serialization import to_json
from ..data.columns import pick
from ..data.model_input import ModelInput, SiteLike, Source
from .predictors import Place, place_of, weather_table, with_derived

Response = Literal["plain", "sqrt"]

_LARGEST_FILE = 1_000_000  # bytes


@dataclass(frozen=True)
class WeatherModel:
    """A fitted weather regression, which `fit_weather` returns as ``equation``.

    Attributes
    ----------
    y : str
        The name of the irradiance, in W/m2.
    response : {"plain", "sqrt"}
        Whether the equation gives ``y`` or its square root.
    intercept, slopes : float, dict of float
        The equation is ``intercept`` plus each predictor times its slope.
    place : Place
        The location and time zone for derived predictors.

    Examples
    --------
    >>> import polars as pl
    >>> from heliostream.stream.models.weather.predictors import Place
    >>> WeatherModel("ghi", "plain", 100.0, {"temperature": 20.0}, Place()).save("model.json")
    >>> rows = WeatherModel.load("model.json").predict(pl.DataFrame({"temperature": [10, 25]}))
    >>> rows["ghi_predicted"].to_list()
    [300.0, 600.0]
    """

    y: str
    response: Response
    intercept: FiniteFloat
    slopes: dict[str, FiniteFloat]
    place: Place
    version: Literal[1] = 1

    def evaluate(self, columns: Mapping[str, Floats], rows: int) -> Floats:
        """Predictions in the unit of ``y``, never below 0."""
        line = np.full(rows, self.intercept)
        for name, slope in self.slopes.items():
            line += slope * columns[name]
        return np.maximum(line, 0) ** (2 if self.response == "sqrt" else 1)

    def predict(self, source: Source, *, site: SiteLike = None) -> pl.DataFrame:
        """``time`` and ``<y>_predicted``, which is null where a predictor is missing.

        A table without times gives ``row``, from 1, in place of ``time``. ``source``
        is a store, a file or a frame. The zenith is derived for its site's location
        or, where that is unknown, for the model's.
        """
        names, given = list(self.slopes), ModelInput(source, site, undated=True)
        table = weather_table(given, names)
        own, fitted = place_of(given, table), self.place
        place = Place(
            own.location or fitted.location, fitted.timezone or own.timezone, own.interval_s
        )
        rows = pick(with_derived(table, names, place, own.timezone), names)
        columns = {name: rows[:, 1 + index].to_numpy() for index, name in enumerate(names)}
        values = self.evaluate(columns, rows.height)
        key = rows["time"] if rows["time"].dtype.is_temporal() else rows["time"].alias("row")
        return rows.select(key, pl.Series(f"{self.y}_predicted", values, nan_to_null=True))

    def save(self, path: str | PathLike[str]) -> None:
        """Write the model as JSON."""
        Path(path).write_text(to_json(self) + "\n", encoding="utf-8")

    @classmethod
    def load(cls, path: str | PathLike[str]) -> "WeatherModel":
        """Read what ``save`` wrote."""
        with Path(path).open("rb") as file:
            text = file.read(_LARGEST_FILE)
        try:
            return TypeAdapter(cls).validate_json(text)
        except ValidationError as error:
            first = error.errors()[0]
            key = ".".join(map(str, first["loc"]))
            raise InputError(
                f"{path} is not a saved weather model ({f'{key}: ' * bool(key)}{first['msg']}); "
                "make one with `heliostream fit weather --save FILE`"
            ) from None
