"""Logging what no other part notices: silent sensors, ramp warnings and a disk that fills."""

import logging
import math
import shutil
import time
from dataclasses import dataclass
from pathlib import Path

from ..formatting import listed
from ..site.zones import SECOND_US
from .latest import OFF_DUTY
from .pipeline import Pipeline
from .view import Snapshot

LOW_SHARE, LOW_BYTES = 0.05, 10**9

_EVERY_S = 1.0
_RECOVERED = 1.1  # so that room which hovers at the limit is logged once
_REST = 100  # the least pause between looks, as a multiple of a look's processor time
_RAMP_PAUSE_US = 600 * SECOND_US

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class DiskRoom:
    """The room on a disk. It is `low` under 5% or under 1 GB."""

    free_bytes: int
    total_bytes: int
    low: bool


def disk_room(path: Path) -> DiskRoom | None:
    """The room on a folder's disk, or None if the system does not say."""
    try:
        total, _, free = shutil.disk_usage(path)
    except OSError:
        return None
    return DiskRoom(free, total, free < _least_bytes(total))


def _least_bytes(total_bytes: int) -> float:
    return max(LOW_SHARE * total_bytes, LOW_BYTES)


class Watch:
    """Looks about once a second, and logs each change with the fact `event`."""

    def __init__(self, pipeline: Pipeline) -> None:
        self._pipeline, self._due_at = pipeline, 0.0
        self._silent: set[str] = set()
        self._warned_us: dict[int, float] = {}
        self._low = False

    def step(self) -> bool:
        """Look, if that is due. Returns whether it was."""
        if time.monotonic() < self._due_at or self._pipeline.status not in ("ok", "failing"):
            return False
        began, view = time.thread_time(), self._pipeline.view.snapshot()
        self._disk()
        self._sensors(view)
        self._ramps(view)
        self._due_at = time.monotonic() + max(_EVERY_S, _REST * (time.thread_time() - began))
        return True

    def _disk(self) -> None:
        room = disk_room(self._pipeline.store.path)
        if room is None:
            return
        free_gb, facts = room.free_bytes / 1e9, {"event": "disk"}
        if room.low and not self._low:
            self._low = True
            _log.warning("the store's disk is nearly full: %.1f GB are free", free_gb, extra=facts)
        elif self._low and room.free_bytes > _RECOVERED * _least_bytes(room.total_bytes):
            self._low = False
            _log.info("the store's disk has room again: %.1f GB are free", free_gb, extra=facts)

    def _sensors(self, view: Snapshot) -> None:
        states = self._pipeline.latest.states(view)
        silent = {name for name, state in states.items() if state == "silent"}
        ended = self._silent - silent
        gone = {name for name in ended if states.get(name, "retired") in OFF_DUTY}
        for level, what, names in (
            (logging.WARNING, "no samples come from", silent - self._silent),
            (logging.INFO, "samples come again from", ended - gone),
            (logging.INFO, "samples are no longer expected from", gone),
        ):
            if names:
                facts = {"event": "silence", "sensors": len(names)}
                _log.log(level, "%s %s", what, listed(sorted(names)), extra=facts)
        self._silent = silent

    def _ramps(self, view: Snapshot) -> None:
        """The network's warnings, or a lone pyranometer's: each way at most once in ten minutes."""
        if view.now_us is None or time.monotonic() - view.moved_at > 60:
            return
        outlook = self._pipeline.forecast.outlook(view)
        for ramp in outlook.ramps:
            since_us = view.now_us - self._warned_us.get(ramp["sign"], -math.inf)
            if (ramp["sensor"] is None or not outlook.network) and abs(since_us) >= _RAMP_PAUSE_US:
                self._warned_us[ramp["sign"]] = view.now_us
                _log.info(
                    "ramp warning: %s may %s by %g W/m² or more in about %d s",
                    ramp["sensor"] or "the network's mean",
                    "rise" if ramp["sign"] > 0 else "fall",
                    ramp["size_w_m2"],
                    ramp["lead_s"],
                    extra={"event": "ramp", "issued": ramp["time"], "chance": ramp["chance"]},
                )
