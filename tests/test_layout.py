"""The shape of the project: which way imports run, and that the manual's links lead somewhere."""

import ast
import re
import subprocess
import sys
import tomllib
from collections import defaultdict
from functools import cache
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

from support.programs import HELIOSTREAM

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]

# A package imports itself and packages of a lower level. `stream` is the loose files at its top.
LEVELS = {
    "kernels": 0,
    "stream": 1,
    "stream.site": 2,
    "stream.tabular": 3,
    "stream.planes": 3,
    "stream.simulate": 3,
    "stream.sources": 4,
    "stream.engine": 4,
    "stream.store": 5,
    "stream.daily": 6,
    "stream.checks": 7,
    "stream.models": 7,
    "stream.compute": 8,
    "stream.analysis": 9,
    "stream.report": 10,
    "stream.replay": 10,
    "stream.daemon": 11,
    "stream.demo": 11,
    "stream.cli": 12,
    "benches": 13,
}
PEERS = {"arch", "bottleneck", "numbagg", "solarspatialtools", "statsmodels"}


def package_of(module):
    return max((name for name in LEVELS if f"{module}.".startswith(f"{name}.")), key=len)


@cache
def sources():
    """Each file's syntax tree, by its dotted name."""
    paths = (p for top in ("kernels", "stream", "benches") for p in (ROOT / top).rglob("*.py"))
    return {
        ".".join(path.relative_to(ROOT).with_suffix("").parts): ast.parse(path.read_bytes())
        for path in paths
    }


def imports():
    """(module, what it imports), for imports anywhere in a file."""
    for module, tree in sources().items():
        steps = module.split(".")
        for node in ast.walk(tree):
            if isinstance(node, ast.Import):
                yield from ((module, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                base = [*(steps[: -node.level] if node.level else ()), node.module]
                for alias in node.names:
                    yield module, ".".join(filter(None, [*base, alias.name]))


def test_imports_run_one_way():
    inside = [(module, target) for module, target in imports() if target.split(".")[0] in LEVELS]
    assert len(inside) > 500
    assert not [
        (module, target)
        for module, target in inside
        if package_of(module) != package_of(target)
        and LEVELS[package_of(target)] >= LEVELS[package_of(module)]
    ]


def test_no_files_import_each_other_in_a_circle_even_for_types():
    order = TopologicalSorter()
    for module, target in imports():
        parent = target.rpartition(".")[0]
        files = (target, f"{target}.__init__", parent, f"{parent}.__init__")
        order.add(module, *[file for file in files if file in sources()][:1])
    assert set(order.static_order()) <= set(sources())  # a CycleError names the circle


def test_no_class_name_is_defined_twice():
    modules = defaultdict(list)
    for module, tree in sources().items():
        for node in ast.walk(tree):
            if isinstance(node, ast.ClassDef):
                modules[node.name].append(module)
    assert not {name: found for name, found in modules.items() if len(found) > 1}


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
    assert "Usage" in done.stdout and "<bool>" not in done.stdout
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
