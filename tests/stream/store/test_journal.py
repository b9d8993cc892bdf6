import errno
import os

import pytest

from heliostream.stream.store import journal as module
from heliostream.stream.store.journal import Journal
from support.sinks import rows_of
from support.stores import NOON, cloudy, samples_of

BATCHES = [samples_of(cloudy(2, NOON + 2 * n, names=("a", "é"), missing=0)) for n in range(3)]
ROWS = [rows_of(samples) for samples in BATCHES]


def written(store):
    """The file that holds `BATCHES`, and where each record ends."""
    journal, ends = Journal(store), []
    for samples in BATCHES:
        journal.append(journal.encode(samples))
        ends.append(journal.size_bytes)
    journal.sync()
    journal.close()
    return next(store.glob(".journal/*.log")), ends


def recovered(store):
    return [rows_of(samples) for _, samples in Journal(store).recover()]


def test_a_tail_torn_at_any_byte_costs_only_the_unfinished_record(tmp_path):
    path, ends = written(tmp_path)
    for size in reversed(range(ends[-1] + 1)):
        os.truncate(path, size)
        assert recovered(tmp_path) == ROWS[: sum(end <= size for end in ends)]
    assert not (tmp_path / "aside").exists()


def test_any_damaged_byte_costs_its_own_record_which_is_kept_aside(tmp_path):
    path, ends = written(tmp_path)
    sound = path.read_bytes()
    for place in range(ends[0], ends[1]):
        damaged = bytearray(sound)
        damaged[place] ^= 0x10
        path.write_bytes(damaged)
        assert recovered(tmp_path) == [ROWS[0], ROWS[2]]
    kept = {file.read_bytes() for file in tmp_path.glob("aside/journal-*.damaged")}
    assert bytes(damaged[ends[0] : ends[1]]) in kept


def test_a_record_that_the_disk_takes_in_part_leaves_no_trace(tmp_path, monkeypatch):
    def half(descriptor, data, offset, write=os.pwrite):
        write(descriptor, data[: len(data) // 2], offset)
        raise OSError(errno.ENOSPC, "No space left on device")

    journal = Journal(tmp_path)
    journal.append(journal.encode(BATCHES[0]))
    with monkeypatch.context() as patch, pytest.raises(OSError, match="No space"):
        patch.setattr(module.os, "pwrite", half)
        journal.append(journal.encode(BATCHES[1]))
    assert next(tmp_path.glob(".journal/*")).stat().st_size == journal.size_bytes
    assert journal.append(journal.encode(BATCHES[2])) == 2
    journal.close()
    assert recovered(tmp_path) == [ROWS[0], ROWS[2]]


def test_trimming_spares_every_segment_with_a_record_that_is_not_stored(tmp_path):
    journal = Journal(tmp_path)
    journal.append(journal.encode(BATCHES[0]))
    journal.roll()
    for samples in BATCHES[1:]:
        journal.append(journal.encode(samples))
    journal.sync()
    journal.roll()
    journal.trim(2)
    assert recovered(tmp_path) == ROWS[1:]
    journal.trim(3)
    assert recovered(tmp_path) == []
    journal.close()
