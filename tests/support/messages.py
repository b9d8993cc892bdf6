"""Invented MQTT messages in the makers' layouts, and a reader for them that needs no broker."""

import json

from heliostream.stream.site.site import Site
from heliostream.stream.sources.live.messages import Message, MessageReader
from heliostream.stream.tabular.samples import ReadStats, joined
from support.sinks import rows_of

NOON_S = 1_718_884_800  # 2024-06-20 12:00 UTC


def campbell_row(serial, **values):
    fields = [{"name": name, "units": "W/m^2"} for name in values]
    head = {"environment": {"serial_no": serial, "table_name": "Fast"}, "fields": fields}
    return {"head": head, "data": [{"time": "2024-06-20T12:00:00", "vals": [*values.values()]}]}


def geojson(logger, key="properties", **values):
    rows = {"2024-06-20T12:00:00Z": [*values.values()]}
    properties = {"loggerID": logger, "observationNames": [*values], "observations": rows}
    return {"type": "Feature", "geometry": {"coordinates": [8, 47, 400]}, key: properties}


def telegraf(tags, **fields):
    return {"fields": fields, "name": "modbus", "tags": tags, "timestamp": NOON_S}


class Subscriber:
    """Reads (topic, payload) pairs. `keys` are the source's, and `found` the store's sensors."""

    def __init__(self, topics, state_dir=None, keys=None, others=(), found=None, **site_keys):
        source = {"type": "mqtt", "host": "127.0.0.1", "topics": topics, **(keys or {})}
        site = Site(sources=[source, *others], **site_keys).having_found(found or {})
        self._reader = MessageReader(site.sources[0], site, "broker", state_dir)
        self.stats = ReadStats()

    def read(self, *pairs, together=True):
        messages = [
            Message(topic, (one if isinstance(one, str) else json.dumps(one)).encode())
            for topic, one in pairs
        ]
        batches = [messages] if together else [[message] for message in messages]
        return joined([self._reader.read(batch, self.stats) for batch in batches])

    def values(self, *pairs, together=True):
        return {name: value for name, _, value in rows_of(self.read(*pairs, together=together))}
