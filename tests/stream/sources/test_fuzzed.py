import os
import subprocess
import sys
from pathlib import Path

import pytest


@pytest.mark.skipif(sys.platform == "win32", reason="the caps need POSIX timers and rusage")
def test_damaged_files_give_samples_or_a_clear_error_in_bounded_time_and_memory():
    """In a process of its own, so that an abort is a failure and its peak memory is its own."""
    paths = [str(Path(__file__).parents[2]), *filter(None, [os.environ.get("PYTHONPATH")])]
    run = subprocess.run(
        [sys.executable, "-m", "support.fuzzing", "--cases", "320"],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(paths)},
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert run.returncode == 0, run.stdout + run.stderr
    assert "'read'" in run.stdout and "'refused'" in run.stdout
