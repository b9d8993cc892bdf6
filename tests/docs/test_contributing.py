"""The guide for contributors names only files that exist."""

import re
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]


def test_the_paths_exist():
    text = (ROOT / "CONTRIBUTING.md").read_text(encoding="utf-8")
    paths = set(re.findall(r"\b(?:stream|kernels|tests|docs)/[\w/]*(?:\.\w+)?", text))
    assert len(paths) > 20
    assert not [path for path in paths if not (ROOT / path).exists()]
