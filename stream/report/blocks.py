"""What a page is made of. All text here is plain: `page` escapes it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ..formatting import Table, Tone

Spec = dict[str, Any]
"""A trace or a layout, in plotly's terms."""


@dataclass(frozen=True)
class Variant:
    """Keys added to a chart and its traces (by index) while the menus are set as in `when`."""

    when: Mapping[str, int]
    traces: Mapping[int, Spec]
    plot_layout: Spec = field(default_factory=dict)
    note: str = ""


@dataclass(frozen=True)
class Chart:
    """A plot, half the page wide unless `wide`. Charts of one `link` zoom in time together."""

    name: str
    title: str
    caption: str
    traces: Sequence[Spec]
    plot_layout: Spec
    variants: Sequence[Variant] = ()
    height_px: int = 300
    wide: bool = False
    link: str = ""


@dataclass(frozen=True)
class Choice:
    """A menu. Menus of one `name` move together."""

    name: str
    label: str
    options: Sequence[str]
    selected: int = 0


@dataclass(frozen=True)
class Choices:
    """A row of menus, which stays in view while its section does."""

    menus: Sequence[Choice]


@dataclass(frozen=True)
class Text:
    """A paragraph across the page."""

    text: str
    tone: Tone = ""


@dataclass(frozen=True)
class Needs:
    """What is missing for `what` to be shown."""

    what: str
    need: str


@dataclass(frozen=True)
class Listing:
    """Text in columns, folded away under its title."""

    title: str
    text: str


@dataclass(frozen=True)
class Tile:
    """A headline figure."""

    title: str
    figure: str
    unit: str
    note: str


Block = Chart | Choices | Table | Text | Needs | Listing


@dataclass(frozen=True)
class Section:
    """A topic, with what it adds to the top of the page."""

    name: str
    title: str
    blocks: Sequence[Block]
    findings: Sequence[str] = ()
    tiles: Sequence[Tile] = ()
