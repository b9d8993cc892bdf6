"""What is wrong at this moment, for each kind of alert."""

import shutil
import time
from collections.abc import Callable, Iterator, Mapping
from fnmatch import fnmatchcase
from functools import cached_property
from typing import Any

import polars as pl

from ...site.alerts import AlertChoice
from ...sources.live.source import SourceStatus
from ..latest import OFF_DUTY
from ..pipeline import Pipeline

Alert = dict[str, Any]
Alerts = Iterator[tuple[str, Alert]]

_MOST_SILENT = 100  # further ones share one alert
_DISK_MARGIN = 1.1  # the room that clears an alert, so that one at the limit does not flap


class Conditions:
    """One look at a daemon, shared by its destinations.

    Each kind has a method of its name, which yields the alerts that hold by their keys. It is given
    those that stand, and yields one of them again where it cannot tell, as after a restart.
    """

    def __init__(self, pipeline: Pipeline, sources: Callable[[], list[SourceStatus]]) -> None:
        self._pipeline, self._sources, self._view = pipeline, sources, pipeline.view.snapshot()

    def finding(self, _choice: AlertChoice, _standing: Mapping[str, Alert]) -> Alerts:
        """The rows of the table `findings`."""
        for row in self._pipeline.daily_worker.verdicts["findings"]:
            facts = {key: row[key] for key in ("sensor", "size", "unit", "since", "message")}
            yield f"{row['kind']} {row['sensor']}", {**facts, "finding": row["kind"]}

    def silent(self, _choice: AlertChoice, standing: Mapping[str, Alert]) -> Alerts:
        """Sensors that have stopped sending. One is cleared by a new sample, or by retiring."""
        sensors, held = self._states, {}
        named = sensors.filter(pl.col("sensor").is_in([one["sensor"] for one in standing.values()]))
        now = {row["sensor"]: row for row in named.iter_rows(named=True)}
        for key, alert in standing.items():
            row = now.get(name := alert["sensor"])
            unheard = row and row["time"] == alert["last_sample"] and row["state"] not in OFF_DUTY
            if unheard or (not row and name in self._pipeline.store.names):
                held[key] = alert
        silent = sensors.filter(pl.col("state") == "silent")
        for name, last in silent.head(2 * _MOST_SILENT).select("sensor", "time").iter_rows():
            if len(held) < _MOST_SILENT or f"sensor {name}" in held:
                message = f"{name} has sent nothing since {last}"
                held[f"sensor {name}"] = {"sensor": name, "last_sample": last, "message": message}
        yield from held.items()
        if len(silent) > _MOST_SILENT:
            yield "many", {"sensor": None, "message": f"{len(silent):,} sensors are silent"}

    def source(self, _choice: AlertChoice, standing: Mapping[str, Alert]) -> Alerts:
        """Live sources that fail, in whole or in part."""
        for status in self._sources():
            if status.state in ("retrying", "degraded"):
                message = f"source {status.name} is {status.state}: {status.error}"
                yield status.name, {"source": status.name, "message": message}
            elif status.state != "running" and status.name in standing:
                yield status.name, standing[status.name]

    def disk(self, choice: AlertChoice, standing: Mapping[str, Alert]) -> Alerts:
        """Too little room for the store."""
        free = shutil.disk_usage(self._pipeline.store.path).free
        if free < choice.min_free_gb * 1e9 * (_DISK_MARGIN if standing else 1):
            message = f"the store's disk has {free / 1e9:,.2f} GB left"
            yield "store", {"free_bytes": free, "message": message}

    def ramp(self, choice: AlertChoice, _standing: Mapping[str, Alert]) -> Alerts:
        """Ramp warnings, for as long after the last sample as they look ahead."""
        for ramp in self._ramps:
            name = ramp["sensor"]
            wanted = name is None or any(fnmatchcase(name, one) for one in choice.ramp_sensors)
            if wanted and time.monotonic() - self._view.moved_at < ramp["horizon_s"]:
                way = "rise" if ramp["sign"] > 0 else "fall"
                message = (
                    f"{name or 'the network'}: a {way} of {ramp['size_w_m2']:g} W/m2 in about "
                    f"{ramp['lead_s']} s, with a chance of {ramp['chance']:.0%}"
                )
                facts = {key: value for key, value in ramp.items() if key != "time"}
                yield f"{way} {name!r}", {**facts, "issued": ramp["time"], "message": message}

    def daemon(self, _choice: AlertChoice, _standing: Mapping[str, Alert]) -> Alerts:
        """The daemon's own failing parts, such as the journal or a damaged store."""
        for part, cause in self._pipeline.monitor.problems.items():
            if not part.startswith(("alerts", "publish")):
                yield part, {"part": part, "message": f"{part} is failing: {cause}"}

    @cached_property
    def _states(self) -> pl.DataFrame:
        return self._pipeline.latest.sensors(self._view).select("sensor", "time", "state")

    @cached_property
    def _ramps(self) -> list[dict[str, Any]]:
        return self._pipeline.forecast.outlook(self._view).ramps
