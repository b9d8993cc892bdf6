"""Logs as a stream of batches: flat out, or at the pace of their own stamps."""

import heapq
import math
import time
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..site.sensor import Sensor
from ..site.site import Site
from ..site.zones import SECOND_US
from ..sources.inputs import Input
from ..tabular.samples import Samples, joined

BATCH_SAMPLES = 100_000

_TICK_S = 0.02  # the least time between paced batches
_SENT_KEYS = {"role", "plane", "tilt_deg", "azimuth_deg", "latitude", "longitude"}


def play(
    inputs: Sequence[Input], site: Site, speed: float | None, *, now: bool
) -> Iterator[Samples]:
    """Batches that carry what `site` says of their zone, roles and positions.

    Flat out, inputs follow one another as in a replay; with a `speed` they are merged by time.
    With `now`, all stamps move by the whole seconds that make the first one the present.
    """
    streams = [_in_order(source, site) for source in inputs]
    if speed is None:
        batches = (samples for stream in streams for samples in stream)
    else:
        batches = _paced(streams, [source.first_us for source in inputs], speed)
    firsts = [source.first_us for source in inputs if source.first_us is not None]
    shift_us = None if now else 0
    for samples in batches:
        if shift_us is None:
            first_us = min([int(samples.time_us.min()), *firsts])
            shift_us = (time.time_ns() // 1000 - first_us) // SECOND_US * SECOND_US
        for start in range(0, len(samples), BATCH_SAMPLES):
            piece = samples.take(slice(start, start + BATCH_SAMPLES))
            yield replace(piece, time_us=piece.time_us + shift_us)


def _in_order(source: Input, site: Site) -> Iterator[Samples]:
    for samples in source.batches():
        described = dict(samples.described)
        for name in samples.names if site.sensors else ():
            if said := site.declared(name).model_dump(include=_SENT_KEYS, exclude_none=True):
                own = Sensor(**said)
                described[name] = described[name].under(own) if name in described else own
        order = np.argsort(samples.time_us, kind="stable")
        yield replace(samples.take(order), described=described, zone=site.timezone or samples.zone)


def _paced(
    streams: list[Iterator[Samples]], firsts_us: list[int | None], speed: float
) -> Iterator[Samples]:
    """All that has fallen due, again and again. An input is opened when its turn comes."""
    held: list[deque[Samples]] = [deque() for _ in streams]
    turns: list[tuple[int, int]] = []

    def queue_next(index: int) -> None:
        if not held[index] and (samples := next(streams[index], None)) is not None:
            held[index].append(samples)
        if held[index]:
            heapq.heappush(turns, (int(held[index][0].time_us[0]), index))

    for index, first_us in enumerate(firsts_us):
        if first_us is None or first_us == min(filter(None, firsts_us)):
            queue_next(index)
        else:
            heapq.heappush(turns, (first_us, index))
    if not turns:
        return
    origin_us, began, sent_at = turns[0][0], time.monotonic(), -math.inf
    while turns:
        due_at = max(began + (turns[0][0] - origin_us) / SECOND_US / speed, sent_at + _TICK_S)
        time.sleep(min(max(due_at - time.monotonic(), 0), 3600))
        sent_at = time.monotonic()
        reached_us = min(origin_us + round((sent_at - began) * speed * SECOND_US), 2**62)
        due: list[Samples] = []
        while turns and turns[0][0] <= reached_us and sum(map(len, due)) < BATCH_SAMPLES:
            _, index = heapq.heappop(turns)
            if held[index]:
                samples = held[index].pop()
                count = int(np.searchsorted(samples.time_us, reached_us, "right"))
                due.append(samples.take(slice(count)))
                held[index].extend(filter(len, [samples.take(slice(count, None))]))
            queue_next(index)
        if due:
            yield joined(due)
