import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from heliostream.kernels import cross_correlation, rolling_cv, threads
from heliostream.kernels.threads import one_thread, parallel_for
from support.awkward_signals import assert_same_bits, cloudy

SLOW_NS = 10_000_000


@pytest.fixture(autouse=True)
def three_cores(monkeypatch):
    monkeypatch.setattr(threads, "cores", lambda: 3)


def threads_used(cost_ns):
    used = set()
    parallel_for(lambda *_: used.add(threading.current_thread()), 100, cost_ns=cost_ns)
    return used


@pytest.mark.parametrize("count", [0, 1, 2, 13, 1000])
def test_each_item_is_done_once(count):
    done = []
    parallel_for(lambda start, stop: done.extend(range(start, stop)), count, cost_ns=SLOW_NS)
    assert sorted(done) == list(range(count))


def test_a_big_job_runs_on_every_core_at_once():
    meeting = threading.Barrier(3, timeout=60)
    arrivals = []
    parallel_for(lambda *_: arrivals.append(meeting.wait()), 3, cost_ns=SLOW_NS)
    assert sorted(arrivals) == [0, 1, 2]


def test_small_and_confined_jobs_stay_in_the_calling_thread():
    assert threads_used(1) == {threading.current_thread()}
    with one_thread():
        with one_thread():
            pass
        assert threads_used(SLOW_NS) == {threading.current_thread()}
    assert threads.threads_for(SLOW_NS) == 3


def test_a_job_is_done_even_if_no_thread_can_start(monkeypatch):
    def refuse(_):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(threading.Thread, "start", refuse)
    assert threads_used(SLOW_NS) == {threading.current_thread()}


@pytest.mark.parametrize("failure", [MemoryError, KeyboardInterrupt])
def test_a_failure_reaches_the_caller_and_leaves_no_thread(failure):
    def work(start, stop):
        if start <= 50 < stop:
            raise failure

    with pytest.raises(failure):
        parallel_for(work, 100, cost_ns=SLOW_NS)
    assert "heliostream-kernel" not in [thread.name for thread in threading.enumerate()]


def test_kernels_called_from_many_threads_give_the_same_bits():
    x = cloudy(12, 100_000)

    def both(_):
        return rolling_cv(x, 600), cross_correlation(x[:, :9000], 600, step=60, max_lag=30).lag

    with one_thread():
        expected = both(0)
    with ThreadPoolExecutor(6) as pool:
        for cv, lag in pool.map(both, range(6)):
            assert_same_bits(cv, expected[0])
            assert_same_bits(lag, expected[1])


PROGRAM = """
import atexit, multiprocessing
import numpy as np
from heliostream.kernels import moving_average

def mean(_=None):
    return moving_average(np.full((20, 100_000), 7.0), 600)[-1, -1]

if __name__ == "__main__":
    atexit.register(lambda: print(mean()))
    print(mean())
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        print(*pool.map(mean, [0]))
"""


def test_kernels_work_in_a_child_process_and_at_exit(tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)
    printed = subprocess.check_output([sys.executable, tmp_path / "program.py"], timeout=240)
    assert printed.split() == [b"7.0"] * 3
