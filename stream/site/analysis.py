"""The ``[analysis]`` and ``[store]`` sections of the site file: what is computed, and kept."""

from typing import Annotated, Self

from pydantic import Field, field_validator, model_validator

from ..tables import STEP_TABLES
from .settings import Settings

_DAY_S = 86_400
_Seconds = Annotated[int, Field(ge=1, le=_DAY_S)]


class Analysis(Settings):
    """The ``[analysis]`` section. A setting left out follows the grid's period."""

    period_s: _Seconds | None = None
    window_s: Annotated[int, Field(ge=2, le=_DAY_S)] = 600
    step_s: _Seconds = 60
    max_lag_s: int = Field(120, ge=0, le=3600)
    min_mean: float = Field(20.0, ge=0)
    hold_s: int = Field(0, ge=0, le=_DAY_S)
    scales_s: tuple[_Seconds, ...] = Field(
        (*(2**power for power in range(1, 10)), *range(600, 11_401, 600)),
        min_length=1,
        max_length=128,
    )
    pairs: tuple[tuple[str, str], ...] | None = None
    horizons_s: tuple[Annotated[int, Field(ge=1, le=900)], ...] = Field((10, 30, 60), max_length=8)
    ramp_w_m2: float = Field(150.0, gt=0)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if list(self.scales_s) != sorted(set(self.scales_s)):
            raise ValueError("scales_s must rise, with no scale twice")
        if list(self.horizons_s) != sorted(set(self.horizons_s)):
            raise ValueError("horizons_s must rise, with no horizon twice")
        if any(first == second for first, second in self.pairs or ()):
            raise ValueError("pairs: a pair needs two different sensors")
        for key in sorted({"window_s", "step_s"} & self.model_fields_set, reverse=True):
            if self.period_s and getattr(self, key) % self.period_s:
                raise ValueError(f"{key} must be a multiple of period_s ({self.period_s})")
        return self


class StoreSettings(Settings):
    """The ``[store]`` section: the step tables that are not kept, but computed when read."""

    derived_on_read: tuple[str, ...] = ()

    @field_validator("derived_on_read")
    @classmethod
    def _check_tables(cls, tables: tuple[str, ...]) -> tuple[str, ...]:
        if other := sorted(set(tables) - set(STEP_TABLES)):
            raise ValueError(f"{other[0]!r} is none of the step tables: {', '.join(STEP_TABLES)}")
        return tables
