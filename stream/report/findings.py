"""The section that leads a report: each fault that stands, with its evidence and what to do."""

from itertools import cycle
from typing import Any

import numpy as np

from ..analysis.overview import standing_findings
from ..formatting import Badge, Table
from ..store.store import Store
from .blocks import Block, Chart, Listing, Section
from .plots import LINES, axes, date_axis, dots, label, line
from .scope import counted

_MOST_LEADING = 5
_MOST_PLOTTED = 24


def findings_sections(store: Store) -> list[Section]:
    """From the table `findings`; no section if it is empty."""
    rows = standing_findings(store, _MOST_PLOTTED)
    if not rows:
        return []
    blocks: list[Block] = []
    for number, row in enumerate(rows):
        row["advice"], _, row["to_paste"] = row["advice"].partition("\n")
        blocks += [_chart(number, row)] if row["evidence"] else []
    if rest := rows[_MOST_PLOTTED:]:
        cells = [[Badge(row["kind"], "bad"), row["message"], row["advice"]] for row in rest]
        blocks.append(Table("More faults", ["Kind", "Finding", "What to do"], cells, "", 3, True))
    if to_paste := "\n\n".join(row["to_paste"] for row in rows if row["to_paste"]):
        blocks.append(Listing("The lines for the site file", to_paste))
    lead = [
        f"{row['message']} {row['advice'].split('. ')[0].removesuffix('.')}."
        for row in rows[:_MOST_LEADING]
    ]
    if more := len(rows[_MOST_LEADING:]):
        lead.append(f"See Faults below for {counted(more, 'more finding')}.")
    return [Section("faults", "Faults", blocks, lead)]


def _chart(number: int, row: dict[str, Any]) -> Chart:
    evidence = row["evidence"]
    traces = [
        (line if each["style"] == "line" else dots)(
            label(each["label"]), colour, x=each["x"], y=each["y"]
        )
        for each, colour in zip(evidence["traces"], cycle(LINES))
    ]
    x_axis = evidence["x_label"]
    if dates := [x for each in evidence["traces"] for x in each["x"] if isinstance(x, str)]:
        x_axis = date_axis(x_axis, int(np.ptp(np.array(dates, "datetime64[D]")).astype(int)) + 1)
    title = f"{row['sensor'] or 'The site'}: {row['kind']}"
    caption = f"{evidence['title']}. {row['message']} {row['advice']}"
    caption += " see the lines below." * bool(row["to_paste"])
    return Chart(f"finding-{number}", title, caption, traces, axes(x_axis, evidence["y_label"]))
