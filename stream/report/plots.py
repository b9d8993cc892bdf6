"""Traces and axes in the page's look. A colour ``--name`` is taken from the style sheet."""

from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

import numpy as np

from ..formatting import printable
from .blocks import Spec

BLUE, ORANGE, GREEN, PINK = LINES = ("--line-0", "--line-1", "--line-2", "--line-3")
INK, SOFT, BAND = "--ink", "--soft", "--band"
# Cividis, which reads the same to those who do not see red or green.
CIVIDIS = ("#00224e", "#434e6c", "#7d7c78", "#bcae6c", "#fee838")

_LONGEST_LABEL = 40
_SCALE_TICKS = {
    **{seconds: f"{seconds} s" for seconds in (2, 10)},
    **{60 * minutes: f"{minutes} min" for minutes in (1, 10)},
    **{3600 * hours: f"{hours} h" for hours in (1, 3, 12)},
}


def label(name: str) -> str:
    """A user's text for a plot, which would otherwise read tags in it."""
    text = printable(name)
    if len(text) > _LONGEST_LABEL:
        text = f"{text[: _LONGEST_LABEL // 2]}…{text[1 - _LONGEST_LABEL // 2 :]}"
    return escape(text, quote=False).replace("%", "&#37;")


def line(name: str, colour: str, width: float = 1.5, dash: str = "solid", **keys: Any) -> Spec:
    """A line. Without a name it is in neither the legend nor the tooltip."""
    style = {"color": colour, "width": width, "dash": dash}
    return {"mode": "lines", "line": style, **_named(name), **keys}


def dots(name: str, colour: str, size: float = 5, opacity: float = 0.7, **keys: Any) -> Spec:
    """Points."""
    style = {"color": colour, "size": size, "opacity": opacity, **keys.pop("marker", {})}
    return {"mode": "markers", "marker": style, **_named(name), **keys}


def bars(name: str, colour: str, **keys: Any) -> Spec:
    """Upright bars."""
    return {"type": "bar", "marker": {"color": colour}, **_named(name), **keys}


def band(name: str, lower: Spec, upper: Spec, colour: str = BAND) -> list[Spec]:
    """The area between two lines, as two traces."""
    filled = {"fill": "tonexty", "fillcolor": colour, "hoverinfo": "skip"}
    return [line("", colour, 0, **lower), line(name, colour, 0, **filled, **upper)]


def level(y: float, text: str = "") -> Spec:
    """A dashed line across a plot, for the ``shapes`` of a plotly layout."""
    shape = {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "y0": y, "y1": y}
    words = {"text": text, "textposition": "start", "yanchor": "bottom", "font": {"color": SOFT}}
    return {**shape, "line": {"color": SOFT, "width": 1, "dash": "dash"}, "label": words}


def diagonal(*series: np.ndarray) -> Spec:
    """The line on which two axes agree, over the range of some values."""
    values = np.concatenate(series)
    ends = [np.nanmin(values), np.nanmax(values)]
    return line("", SOFT, 1, "dash", x=ends, y=ends)


def axes(x: str | Spec, y: str | Spec, **keys: Any) -> Spec:
    """A plotly layout, from each axis or its title."""
    xaxis, yaxis = (axis(each) if isinstance(each, str) else each for each in (x, y))
    return {"xaxis": xaxis, "yaxis": yaxis, **keys}


def axis(title: str, **keys: Any) -> Spec:
    """An axis with a title."""
    return {"title": {"text": title}, **keys}


def scale_axis() -> Spec:
    """A logarithmic axis of seconds, marked in the units that people think in."""
    marks = {"tickvals": [*_SCALE_TICKS], "ticktext": [*_SCALE_TICKS.values()], "tickangle": 0}
    return axis("Time scale", type="log", **marks)


def date_axis(title: str, days: int) -> Spec:
    """An axis of whole days, with no marks between them."""
    marks = {"dtick": 86_400_000 * (1 + days // 6)} if days < 12 else {"nticks": 7}
    spelling = "%b %-d" if days < 200 else "%b %Y"
    return axis(title, type="date", tickformat=spelling, hoverformat="%Y-%m-%d", **marks)


def colour_bar(title: str, **keys: Any) -> Spec:
    """A slim key above a plot, where a phone has room for it."""
    place = {"orientation": "h", "x": 1, "xanchor": "right", "y": 1, "yanchor": "bottom", "xpad": 6}
    size = {"thickness": 9, "lenmode": "pixels", "len": 250, "outlinewidth": 0, "ypad": 4}
    name = {"text": title, "side": "right", "font": {"size": 12}}
    return {"title": name, "tickangle": 0, **place, **size, **keys}


def colour_scale(colours: Sequence[str] = CIVIDIS, power: int = 1) -> list[list[Any]]:
    """Colours from low to high; with a `power` of 2, more of them go to the low values."""
    return [[(stop / (len(colours) - 1)) ** power, colour] for stop, colour in enumerate(colours)]


def short(values: Iterable[float | None]) -> list[float | None]:
    """Numbers to five figures, which is more than a plot can show."""
    return [None if value is None else float(f"{value:.5g}") for value in values]


def _named(name: str) -> Spec:
    return (
        {"name": name, "showlegend": True} if name else {"showlegend": False, "hoverinfo": "skip"}
    )
