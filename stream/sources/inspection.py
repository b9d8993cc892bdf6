"""The `inspect` command: a report of how inputs are read, and their samples as CSV."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime

import numpy as np
import polars as pl

from ..formatting import printable, text_table
from ..site.roles import Plane, Role
from ..site.site import Site
from ..site.zones import SECOND_US, parse_zone, to_datetime
from ..tabular.channels import Channel
from ..tabular.csv_text import csv_text
from ..tabular.daily_course import FirstDays, descriptions, doubts_of
from ..tabular.samples import ReadStats, RejectedRow, RoleDoubt, Samples
from .doubts import LightCheck, check_light
from .files.input import Input
from .gathering import ProfileGatherer

_SHOWN_ASIDE = 10
_SHOWN_COLUMNS = 200


@dataclass(frozen=True)
class ColumnReport:
    """One column, or one sensor of a long table. One that is ignored has no `sensor`."""

    column: str
    sensor: str | None
    role: Role
    plane: Plane | None
    unit: str | None
    converted_to: str | None
    why: str
    samples: int
    minimum: float | None
    maximum: float | None


@dataclass(frozen=True)
class InputReport:
    """One table. `step_s` is the median time between a sensor's samples."""

    name: str
    format: str
    details: dict[str, str]
    shape: str
    time_columns: list[str]
    zone: str
    zone_from: str
    first: datetime | None
    last: datetime | None
    step_s: float | None
    rows: int
    samples: int
    missing: int
    columns: list[ColumnReport]

    def summary(self) -> str:
        """The decisions, in lines for a person."""
        how = "".join(f", {key.replace('_', ' ')} {value}" for key, value in self.details.items())
        timing = printable(" + ".join(self.time_columns))
        lines = [
            printable(self.name),
            f"  format   {self.format}, {self.shape}{how}",
            f"  time     {timing}; {self.zone}, {self.zone_from}",
        ]
        if self.first and self.last:
            step = f", a sample every {self.step_s:g} s" if self.step_s else ""
            first, last = self.first.isoformat(" "), self.last.isoformat(" ")
            lines.append(f"  span     {first} to {last}{step}")
        lines += [f"  rows     {self.rows:,}: {self.samples:,} samples, {self.missing:,} missing"]
        header = ("column", "sensor", "role", "unit", "samples", "range", "because")
        table = text_table(header, map(_column_cells, self.columns[:_SHOWN_COLUMNS]), len(header))
        lines += ["", *(f"  {line}" for line in table.split("\n"))]
        if len(self.columns) > _SHOWN_COLUMNS:
            lines.append(f"  and {len(self.columns) - _SHOWN_COLUMNS:,} more, which --json lists")
        return "\n".join(lines)


@dataclass(frozen=True)
class Inspection:
    """What reading some inputs decided, and what it set aside: counts by reason, and examples."""

    inputs: list[InputReport]
    set_aside: dict[str, int]
    examples: list[RejectedRow]
    warnings: list[str]
    doubts: list[RoleDoubt] = field(default_factory=list)

    def summary(self) -> str:
        """All but the warnings, in lines for a person."""
        sections = [report.summary() for report in self.inputs]
        return "\n\n".join(filter(None, [*sections, aside_summary(self.set_aside, self.examples)]))


def inspect_inputs(inputs: Sequence[Input], site: Site, stats: ReadStats) -> Inspection:
    """Read inputs that were opened with `stats` to their ends, storing nothing."""
    gatherer, first_days = ProfileGatherer(site), FirstDays(site)
    reports = [_report(item, site, stats, gatherer, first_days) for item in inputs]
    refuted = first_days.refuted()
    reports = [
        replace(each, columns=[_judged(c, refuted) for c in each.columns]) for each in reports
    ]
    judged = gatherer.site.having_found(descriptions(refuted, gatherer.site))
    LightCheck(doubts_of(refuted), frozenset()).tell(stats)
    check_light(gatherer.names, gatherer.profiles(), judged).tell(stats)
    return Inspection(reports, dict(stats.aside), stats.kept[:100], stats.warnings, stats.doubts)


def aside_summary(counts: dict[str, int], kept: Sequence[RejectedRow]) -> str:
    """What was set aside, with the first few lines; empty if nothing was."""
    lines = [f"set aside: {count:,} for {reason}" for reason, count in counts.items()]
    for item in kept[:_SHOWN_ASIDE]:
        place = item.source if item.line is None else f"{item.source}, line {item.line}"
        lines.append(printable(f"  {place}: {item.reason}: {item.text[:100]}"))
    return "\n".join(lines)


def as_csv(batches: Iterable[Samples]) -> Iterator[bytes]:
    """``time,sensor,value`` in UTF-8, with times in UTC. Each batch is in order of time and sensor.

    A name that a spreadsheet would run as a formula gets an apostrophe before it.
    """
    header = True
    for samples in batches:
        order = np.lexsort((samples.sensor, samples.time_us))
        frame = pl.DataFrame(
            {
                "time": pl.Series(samples.time_us[order]).cast(pl.Datetime("us")),
                "sensor": pl.Series(samples.names, dtype=pl.String).gather(samples.sensor[order]),
                "value": samples.value[order],
            }
        )
        yield csv_text(frame, header=header)
        header = False
    if header:
        yield b"time,sensor,value\n"


def _report(
    item: Input, site: Site, stats: ReadStats, gatherer: ProfileGatherer, first_days: FirstDays
) -> InputReport:
    missing_before, zone, step_s = stats.missing, None, None
    spans: list[int] = []
    seen: dict[str, tuple[int, float, float]] = {}
    channels: dict[str, Channel] = {}
    for samples in item.batches():
        zone, step_s = zone or samples.zone, step_s or _step_s(samples)
        spans += [int(samples.time_us.min()), int(samples.time_us.max())]
        samples.update_ranges(seen)
        gatherer.add(samples)
        first_days.add(samples)
        channels |= item.channels
    channels |= item.channels
    assert item.decoder is not None
    layout = item.decoder.layout
    zone_from = "as the header says" if layout.zone else "as the stamps say"
    if item.state.had_naive:
        zone, zone_from = site.timezone, "as given"
    clock = parse_zone(zone or "UTC")
    if layout.sensor_columns:  # its channels are those of the columns that are read
        channels |= {c.column: c for c in layout.channels.values() if c.role == "ignore"}
    details = dict(item.details)
    if item.state.calendar.order:
        details["date_order"] = item.state.calendar.order
    return InputReport(
        name=item.name,
        format=item.format,
        details=details,
        shape="long" if layout.sensor_columns else "wide",
        time_columns=[layout.headings[index].text for index in layout.timing.fields.values()],
        zone=zone or "UTC",
        zone_from=zone_from,
        first=to_datetime(min(spans), clock) if spans else None,
        last=to_datetime(max(spans), clock) if spans else None,
        step_s=step_s,
        rows=item.state.rows,
        samples=sum(count for count, _, _ in seen.values()),
        missing=stats.missing - missing_before,
        columns=[_column(channel, seen.get(channel.sensor)) for channel in channels.values()],
    )


def _step_s(samples: Samples) -> float | None:
    steps = np.diff(np.unique(samples.time_us[samples.sensor == samples.sensor[0]]))
    return round(float(np.median(steps)) / SECOND_US, 3) if len(steps) else None


def _column(channel: Channel, seen: tuple[int, float, float] | None) -> ColumnReport:
    count, low, high = seen or (0, None, None)
    converts = channel.conversion.converts
    assumed = channel.role == "irradiance" and channel.plane_basis == "assumed"
    return ColumnReport(
        column=channel.column,
        sensor=None if channel.role == "ignore" else channel.sensor,
        role=channel.role,
        plane=channel.plane if channel.role == "irradiance" else None,
        unit=channel.unit or None,
        converted_to=channel.described.unit if channel.described and converts else None,
        why=channel.why + ("; the plane is assumed" if assumed and not channel.guessed else ""),
        samples=count,
        minimum=low,
        maximum=high,
    )


def _judged(report: ColumnReport, refuted: dict[str, str]) -> ColumnReport:
    why = refuted.get(report.sensor or "")
    return replace(report, role="other", plane=None, why=why) if why else report


def _column_cells(report: ColumnReport) -> tuple[str, str, str, str, str, str, str]:
    unit = (report.unit or "") + (f" -> {report.converted_to}" if report.converted_to else "")
    return (
        printable(report.column),
        printable(report.sensor or "-"),
        report.role + (f", {report.plane}" if report.plane else ""),
        printable(unit),
        f"{report.samples:,}" if report.sensor else "",
        f"{report.minimum:g} to {report.maximum:g}" if report.samples else "",
        report.why,
    )
