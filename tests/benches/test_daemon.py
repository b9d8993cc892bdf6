from heliostream.benches.daemon.load import history, load
from heliostream.benches.daemon.soak import soak
from heliostream.stream import read
from heliostream.stream.store.store import Store


def test_a_live_run_sees_every_second_and_a_step_and_leaves_its_history_as_it_was(tmp_path):
    past = history(tmp_path, 20, 900)
    run = load(past, tmp_path / "live", 20, 8)
    assert 0 < run.ack_ms["median"] <= run.ack_ms["p99"] <= run.ack_ms["max"]
    assert run.latest_ms["median"] > 0
    assert run.rows_s > 0
    assert run.core_pct > 0
    assert run.peak_mb > 100
    assert len(read(history(tmp_path, 20, 900), "samples")) == 20 * 900


def test_the_soak_looks_once_the_day_is_computed(tmp_path):
    (look,) = soak(tmp_path, 3, [1])
    assert look.open_files > 3
    assert len(Store(tmp_path / "soak").days("days")) == 1
