"""The site's changes and events: a section that lists them, and marks on the charts of time."""

import datetime
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from ..formatting import Table, listed
from ..site.history import NEVER_US
from ..site.zones import day_bounds, to_datetime
from ..store.store import Store
from .blocks import Chart, Section, Spec
from .plots import SOFT, label
from .scope import Scope, counted

_MOST_ROWS = 200
_MOST_MARKS, _MOST_LABELS = 100, 6


@dataclass(frozen=True)
class LogEntry:
    """A change or an event. `sensors` is None for all; a change ends where it starts."""

    start_us: int
    end_us: int
    sensors: tuple[str, ...] | None
    what: str
    note: str
    excluded: bool = False


def log_entries(store: Store) -> list[LogEntry]:
    """The changes and events in order. A change that several sensors share comes once."""
    site, shared = store.site, {}
    for name in store.names if site.change_times_us else ():
        for time_us, change in site.changes(name):
            shared.setdefault((time_us, change), []).append(name)
    entries = [
        LogEntry(
            time_us,
            time_us,
            tuple(names),
            ", ".join(f"{key} = {value}" for key, value in change.sets.items()) or "changed",
            change.note or "",
        )
        for (time_us, change), names in shared.items()
    ]
    for event in site.events:
        names = event.sensors and (tuple(filter(event.concerns, store.names)) or event.sensors)
        what = "left out of the analysis" if event.exclude else "noted"
        entries.append(
            LogEntry(*event.span_us(site.clock), names, what, event.note or "", event.exclude)
        )
    return sorted(entries, key=lambda entry: entry.start_us)


def maintenance_sections(scope: Scope, entries: Sequence[LogEntry]) -> list[Section]:
    """The section that lists the entries, if there are any."""
    if not entries:
        return []
    rows = [
        [
            _clock(scope, entry.start_us)[:16],
            _until(scope, entry),
            listed(entry.sensors) if entry.sensors else "all",
            entry.what,
            entry.note,
        ]
        for entry in entries[-_MOST_ROWS:]
    ]
    caption = (
        f"Times are in {scope.zone}. On the charts, a dotted line is a change or a note, and a "
        "shaded span is left out. A sensor's health is judged anew from its last change."
    )
    if len(entries) > _MOST_ROWS:
        caption += f" These are the last {_MOST_ROWS} of {len(entries):,}."
    header = ["From", "To", "Sensors", "What", "Note"]
    table = Table("From the site file", header, rows, caption, len(header), True)
    spans = sum(entry.excluded for entry in entries)
    findings = [f"The site file leaves {counted(spans, 'span')} out of the analysis."] * (spans > 0)
    return [Section("maintenance", "Changes and events", [table], findings)]


def marked(section: Section, scope: Scope, entries: Sequence[LogEntry]) -> Section:
    """A section with the entries marked on its charts of the store's days."""
    if not entries or scope.days.is_empty():
        return section
    dates, zone = scope.days["date"], scope.store.zone
    span_us = day_bounds(dates[0], zone)[0], day_bounds(dates[-1], zone)[1]
    # A day's bar or point is centred on its date's midnight, and stands for its noon.
    shapes = marks(entries, span_us, lambda time_us: _clock(scope, time_us, hours=-12))
    blocks = [
        _with(block, shapes) if isinstance(block, Chart) else block for block in section.blocks
    ]
    return replace(section, blocks=blocks)


def marks(
    entries: Sequence[LogEntry], span_us: tuple[int, int], clock: Callable[[int], str]
) -> list[Spec]:
    """Plotly shapes for the entries in a span. `clock` gives an instant's place on the axis."""
    first_us, stop_us = span_us
    inside = [each for each in entries if each.start_us < stop_us and each.end_us >= first_us]
    shapes = []
    for entry in inside[-_MOST_MARKS:]:
        start_us = max(entry.start_us, first_us)
        end_us = min(entry.end_us, stop_us) if entry.excluded else start_us
        shape = {"x0": clock(start_us), "x1": clock(end_us), "yref": "paper", "y0": 0, "y1": 1}
        if entry.excluded:
            shape |= {
                "type": "rect",
                "fillcolor": SOFT,
                "opacity": 0.25,
                "line": {"color": SOFT, "width": 1},
            }
        else:
            shape |= {"type": "line", "line": {"color": SOFT, "width": 1.5, "dash": "dot"}}
        if not entry.excluded and len(inside) <= _MOST_LABELS:
            who = f"{entry.sensors[0]}: " if entry.sensors and len(entry.sensors) == 1 else ""
            text = {
                "text": label(who + (entry.note or entry.what)),
                "font": {"color": SOFT, "size": 11},
            }
            place = {"textangle": -90, "textposition": "end", "xanchor": "right", "yanchor": "top"}
            shape["label"] = text | place
        shapes.append(shape)
    return shapes


def _with(chart: Chart, shapes: list[Spec]) -> Chart:
    layout = chart.plot_layout
    if layout.get("xaxis", {}).get("type") != "date":
        return chart
    if any(
        trace.get("type") == "heatmap" for trace in chart.traces
    ):  # text cannot be read on its colours
        shapes = [{**shape, "label": {}} for shape in shapes]
    return replace(chart, plot_layout={**layout, "shapes": [*layout.get("shapes", ()), *shapes]})


def _until(scope: Scope, entry: LogEntry) -> str:
    if entry.end_us == NEVER_US:
        return "further notice"
    return _clock(scope, entry.end_us)[:16] if entry.end_us > entry.start_us else ""


def _clock(scope: Scope, time_us: int, hours: int = 0) -> str:
    moment = to_datetime(time_us, scope.store.zone).replace(tzinfo=None)
    return (moment + datetime.timedelta(hours=hours)).isoformat(" ", "seconds")
