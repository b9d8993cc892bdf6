import signal
import subprocess
import sys
import threading

import pytest

from heliostream.benches.daemon.served import Client
from heliostream.stream import Daemon
from heliostream.stream.daemon import pipeline
from support.daemon import batch, inside
from support.sinks import eventually
from support.stores import cloudy

SIGNAL_AT_IMPORT = """
import os, sys
module, *numbers = sys.argv.pop(1).split()
def send(event, arguments):
    if event == "import" and arguments[0] == module:
        for number in numbers:
            os.kill(os.getpid(), int(number))
sys.addaudithook(send)
from heliostream.stream.cli import main
main()
"""


@pytest.mark.parametrize("module", ["ctypes", "typer", "numpy"])
def test_sigterm_during_the_imports_exits_with_0_and_sighup_does_not_kill(tmp_path, module):
    numbers = [signal.SIGTERM] if module == "ctypes" else [signal.SIGHUP, signal.SIGTERM]
    plan = " ".join([module, *(str(int(number)) for number in numbers)])
    command = [sys.executable, "-c", SIGNAL_AT_IMPORT, plan, "serve", "--out", tmp_path / "store"]
    done = subprocess.run([*command, "--flight=0", "--http=0"], capture_output=True, timeout=300)
    assert (done.returncode, done.stderr) == (0, b"")
    assert not (tmp_path / "store").exists()


def test_a_start_that_dies_raises_and_lets_go_of_the_store(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(pipeline, "release_memory", lambda: 1 / 0)
        with pytest.raises(RuntimeError, match="could not start: ZeroDivisionError"):
            Daemon(tmp_path, flight="0", http="0").start()
    with inside(tmp_path) as client:
        assert client.get("/healthz")[0] == 200


def test_a_stop_stores_the_queue_at_once_but_computes_nothing_beside_the_warm_up(
    tmp_path, monkeypatch
):
    warming, free, beside = threading.Event(), threading.Event(), []

    def warm_up(*_):
        warming.set()
        free.wait(60)
        warming.clear()

    monkeypatch.setattr(pipeline, "warm_up", warm_up)
    monkeypatch.setattr(pipeline, "refresh_rows", lambda _: beside.append(warming.is_set()))
    daemon = Daemon(tmp_path, flight="0", http="0")
    daemon.start(wait=False)
    warming.wait(60)
    Client(daemon.flight_url, "").put(batch(cloudy(10)))
    daemon.stop(0)
    eventually(lambda: not daemon.pipeline.inbox.weight)
    daemon.stop(0.5)
    free.set()
    daemon.stop()
    assert beside == [False]
