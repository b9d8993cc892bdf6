"""Polling Modbus devices."""

import queue
import threading
import time
from dataclasses import dataclass
from pathlib import Path

from ...site.roles import infer
from ...site.sensor import Sensor
from ...site.site import Site
from ...site.sources import Device, ModbusSettings
from ...site.zones import to_datetime
from ...tabular.batches import screen
from ...tabular.samples import ReadStats, RejectedRow, joined
from .bus import Bus, Reading
from .registers import DeviceError, Point, points_of
from .source import SourceContext

FLAGGED = "flagged by the device's status register"
OVERFLOW = "read while the store took nothing"
_MOST_ROUNDS_HELD = 3600
_REST_ROUNDS = 2
_OVERDUE_ROUNDS = 30


@dataclass
class _Polled:
    """A device, and why and when (on the monotonic clock) it last failed, while it does."""

    device: Device
    points: list[Point]
    error: str | None = None
    failed_at: float = 0.0


class ModbusSource:
    """Reads each device once a round, and starts the rounds on the clock's own ticks.

    A reading cannot be asked for again, so polling has its own thread and never waits for the disk.
    """

    def __init__(self, settings: ModbusSettings, site: Site, state_dir: Path) -> None:
        self._settings, self._site = settings, site
        self._bus = Bus(settings)
        self.name = f"modbus {self._bus.name}"
        codes = tuple(code for code in site.reading.missing if not isinstance(code, str))
        self._polled = [_Polled(device, points_of(device, codes)) for device in settings.devices]
        self._described = _described(settings)
        self._rounds: queue.Queue[list[Reading]] = queue.Queue(_MOST_ROUNDS_HELD)
        self._lost = 0

    def run(self, context: SourceContext) -> None:
        """Deliver what the polling thread reads."""
        ended = threading.Event()
        failures: list[Exception] = []

        def poll() -> None:
            try:
                self._poll(context, ended)
            except Exception as error:
                failures.append(error)

        polling = threading.Thread(target=poll, name=self.name, daemon=True)
        polling.start()
        try:
            while polling.is_alive() and not context.stopping.is_set():
                self._deliver(context)
            ended.set()
            self._deliver(context)  # now, in case the round under way is slow to end
        finally:
            ended.set()
            polling.join()
        self._deliver(context)
        if failures:
            raise failures[0]

    def _deliver(self, context: SourceContext) -> None:
        try:
            readings = self._rounds.get(timeout=0.1)
        except queue.Empty:
            return
        while not self._rounds.empty():
            readings += self._rounds.get()
        stats = ReadStats()
        if lost := self._lost:
            self._lost -= lost
            stats.set_aside(RejectedRow(self.name, None, OVERFLOW, f"{lost} readings were dropped"))
        for sensor, time_us, _, flagged in readings:
            if flagged:
                text = f"{to_datetime(time_us).isoformat()} {sensor}: {flagged}"
                stats.set_aside(RejectedRow(self.name, None, FLAGGED, text))
        samples = joined([])
        if sound := [reading for reading in readings if not reading.flagged]:
            names, stamps, values, _ = zip(*sound, strict=True)
            keys = {"source": self.name, "described": self._described, "file_codes": False}
            samples = screen(names, stamps, values, self._site, stats, **keys)
        context.deliver(samples, stats)

    def _poll(self, context: SourceContext, ended: threading.Event) -> None:
        poll_s = self._settings.poll_s
        try:
            while not ended.wait(poll_s - time.time() % poll_s):
                readings: list[Reading] = []
                try:
                    self._round(readings, ended)
                    context.working(*filter(None, (polled.error for polled in self._polled)))
                except OSError as error:
                    context.report("retrying", str(error))
                try:
                    if readings:
                        self._rounds.put_nowait(readings)
                except queue.Full:
                    self._lost += len(readings)
        finally:
            self._bus.close()

    def _round(self, readings: list[Reading], ended: threading.Event) -> None:
        """Ask the devices that answer, then those that failed, if the round has time left."""
        poll_s, timeout_s = self._settings.poll_s, self._settings.timeout_s
        next_round = time.monotonic() + poll_s - time.time() % poll_s
        failing = sorted((one for one in self._polled if one.error), key=lambda one: one.failed_at)
        for polled in [one for one in self._polled if not one.error]:
            if not ended.is_set():
                readings += self._read(polled)
        for polled in failing:
            now = time.monotonic()
            rounds = (now - polled.failed_at) / poll_s
            has_time = now + 1.2 * timeout_s < next_round or len(failing) == len(self._polled)
            # On a full bus, one of them still gets a turn now and then.
            overdue = (
                polled is failing[0] and now - failing[-1].failed_at > _OVERDUE_ROUNDS * poll_s
            )
            rested = rounds >= _REST_ROUNDS or poll_s >= 10 * timeout_s + _REST_ROUNDS
            if rested and (has_time or overdue) and not ended.is_set():
                fresh = self._read(polled)
                # Over RTU this could be the late reply to the request that failed.
                readings += [] if self._settings.is_rtu else fresh

    def _read(self, polled: _Polled) -> list[Reading]:
        try:
            readings = self._bus.read(polled.device, polled.points)
        except DeviceError as error:
            polled.error = f"device {polled.device.id} ({polled.points[0].sensor}): {error}"
            polled.failed_at = time.monotonic()
            return []
        polled.error = None
        return readings


def _described(settings: ModbusSettings) -> dict[str, Sensor]:
    """A preset's sensor is irradiance whatever its name, and no mapped register is ignored."""
    described = {}
    for device in settings.devices:
        for name in device.sensors:
            if name == device.sensor:
                described[name] = Sensor(role="irradiance", unit="W/m2")
            elif infer(name)[0] == "ignore":
                described[name] = Sensor(role="other")
    return described
