"""Unit roots, cointegration and regression, on arrays.

Time is the last axis, in equal steps. NaN and infinities are gaps, which no lag or difference
spans. Each result has a ``summary()``; data that allow no result raise ``NotTestable``.

Names are imported on first use, so that a program pays only for the tests that it runs.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .cointegration import engle_granger, engle_granger_batch
    from .correlograms import correlogram
    from .distribution import weibull
    from .ecm import error_correction
    from .heteroscedasticity import goldfeld_quandt
    from .likelihood import NotTestable
    from .regression import ols
    from .serial_correlation import cochrane_orcutt, durbin_watson
    from .stationarity import integration_order, kpss
    from .unit_root import adf, adf_batch

__all__ = [
    "NotTestable",
    "adf",
    "adf_batch",
    "cochrane_orcutt",
    "correlogram",
    "durbin_watson",
    "engle_granger",
    "engle_granger_batch",
    "error_correction",
    "goldfeld_quandt",
    "integration_order",
    "kpss",
    "ols",
    "weibull",
]

_HOMES = {
    "NotTestable": ".likelihood",
    "adf": ".unit_root",
    "adf_batch": ".unit_root",
    "cochrane_orcutt": ".serial_correlation",
    "correlogram": ".correlograms",
    "durbin_watson": ".serial_correlation",
    "engle_granger": ".cointegration",
    "engle_granger_batch": ".cointegration",
    "error_correction": ".ecm",
    "goldfeld_quandt": ".heteroscedasticity",
    "integration_order": ".stationarity",
    "kpss": ".stationarity",
    "ols": ".regression",
    "weibull": ".distribution",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = getattr(import_module(_HOMES[name], __name__), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
