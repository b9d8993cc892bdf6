"""Real processes, killed midway: replay itself, and a worker of a Dask cluster on loopback."""

import json
import signal
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor

import polars as pl
import pytest

from heliostream.stream import InputError, replay
from support.programs import BIN, HELIOSTREAM
from support.stores import MIDNIGHT, assert_same_tables, cloudy, saved

DAYS = 12


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    """Simulated logs that run across each midnight, and the store that they give."""
    folder = tmp_path_factory.mktemp("archive")
    (folder / "logs").mkdir()
    for day in range(DAYS):
        frame = cloudy(7200, start=MIDNIGHT + 86_400 * day - 3600, seed=day)
        saved(frame, folder / "logs" / f"{day:02}.parquet")
    replay(folder / "logs", folder / "store")
    return folder / "logs", folder / "store"


def wait_for(condition):
    deadline = time.monotonic() + 240
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.002)


def start_replay(logs, out, *options):
    command = [HELIOSTREAM, "replay", logs, "--out", out, *options]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def days_in(store, table):
    return len(list(store.glob(f"{table}/date=*")))


@pytest.mark.parametrize(
    ("number", "table", "status"),
    [
        (signal.SIGKILL, "samples", -signal.SIGKILL),
        (signal.SIGKILL, "days", -signal.SIGKILL),
        (signal.SIGTERM, "days", 143),
        (signal.SIGINT, "days", 130),
    ],
)
def test_a_killed_replay_leaves_readable_files_and_resumes(
    archive, tmp_path, number, table, status
):
    logs, expected = archive
    process = start_replay(logs, tmp_path)
    wait_for(lambda: days_in(tmp_path, table) >= 4 or process.poll() is not None)
    process.send_signal(number)
    _, errors = process.communicate(timeout=60)
    assert process.returncode == status
    assert "Traceback" not in errors
    assert all(len(pl.read_parquet(path)) for path in tmp_path.rglob("*.parquet"))
    summary = replay(logs, tmp_path)
    assert 0 < summary.days_computed <= DAYS + 1 - (table == "days") * 2
    assert_same_tables(tmp_path, expected)


@pytest.fixture
def cluster(tmp_path):
    """A scheduler's address and its two worker processes."""
    from distributed import Client

    file, processes = tmp_path / "scheduler.json", []

    def start(*arguments):
        common = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command = [BIN / "dask", *arguments, *common, "--scheduler-file", file]
        processes.append(subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL))

    try:
        start("scheduler", "--port", "0")
        wait_for(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        for _ in range(2):
            start("worker", "--nthreads", "1", "--no-nanny")
        address = json.loads(file.read_text())["address"]
        with Client(address) as client:
            client.wait_for_workers(2, timeout=120)
        yield address, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_cluster_that_loses_a_worker_gives_the_rows_of_a_local_replay(archive, cluster, tmp_path):
    (logs, expected), (address, workers), store = archive, cluster, tmp_path / "store"
    process = start_replay(logs, store, "--scheduler", address)
    wait_for(lambda: days_in(store, "days") >= 1 or process.poll() is not None)
    workers[0].kill()
    assert days_in(store, "days") < DAYS + 1
    _, errors = process.communicate(timeout=240)
    assert process.returncode == 0, errors
    assert_same_tables(store, expected)


def test_a_cluster_without_workers_is_said_to_be_waited_for(archive, cluster, tmp_path):
    from distributed import Client

    address, workers = cluster
    for worker in workers:
        worker.kill()
    with Client(address) as client:
        wait_for(lambda: not client.nthreads())
    process = start_replay(archive[0], tmp_path / "store", "--scheduler", address)
    with process, ThreadPoolExecutor(1) as pool:
        said = pool.submit(any, ("no worker yet" in line for line in process.stderr))
        try:
            assert said.result(timeout=120)
        finally:
            process.terminate()
    assert process.returncode == 143


def test_a_bad_scheduler_address_is_named_before_anything_is_stored(archive, tmp_path):
    with pytest.raises(InputError, match="no Dask scheduler answers at nonsense://"):
        replay(archive[0], tmp_path / "store", scheduler="nonsense://127.0.0.1:1")
    assert not (tmp_path / "store").exists()
