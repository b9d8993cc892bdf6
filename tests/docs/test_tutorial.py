"""The tutorial's code runs in order in an empty folder, and prints what the page says."""

import os
import re
import subprocess
import sys
from pathlib import Path

from support.programs import BIN

PAGE = Path(__file__).resolve().parents[2] / "docs" / "tutorial.md"


def test_every_block_runs_and_prints_what_is_shown(tmp_path):
    blocks = re.findall(r"^```(\w+)\n(.*?)^```", PAGE.read_text("utf-8"), flags=re.M | re.S)
    assert {language for language, _ in blocks} == {"python", "sh", "text"}
    path = f"{BIN}{os.pathsep}{os.environ['PATH']}"
    printed = ""
    for language, text in blocks:
        if language == "text":  # the output of the block before
            assert printed == text
            continue
        program = [sys.executable, "-c"] if language == "python" else ["sh", "-ec"]
        environment = os.environ | {"PATH": path}
        done = subprocess.run(
            [*program, text], cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        printed = done.stdout
    assert "ghi_01" in (tmp_path / "store" / "report.html").read_text("utf-8")
