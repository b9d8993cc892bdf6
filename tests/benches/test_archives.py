import json
import subprocess
import sys

import numpy as np
import pytest

from heliostream.benches.archives import measure
from support.programs import BIN


def test_a_contender_is_not_charged_with_the_benchmarks_own_memory(tmp_path):
    held = np.ones(40_000_000)
    cost = measure([sys.executable, "-S", "-c", "b'x' * 100_000_000"], tmp_path / "out")
    assert 100 < cost.peak_mb < held.nbytes / 1e6


def test_growth_gives_each_length_its_cost_and_each_table_its_share():
    options = ["--sensors", "3", "--days", "1", "--days", "2", "--json"]
    done = subprocess.run([BIN / "heliostream-bench", "growth", *options], capture_output=True)
    assert done.returncode == 0, done.stderr
    one, two = json.loads(done.stdout)["runs"]
    assert two["replay"]["disk_mb"] == pytest.approx(2 * one["replay"]["disk_mb"], rel=0.1)
    assert sum(two["tables_mb"].values()) == pytest.approx(two["replay"]["disk_mb"])
