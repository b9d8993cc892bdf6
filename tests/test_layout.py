"""The shape of the project: which way imports run, and that the manual's links lead somewhere."""

import ast
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from support.programs import HELIOSTREAM

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]

# A part imports itself and parts of a lower level. The rest of `stream` is one part, at level 1.
LEVELS = {
    "kernels": 0,
    "stream": 1,
    "stream.engine": 2,
    "stream.store": 2,
    "stream.sources": 2,
    "stream.daily": 3,
    "stream.summary": 4,
    "stream.daemon": 5,
    "stream.replay": 5,
    "stream.report": 5,
    "stream.demo": 6,
    "stream.cli": 7,
    "benches": 8,
}
PEERS = {"arch", "bottleneck", "numbagg", "solarspatialtools", "statsmodels"}


def part_of(module):
    return max((part for part in LEVELS if f"{module}.".startswith(f"{part}.")), key=len)


def imports():
    """(module, what it imports), for imports anywhere in a file."""
    for path in (p for top in ("kernels", "stream", "benches") for p in (ROOT / top).rglob("*.py")):
        steps = path.relative_to(ROOT).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((".".join(steps), alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                base = [*(steps[: -node.level] if node.level else ()), node.module]
                for alias in node.names:
                    yield ".".join(steps), ".".join(filter(None, [*base, alias.name]))


def test_imports_run_one_way():
    inside = [
        (module, target)
        for module, target in imports()
        if target.split(".")[0] in LEVELS and module != "stream.__init__"
    ]
    assert len(inside) > 500
    assert not [
        (module, target)
        for module, target in inside
        if part_of(module) != part_of(target) and LEVELS[part_of(target)] >= LEVELS[part_of(module)]
    ]


def test_kernels_know_no_tables_and_the_product_imports_no_peer():
    banned = {"kernels": PEERS | {"pandas", "polars", "pyarrow"}, "stream": PEERS, "benches": set()}
    assert not [
        (module, target)
        for module, target in imports()
        if target.split(".")[0] in banned[module.split(".")[0]]
    ]


@pytest.mark.parametrize("program", ["stream.cli", "benches.cli"])
def test_help_imports_nothing_heavy(program):
    script = f"from heliostream.{program} import main; main()"
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-c", script, "--help"], capture_output=True, text=True
    )
    assert done.returncode == 0
    assert "Usage" in done.stdout
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in loaded
    assert not loaded & {"numba", "pandas", "polars", "pvlib", "scipy"}


def test_the_version_is_the_projects():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    shown = subprocess.check_output([HELIOSTREAM, "--version"], text=True)
    assert shown == f"heliostream {project['version']}\n"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_a_file_and_a_heading(page):
    prose = re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.S)
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), flags=re.M)
            slugs = [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]
            assert anchor in slugs, f"{name}#{anchor}"
