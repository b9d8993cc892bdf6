"""The portable way, in processes that lack what Windows lacks."""

import os
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import pytest

from heliostream.stream import Site, read, replay, system
from support.daemon import assert_equals_replay, serve, short_site
from support.programs import HELIOSTREAM, heliostream
from support.stores import MIDNIGHT, SHORT, assert_same_tables, cloudy, saved

PORTABLE = Path(__file__).parents[1] / "support" / "portable"

OFFLINE = """
import sys
from heliostream.stream import system
from heliostream.stream.cli import app

assert not system.POSIX
for line in sys.stdin:
    assert not app(line.split(), standalone_mode=False), line
"""


@pytest.fixture
def portable(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(PORTABLE), prepend=os.pathsep)
    monkeypatch.setenv("PORTABLE_ROOT", str(tmp_path))


def test_the_stand_in_refuses_to_delete_an_open_file(tmp_path, portable):
    code = "import os; file = open('held', 'w'); os.unlink('held')"
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True)
    assert b"in use by another process" in done.stderr


def test_the_offline_commands_work_without_posix(tmp_path, portable):
    rows = cloudy(1200, start=MIDNIGHT - 600)
    rows.gather_every(2).write_csv(tmp_path / "first.csv")
    saved(rows, tmp_path / "all.parquet")
    short_site(tmp_path)
    commands = """replay first.csv --site site.toml --out store
        replay all.parquet --out store
        daily store
        report store
        smoothing store
        export store days --out days.csv
        backup store copy
        forget store --sensor c --yes
        verify store --repair
        backup store copy
        verify copy"""
    done = subprocess.run(
        [sys.executable, "-c", OFFLINE],
        input=commands,
        text=True,
        cwd=tmp_path,
        capture_output=True,
    )
    assert done.returncode == 0, done.stderr
    replay(saved(rows.drop("c"), tmp_path / "ab.parquet"), tmp_path / "here", Site(analysis=SHORT))
    assert_same_tables(tmp_path / "copy", tmp_path / "here")


def test_a_followed_file_reaches_a_daemon_once_across_restarts_without_posix(tmp_path, portable):
    rows, log, out = cloudy(600, missing=0), tmp_path / "log.csv", tmp_path / "store"
    lines = rows.write_csv().splitlines(keepends=True)
    with serve(out, "--site", short_site(tmp_path)) as daemon:
        assert "is locked" in heliostream("verify", out, "--repair", status=2).stderr
        command = [HELIOSTREAM, "send", "--follow", log, "--to", daemon.flight_url]
        for first, stop in ((0, 301), (301, 601)):
            with subprocess.Popen(
                [*command, "--state", tmp_path / "state"], stdout=subprocess.PIPE, text=True
            ) as sender:
                try:
                    for start in range(first, stop, 101):
                        with log.open("a") as file:
                            file.writelines(lines[start : min(start + 101, stop)])
                        deadline = time.monotonic() + 120
                        while len(read(out, "samples")) < 3 * (min(start + 101, stop) - 1):
                            assert time.monotonic() < deadline and sender.poll() is None
                            time.sleep(0.1)
                finally:
                    sender.terminate()
                assert sender.stdout.read().startswith("900 samples acknowledged")
            assert sender.returncode == 0
        assert daemon.stop() == 0
    assert_equals_replay(out, rows)


def test_macos_is_asked_to_flush_the_drive(tmp_path, monkeypatch):
    asked = []
    fcntl = SimpleNamespace(F_FULLFSYNC=51, fcntl=lambda _, command: asked.append(command))
    monkeypatch.setattr(system, "_fcntl", fcntl)
    (tmp_path / "file").touch()
    system.sync_path(tmp_path / "file")
    system.sync_folder(tmp_path)
    assert asked == [51, 51]
