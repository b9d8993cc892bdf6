import json
import shutil
import subprocess

import polars as pl
import pytest

from heliostream.benches.pipeline import disagreement
from heliostream.benches.rival import LEAVES_OUT, WRITES
from heliostream.stream import InputError, replay
from heliostream.stream.tables import TABLES
from support.programs import BIN
from support.stores import cloudy, saved


def test_the_race_runs_and_the_rival_agrees_with_replay():
    command = [BIN / "heliostream-bench", "pipeline", "--quick", "--rounds", "1", "--json"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    (race,) = json.loads(done.stdout)["races"]
    assert race["differences"]["correlation"] < 1e-6
    assert race["ratio"] == race["rival"]["wall_s"] / race["replay"]["wall_s"]
    assert all(race["stages_cpu_s"][stage] > 0 for stage in ("grid", "kernels", "daily stage"))


def test_every_table_is_written_by_the_rival_or_said_to_be_left_out():
    assert sorted(WRITES + LEAVES_OUT) == sorted(TABLES)


def test_a_rival_with_other_answers_is_not_raced(tmp_path):
    replay(saved(cloudy(), tmp_path / "in.parquet"), tmp_path / "ours")
    shutil.copytree(tmp_path / "ours", tmp_path / "rival")
    (path,) = tmp_path.glob("rival/variation/*/*.parquet")
    pl.read_parquet(path.read_bytes()).with_columns(pl.col("std") * 1.01).write_parquet(path)
    with pytest.raises(InputError, match="variation is not ours"):
        disagreement(tmp_path / "ours", tmp_path / "rival")
