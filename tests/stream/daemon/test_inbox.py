import errno
import threading
from concurrent.futures import ThreadPoolExecutor, wait

import pytest

from heliostream.stream.daemon import inbox as inbox_module
from heliostream.stream.daemon.health import HealthMonitor
from heliostream.stream.daemon.inbox import Inbox, UnavailableError
from heliostream.stream.daemon.view import LiveView
from heliostream.stream.store import journal
from heliostream.stream.store.writer import StoreWriter
from heliostream.stream.tabular.samples import ReadStats
from support.sinks import eventually, rows_of
from support.stores import NOON, cloudy, samples_of


def seconds(first, count=1):
    return samples_of(cloudy(count, NOON + first, missing=0))


@pytest.fixture
def monitor():
    return HealthMonitor()


@pytest.fixture
def inbox(tmp_path, monitor):
    with StoreWriter(tmp_path) as store:
        inbox = Inbox(store, LiveView(store, 5.0), monitor, 100)
        inbox.open()
        yield inbox
        inbox.close()
        inbox.join()
        inbox.journal.close()


def test_no_receipt_comes_before_the_sync_and_waiting_batches_share_one(
    inbox, monitor, monkeypatch
):
    syncing, may_sync = threading.Event(), threading.Event()
    monkeypatch.setattr(journal, "sync_file", lambda _: syncing.set() or may_sync.wait())
    receipts = [inbox.offer(seconds(0), ReadStats())]
    syncing.wait()
    receipts += [inbox.offer(seconds(second), ReadStats()) for second in range(1, 20)]
    early = wait(receipts, timeout=0.1).done
    may_sync.set()
    assert not early
    assert [receipt.result().samples for receipt in receipts] == [3] * 20
    assert monitor.counts["syncs"] == 2


def test_after_a_failed_sync_the_batch_is_written_anew_before_its_receipt(
    inbox, monitor, tmp_path, monkeypatch
):
    def lose_it(descriptor):
        journal.os.ftruncate(descriptor, 0)  # Linux drops the pages that it could not write
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(journal, "sync_file", lose_it)
        receipt = inbox.offer(seconds(0), ReadStats())
        eventually(lambda: monitor.counts["errors"] >= 2)
        with pytest.raises(UnavailableError, match="No space left"):
            inbox.offer(seconds(1), ReadStats())
        assert not receipt.done()
    assert receipt.result().samples == 3
    assert not monitor.problems
    on_disk = [rows_of(samples) for _, samples in journal.Journal(tmp_path).recover()]
    assert on_disk == [rows_of(seconds(0))]


def test_a_full_queue_holds_a_backfill_back_and_lets_a_live_sender_pass(inbox, monkeypatch):
    monkeypatch.setattr(inbox_module, "QUEUE_SAMPLES", 1000)
    monkeypatch.setattr(inbox_module, "_SMALL", 100)
    inbox.offer(seconds(0, 400), ReadStats()).result()
    with ThreadPoolExecutor() as pool:
        backfill = pool.submit(inbox.offer, seconds(400, 400), ReadStats())
        assert inbox.offer(seconds(900), ReadStats()).result().samples == 3
        early = wait([backfill], timeout=0.1).done
        inbox.release(inbox.peek()[0], [])
        assert not early
        assert backfill.result().result().samples == 1200
