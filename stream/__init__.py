"""All that knows time, sensors, files and sockets.

Names are imported on first use, so that the command line starts without numba.
"""

import sys
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .analysis.smoothing import smoothing
    from .daemon.sender import send
    from .daemon.service import Daemon
    from .engine.processor import Processor
    from .errors import InputError
    from .models.cointegration.fit import fit_cointegration
    from .models.degradation.fit import fit_degradation
    from .models.soiling.fit import fit_soiling
    from .models.weather.fit import fit_weather
    from .models.weather.model import WeatherModel
    from .replay import replay
    from .report.models.sections import write_model_page
    from .report.writing import write_report
    from .site.site import Site
    from .store.reading import read

__all__ = [
    "Daemon",
    "InputError",
    "Processor",
    "Site",
    "WeatherModel",
    "fit_cointegration",
    "fit_degradation",
    "fit_soiling",
    "fit_weather",
    "read",
    "replay",
    "send",
    "smoothing",
    "write_model_page",
    "write_report",
]

_HOMES = {
    "Daemon": ".daemon.service",
    "InputError": ".errors",
    "Processor": ".engine.processor",
    "Site": ".site.site",
    "WeatherModel": ".models.weather.model",
    "fit_cointegration": ".models.cointegration.fit",
    "fit_degradation": ".models.degradation.fit",
    "fit_soiling": ".models.soiling.fit",
    "fit_weather": ".models.weather.fit",
    "read": ".store.reading",
    "replay": ".replay",
    "send": ".daemon.sender",
    "smoothing": ".analysis.smoothing",
    "write_model_page": ".report.models.sections",
    "write_report": ".report.writing",
}


class _Package(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(_HOMES[name], __name__), name)

    def __setattr__(self, name: str, value: Any) -> None:
        # Importing the module `replay` must not hide the function of the same name.
        if not (name in _HOMES and isinstance(value, ModuleType)):
            super().__setattr__(name, value)

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *__all__})


sys.modules[__name__].__class__ = _Package
