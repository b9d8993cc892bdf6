import json
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

from heliostream.kernels.simd.jit import compiled
from heliostream.stream.cli.progress import progress_bar
from heliostream.stream.cli.warmup import warmup as command
from heliostream.stream.daemon import warmup


def uncached_loop():
    def loop(number):
        return number + 1

    loop.__module__ = "heliostream.kernels.simd.jit"
    return compiled(loop, cache=False)


def test_warmup_reaches_every_loop_and_leaves_nothing_to_compile(tmp_path):
    command = [sys.executable, "-m", "support.after_warmup", tmp_path]
    done = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    found = json.loads(done.stdout)
    assert found["loops"] > 40
    assert (found["unreached"], found["later"]) == ([], [])


def test_a_second_process_starts_only_when_there_is_something_to_compile(monkeypatch, capsys):
    started = []

    @contextmanager
    def second(folder):
        started.append(folder)
        yield

    loops = uncached_loop(), uncached_loop()
    monkeypatch.setattr(warmup, "_second_process", second)
    monkeypatch.setattr(warmup, "cores", lambda: 2)
    monkeypatch.setattr(warmup, "_run", lambda *_: [loop(1) for loop in loops])
    for expected in (True, False):
        command(as_json=True)
        assert json.loads(capsys.readouterr().out)["compiled"] is expected
        assert len(started) == 1


def test_progress_says_once_that_it_compiles_and_only_then(capsys):
    loops = uncached_loop(), uncached_loop()
    for times in (1, 0):
        with progress_bar():
            assert [loop(1) for loop in loops] == [2, 2]
        assert capsys.readouterr().err.count("compiling") == times
