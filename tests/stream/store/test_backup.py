import random
import shutil
import threading
import time

import pytest
from polars.testing import assert_frame_equal

from heliostream.stream import InputError, Site, backup, read, replay, verify
from heliostream.stream.compute.refresh import refresh
from heliostream.stream.daemon import flush_worker, scrub_worker
from heliostream.stream.store.writer import StoreWriter
from heliostream.stream.tabular.samples import ReadStats
from support.daemon import assert_equals_replay, inside
from support.programs import heliostream
from support.stores import (
    MIDNIGHT,
    NOON,
    SHORT,
    assert_same_tables,
    cloudy,
    long,
    samples_of,
    saved,
)


def until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def replayed(folder, start=NOON):
    log = saved(cloudy(300, start=start), folder.with_suffix(".parquet"))
    replay(log, folder, Site(analysis=SHORT))
    return folder


def test_fifty_backups_of_a_busy_daemon_hold_all_that_was_acknowledged(tmp_path, monkeypatch):
    monkeypatch.setattr(flush_worker, "_SHORTEST_S", 0.02)
    rows, chance = cloudy(6000, start=MIDNIGHT - 600), random.Random(0)
    acknowledged, done = [0], threading.Event()
    with inside(tmp_path / "store") as client:

        def send():
            for piece in rows.iter_slices(3):
                client.daemon.submit(samples_of(piece), ReadStats())
                acknowledged[0] += len(piece)
                if done.wait(0.01):
                    return

        sender = threading.Thread(target=send)
        sender.start()
        try:
            until(lambda: acknowledged[0])
            for trial in range(50):
                time.sleep(chance.uniform(0, 0.03))
                copy, before = tmp_path / f"copy-{trial % 4}", acknowledged[0]
                backup(tmp_path / "store", copy)
                assert verify(copy).damage == []
                expected = long(rows.head(before))
                assert_frame_equal(read(copy, "samples").head(len(expected)), expected)
            assert verify(tmp_path / "store").damage == []
        finally:
            done.set()
            sender.join()
    with StoreWriter(copy) as restored:
        refresh(restored)
    assert_equals_replay(copy, read(copy, "samples"))


def test_a_second_backup_copies_only_what_changed(tmp_path):
    store, copy = replayed(tmp_path / "store"), tmp_path / "copy"
    assert "0 unchanged" in heliostream("backup", store, copy).stdout
    first = {path: path.stat().st_ino for path in copy.glob("samples/*/*")}
    assert backup(store, copy).copied == 0
    replayed(store, NOON + 3 * 86_400)
    result = backup(store, copy)
    assert result.copied and result.unchanged
    assert first == {path: path.stat().st_ino for path in first}
    assert not (copy / "stale.json").exists()
    assert_same_tables(copy, store)


def test_a_backup_replaces_neither_another_folder_nor_sound_files_by_damage(tmp_path):
    store, copy = replayed(tmp_path / "store"), tmp_path / "copy"
    for place in (replayed(tmp_path / "other"), store / "inside", tmp_path):
        with pytest.raises(InputError, match="another folder"):
            backup(store, place)
    backup(store, copy)
    samples = read(copy, "samples")
    next(store.glob("samples/*/*")).unlink()
    with pytest.raises(InputError, match="is missing"):
        backup(store, copy)
    shutil.rmtree(store)
    with pytest.raises(InputError, match="no backup of"):
        backup(replayed(store, NOON + 86_400), copy)
    assert_frame_equal(read(copy, "samples"), samples)
    assert verify(copy).whole


def test_a_restored_store_is_not_overwritten_by_its_older_backup(tmp_path):
    copy, restored = tmp_path / "copy", tmp_path / "restored"
    backup(replayed(tmp_path / "store"), copy)
    backup(copy, restored)
    replayed(restored, NOON + 600)
    with pytest.raises(InputError, match="has later samples"):
        backup(copy, restored)
    assert backup(restored, copy).copied


@pytest.mark.parametrize("late", [".sources", ".sources .journal", ".sources .inventory"])
def test_a_torn_copy_is_noticed_at_the_start_and_its_file_read_again(tmp_path, late):
    rows, log = cloudy(400, missing=0), tmp_path / "log.csv"
    store, torn = tmp_path / "store", tmp_path / "torn"
    site = Site(analysis=SHORT, sources=[{"type": "files", "paths": [str(log)], "poll_s": 0.1}])
    for count in (100, 400):
        log.write_text(rows.head(count).write_csv())
        with inside(store, site):
            until(lambda count=count: len(read(store, "samples")) == 3 * count)
        if count == 100:
            shutil.copytree(store, torn)
    for name in late.split():
        if (store / name).exists():
            shutil.copytree(store / name, torn / name, dirs_exist_ok=True)
    assert not verify(torn).whole
    with inside(torn, site) as client:
        assert "damage" in client.daemon.pipeline.monitor.problems
        until(lambda: len(read(torn, "samples")) == 1200)
    assert verify(torn).whole
    assert_same_tables(torn, store)


def test_the_daemon_scrubs_old_days(tmp_path, monkeypatch):
    for name in ("_FIRST_PAUSE_S", "_SHORTEST_PAUSE_S", "_REST"):
        monkeypatch.setattr(scrub_worker, name, 0)
    for start in (NOON, NOON + 5 * 86_400):
        store = replayed(tmp_path / "store", start)
    expected = read(store, "bands")
    for pattern in ("bands/date=2024-06-06/*", "samples/date=2024-06-01/*"):
        path = next(store.glob(pattern))
        path.write_bytes(path.read_bytes()[::-1])
    with inside(store) as client:
        monitor, files = client.daemon.pipeline.monitor, len(list(store.glob("*/date=*/*")))
        until(lambda: monitor.counts["scrubbed"] >= files - 4 and "damage" in monitor.problems)
        until(lambda: len(verify(store).damage) == 1)
        assert "samples/date=2024-06-01" in monitor.problems["damage"]
    assert_frame_equal(read(store, "bands"), expected)
