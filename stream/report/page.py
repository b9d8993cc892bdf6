"""Sections as one HTML file that loads nothing from outside."""

import json
import os
import re
import secrets
from base64 import b64encode
from collections.abc import Sequence
from hashlib import sha256
from html import escape
from importlib.metadata import version
from importlib.resources import files
from os import PathLike
from pathlib import Path

from ..errors import InputError
from ..formatting import Badge, Table, printable
from ..serialization import jsonable
from .blocks import Block, Chart, Choice, Choices, Listing, Needs, Section, Text, Tile

_MOST_ROWS = 1000
_ICON = (
    "data:image/svg+xml,%3Csvg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 2 2'%3E"
    "%3Ccircle cx='1' cy='1' r='.9' fill='%23e69f00'/%3E%3C/svg%3E"
)


def destination(file: str | PathLike[str]) -> Path:
    """Check a page's path. It must end in .html, so that a typo cannot overwrite a log."""
    path = Path(file)
    if path.is_dir():
        raise InputError(f"{path} is a folder: name a file, such as {path / 'report.html'}")
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path}: the name of a page ends in .html")
    if not path.parent.is_dir():
        raise InputError(f"cannot write {path}: there is no folder {path.parent}")
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"cannot write {path}: the folder is read-only; name a file elsewhere")
    return path


def write_page(
    path: Path, title: str, subtitle: str, sections: Sequence[Section], about: Sequence[str] = ()
) -> None:
    """Write a page atomically, so that nobody opens half of it."""
    draft = path.with_name(f".{secrets.token_hex(4)}.html")
    try:
        draft.write_bytes(_page(title, subtitle, sections, about).encode())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _page(title: str, subtitle: str, sections: Sequence[Section], about: Sequence[str]) -> str:
    own = files(__name__.rpartition(".")[0])
    library = files("plotly") / "package_data" / "plotly.min.js"
    scripts = [file.read_text("utf-8") for file in (library, own / "report.js")]
    hashes = (b64encode(sha256(script.encode()).digest()).decode() for script in scripts)
    allowed = " ".join(f"'sha256-{digest}'" for digest in hashes)
    # plotly sets styles inline, draws heat maps as data images and saves pictures through blobs.
    policy = (
        f"default-src 'none'; script-src {allowed}; style-src 'unsafe-inline'; "
        "img-src data: blob:; base-uri 'none'; form-action 'none'"
    )
    charts = {
        block.name: block for each in sections for block in each.blocks if isinstance(block, Chart)
    }
    data = json.dumps(jsonable(charts), separators=(",", ":"), allow_nan=False).replace(
        "<", "\\u003c"
    )
    links = "".join(f'<a href="#{each.name}">{_text(each.title)}</a>' for each in sections)
    return f"""<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{policy}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{_text(title)}</title>
<link rel="icon" href="{_ICON}">
<style>{(own / "report.css").read_text("utf-8")}</style>
</head>
<body>
<header><h1>{_text(title)}</h1><p class="soft">{_prose(subtitle)}</p></header>
{"".join(f'<p class="about">{_prose(paragraph)}</p>' for paragraph in about)}
<noscript><p class="text warn">The plots need a browser with JavaScript.</p></noscript>
{_lead(sections)}
{f"<nav>{links}</nav>" if len(sections) > 1 else ""}
<main>{"".join(_section(each, len(sections) > 1) for each in sections)}</main>
<footer class="note">Made by heliostream {version("heliostream")}. Drag across a plot to zoom, and
double-click to return.</footer>
<script id="charts" type="application/json">{data}</script>
{"".join(f"<script>{script}</script>" for script in scripts)}
</body>
</html>
"""


def _text(text: str) -> str:
    return escape(printable(text))


def _prose(text: str) -> str:
    """Text in which no line breaks within a date."""
    return re.sub(r"\b\d{4}-\d\d-\d\d\b|UTC-\d\d:\d\d", r"<time>\g<0></time>", _text(text))


def _lead(sections: Sequence[Section]) -> str:
    findings = "".join(f"<li>{_prose(text)}</li>" for each in sections for text in each.findings)
    tiles = "".join(_tile(tile) for each in sections for tile in each.tiles)
    return (
        f'<section id="findings" class="card"><h2>Findings</h2><ul>{findings}</ul></section>'
        * bool(findings)
    ) + f'<div class="tiles">{tiles}</div>' * bool(tiles)


def _tile(tile: Tile) -> str:
    return (
        f'<div class="card"><h3>{_text(tile.title)}</h3><p class="figure">{_text(tile.figure)} '
        f'<small>{_text(tile.unit)}</small></p><p class="note">{_prose(tile.note)}</p></div>'
    )


def _section(section: Section, titled: bool) -> str:
    title = f"<h2>{_text(section.title)}</h2>" * titled
    blocks = "\n".join(map(_block, section.blocks))
    return f'<section id="{section.name}">{title}<div class="blocks">{blocks}</div></section>\n'


def _block(block: Block) -> str:
    match block:
        case Chart():
            plot = (
                f'<div class="plot" data-chart="{block.name}" role="img" '
                f'aria-label="{_text(block.title)}" style="height:{block.height_px}px"></div>'
            )
            return _card(block, f'<p class="remark"></p>{plot}')
        case Table():
            return _card(block, _table(block))
        case Choices():
            return f'<div class="choices wide">{"".join(map(_menu, block.menus))}</div>'
        case Text():
            return f'<p class="text wide {block.tone}">{_prose(block.text)}</p>'
        case Needs():
            return f'<p class="needs wide"><b>{_text(block.what)}</b> {_text(block.need)}</p>'
        case Listing():
            lines = "\n".join(map(_text, block.text.split("\n")))
            title = f"<summary>{_text(block.title)}</summary>"
            return f'<details class="card wide">{title}<pre>{lines}</pre></details>'


def _card(block: Chart | Table, body: str) -> str:
    caption = f'<figcaption class="note">{_prose(block.caption)}</figcaption>' * bool(block.caption)
    kind = "card" + " wide" * block.wide
    return f'<figure class="{kind}"><h3>{_text(block.title)}</h3>{body}{caption}</figure>'


def _menu(menu: Choice) -> str:
    options = "".join(
        f"<option{' selected' * (index == menu.selected)}>{_text(option)}</option>"
        for index, option in enumerate(menu.options)
    )
    return f'<label>{_text(menu.label)} <select name="{menu.name}">{options}</select></label>'


def _table(table: Table) -> str:
    def row(tag: str, cells: Sequence[str | Badge]) -> str:
        kinds = ("" if at < table.text_columns else ' class="number"' for at in range(len(cells)))
        inner = (
            f'<span class="badge {cell.tone}">{_text(cell.text)}</span>'
            if isinstance(cell, Badge)
            else _text(cell)
            for cell in cells
        )
        tagged = (f"<{tag}{kind}>{text}</{tag}>" for kind, text in zip(kinds, inner, strict=True))
        return f"<tr>{''.join(tagged)}</tr>"

    body = "".join(row("td", cells) for cells in table.rows[:_MOST_ROWS])
    more = len(table.rows) - _MOST_ROWS
    return (
        f'<div class="scroll" tabindex="0"><table><thead>{row("th", table.header)}</thead>'
        f"<tbody>{body}</tbody></table></div>"
    ) + f'<p class="note">{more:,} more rows are in the store.</p>' * (more > 0)
