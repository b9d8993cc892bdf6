"""A table's channels as arrays, to look up each value's sensor and convert its unit."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .channels import Channel
from .intervals import Intervals
from .samples import RoleDoubt


def merged_doubts(channels: Sequence[Channel]) -> list[RoleDoubt]:
    """The channels' doubts, each once, with the sensors that it concerns."""
    alike: dict[str, tuple[RoleDoubt, list[str]]] = {}
    for channel in channels:
        if channel.doubt:
            alike.setdefault(channel.doubt.message, (channel.doubt, []))[1].append(channel.sensor)
    return [replace(doubt, sensors=tuple(sorted(names))) for doubt, names in alike.values()]


class ChannelMap:
    """Lookup arrays from a channel's number to its sensor's index and its unit conversion."""

    def __init__(self, channels: Sequence[Channel], every_number: bool) -> None:
        self.channels = channels
        kept = [channel for channel in channels if every_number or channel.role != "ignore"]
        self.names = tuple(sorted({channel.sensor for channel in kept}))
        place = {name: index for index, name in enumerate(self.names)}
        self.sensor = np.array([place.get(channel.sensor, -1) for channel in channels], np.int32)
        self.described = {c.sensor: c.described for c in kept if c.described}
        self.converts = any(channel.conversion.converts for channel in kept)
        self.scale = np.array([channel.conversion.scale for channel in channels])
        self.shift = np.array([channel.conversion.shift for channel in channels])
        self.doubts = merged_doubts(channels)
        self.energies = [
            place for place, c in enumerate(channels) if c.conversion.quantity == "irradiation"
        ]

    def seconds(self, channel: np.ndarray, time_us: np.ndarray, intervals: Intervals) -> np.ndarray:
        """The interval of each value that is an energy, and 1 for the others."""
        seconds, order = np.ones(len(channel)), np.argsort(channel, kind="stable")
        edges = np.searchsorted(channel[order], np.arange(len(self.channels) + 1))
        for place in self.energies:
            if len(own := order[edges[place] : edges[place + 1]]):
                seconds[own] = intervals.seconds(self.channels[place].sensor, time_us[own])
        return seconds
