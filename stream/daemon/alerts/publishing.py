"""The step rows and the forecasts, as MQTT messages for a plant's controller."""

from ...serialization import to_json
from ...site.alerts import PublishSettings
from ...site.zones import to_datetime
from ...store.reading import read
from ..pipeline import Pipeline
from .transports import MqttPublisher

_MOST_STEPS = 10  # a controller has no use for the rows of a backfill or of a long outage
_FORECAST_COLUMNS = ("sensor", "time", "value", "forecast", "forecast_low", "forecast_high")


class RowPublisher:
    """Publishes each step's rows once they are finished, and a forecast for each slot."""

    def __init__(self, settings: PublishSettings, pipeline: Pipeline) -> None:
        self.transport, self._settings, self._pipeline = MqttPublisher(settings), settings, pipeline
        self._sent_us: dict[str, int] = {}
        self._forecast_slot: int | None = None

    def step(self) -> bool:
        """Publish what is new, and return whether there was anything."""
        return any([self._forecast(), *map(self._rows, self._settings.tables)])

    def _forecast(self) -> bool:
        pipeline = self._pipeline
        view = pipeline.view.snapshot()
        if not self._settings.forecasts or view.now_us is None:
            return False
        if (slot := view.ring.plan.slot(view.now_us)) == self._forecast_slot:
            return False
        outlook = pipeline.forecast.outlook(view)
        sensors = pipeline.latest.sensors(view, outlook=outlook).filter(role="irradiance")
        head = {
            "time": to_datetime(view.now_us),
            "horizons_s": view.site.analysis.horizons_s,
            "network": outlook.network,
            "ramps": outlook.ramps,
        }
        rows = sensors.select(_FORECAST_COLUMNS).write_json()
        text = f'{to_json(head, indent=None)[:-1]}, "sensors": {rows}}}'
        self.transport.send(f"{self._settings.topic}/forecast", text)
        self._forecast_slot = slot
        return True

    def _rows(self, table: str) -> bool:
        store, until_us = self._pipeline.store, self._pipeline.step_worker.until_us
        plan, sent_us = store.plan, self._sent_us.get(table)
        if until_us is None or not plan.crosses_step(sent_us, until_us):
            return False
        end_us, step_us = plan.slot(until_us) * plan.period_us, plan.step * plan.period_us
        start_us = max(sent_us or 0, end_us - _MOST_STEPS * step_us)
        rows = read(store, table, start=start_us, end=end_us)
        for (moment,), group in rows.group_by("time", maintain_order=True):
            head, body = to_json({"time": moment}, indent=None), group.drop("time").write_json()
            self.transport.send(f"{self._settings.topic}/{table}", f'{head[:-1]}, "rows": {body}}}')
        self._sent_us[table] = end_us
        return len(rows) > 0
