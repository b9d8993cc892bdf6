"""Which of the papers' models a site has the inputs for, and how the daily stage fits each.

The models are imported only when one is fitted: a site of pyranometers alone never loads them.
"""

from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from typing import Any

from ..errors import InputError
from ..store.store import ALL_TIME, Store
from ..store.strays import recorded_days

FEWEST_DAYS = {"cointegration": 30, "degradation": 30, "weather": 2, "soiling": 2}
# These two read `minutes`, which would grow without bound.
_MOST_DAYS = {"weather": 365, "soiling": 90}
_YEAR_DAYS = 365
_WEATHER = ("temperature", "humidity", "wind_speed", "wind_direction")
_DUST = ("pm2_5", "pm1")
# Each need is met by any one of its roles.
_NEEDS = {
    "cointegration": (("power",), ("irradiance",)),
    "degradation": (("power",),),
    "weather": (("irradiance",), _WEATHER),
    "soiling": (("power",), ("irradiance",), _DUST),
}


@dataclass(frozen=True)
class ModelJob:
    """A model of the whole site. `y` and `x` are roles."""

    model: str
    y: str
    x: tuple[str, ...]

    def shortfall(self, store: Store) -> str | None:
        """A sentence if the store has too few days to try."""
        days, fewest = len(recorded_days(store, "days")), FEWEST_DAYS[self.model]
        return f"It needs {fewest} days, and the store has {days}." if days < fewest else None

    def fit(self, store: Store) -> Any:
        """The result of the model's own function, such as a `Degradation`; else `InputError`."""
        if shortfall := self.shortfall(store):
            raise InputError(shortfall)
        days = recorded_days(store, "days")
        if self.model == "cointegration":
            from .cointegration.fit import fit_cointegration

            found = fit_cointegration(store, self.y, self.x)
            # Here and for soiling, a dead or stuck thermometer must not cost the whole model.
            if found.reason and len(self.x) > 1:
                return fit_cointegration(store, self.y, self.x[:1])
            return found
        if self.model == "degradation":
            from .degradation.fit import fit_degradation

            # Part of a year cannot tell the seasons' waves from a line.
            harmonics = 3 if (days[-1] - days[0]).days + 1 >= _YEAR_DAYS else 0
            return fit_degradation(store, self.y, irradiance=bool(self.x), harmonics=harmonics)
        recent = _Since(store, days[-_MOST_DAYS[self.model] :][0])
        if self.model == "weather":
            from .weather.fit import fit_weather

            return fit_weather(recent, self.y)
        from .soiling.fit import fit_soiling

        if "temperature" in self.x:
            with suppress(InputError):
                return fit_soiling(recent, self.y, "irradiance", x=["temperature"])
        return fit_soiling(recent, self.y, "irradiance")


def applicable_models(store: Store) -> list[ModelJob]:
    """The models whose inputs the site has."""
    roles, lacks = _roles(store), lacking(store)
    # Without the air's temperature, the modules' stands in for it in the models of power.
    for_power = roles | {"temperature"} if "module_temperature" in roles else roles
    return [
        ModelJob(
            model, y, tuple(role for role in x if role in (for_power if y == "power" else roles))
        )
        for model, y, x in (
            ("cointegration", "power", ("irradiance", "temperature")),
            ("degradation", "power", ("irradiance",)),
            ("weather", "irradiance", _WEATHER),
            ("soiling", "power", ("irradiance", *_DUST, "temperature")),
        )
        if model not in lacks
    ]


def lacking(store: Store) -> dict[str, list[tuple[str, ...]]]:
    """For each of the other models its unmet needs, each a choice of roles."""
    roles = _roles(store)
    unmet = {model: [n for n in needs if roles.isdisjoint(n)] for model, needs in _NEEDS.items()}
    return {model: needs for model, needs in unmet.items() if needs}


def _roles(store: Store) -> set[str | None]:
    return {store.site.sensor(name).role for name in store.names}


class _Since(Store):
    """A store as if it began on the day `first`."""

    def __init__(self, store: Store, first: date) -> None:
        self.path, self.manifest, self._first = store.path, store.manifest, first

    def days(
        self, table: str, start_us: int = ALL_TIME[0], end_us: int = ALL_TIME[1]
    ) -> list[date]:
        return [day for day in super().days(table, start_us, end_us) if day >= self._first]
