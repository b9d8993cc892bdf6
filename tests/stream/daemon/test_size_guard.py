"""The guard against messages that pyarrow wrote, cut at random, with pyarrow as their reader."""

import random

import numpy as np
import pyarrow as pa
import pytest

from heliostream.stream.daemon import size_guard
from heliostream.stream.daemon.flight_proxy import _Frames
from heliostream.stream.daemon.size_guard import SizeGuard


def varint(value):
    return bytes([value]) if value < 128 else bytes([value & 127 | 128]) + varint(value >> 7)


def messages(column, codec):
    """gRPC messages of FlightData, as Flight.proto defines it."""
    rows, sink = pa.record_batch({"a": column}), pa.BufferOutputStream()
    options = pa.ipc.IpcWriteOptions(compression=codec)
    with pa.ipc.new_stream(sink, rows.schema, options=options) as writer:
        writer.write_batch(rows)
    for message in pa.ipc.MessageReader.open_stream(sink.getvalue()):
        fields = {2: message.metadata.to_pybytes(), 1000: message.body.to_pybytes()}
        data = b"".join(varint(n << 3 | 2) + varint(len(one)) + one for n, one in fields.items())
        yield b"\0" + len(data).to_bytes(4) + data


def guarded(data, seed):
    passed, refusals, chance, at = bytearray(data), [], random.Random(seed), 0
    guard = SizeGuard(refusals.append)
    while at < len(passed):
        guard.check(memoryview(passed)[at : (at := at + chance.choice([1, 1, 2, 7, 300]))])
    return bytes(passed), refusals


@pytest.mark.parametrize("codec", [None, "zstd", "lz4"])
def test_what_is_within_the_limit_passes_unchanged(codec):
    data = b"".join(messages(pa.array(["roof", None, "gate"] * 99).dictionary_encode(), codec)) * 3
    assert all(guarded(data, seed) == (data, []) for seed in range(20))


@pytest.mark.parametrize("in_dictionary", [False, True])
def test_a_compressed_body_is_judged_by_its_true_size(monkeypatch, in_dictionary):
    monkeypatch.setattr(size_guard, "_MOST_BYTES", 2**20)
    column = pa.array(np.zeros(2**18))
    column = pa.DictionaryArray.from_arrays([0], column) if in_dictionary else column
    data = b"".join(messages(column, "zstd"))
    for seed in range(20):
        passed, (refusal,) = guarded(data, seed)
        assert "with 2 MiB once it is decompressed" in refusal
        assert len(passed) == len(data) and passed != data


def test_a_long_message_becomes_short_ones_wherever_its_length_is_cut():
    data = b"\0" + (2**30).to_bytes(4) + bytes(3000)
    for seed in range(20):
        passed, (refusal,) = guarded(data, seed)
        assert "with 1,024 MiB" in refusal
        assert {passed[at : at + 5] for at in (0, 1024, 2048)} == {(1019).to_bytes(5)}


def test_damaged_messages_never_make_it_raise():
    sound, chance = b"".join(messages(pa.array(range(50)), "zstd")), random.Random(1)
    for seed in range(500):
        data = bytearray(sound)
        for _ in range(3):
            data[chance.randrange(len(data))] = chance.choice([0, 1, 127, 128, 255])
        assert len(guarded(data, seed)[0]) == len(data)


def test_frames_give_their_content_without_padding_however_they_are_cut():
    def frame(flags, stream, payload):  # RFC 9113, sections 4.1 and 6.1
        return len(payload).to_bytes(3) + bytes([0, flags]) + stream.to_bytes(4) + payload

    data = b"abc" + frame(8, 1, b"\2one\0\0") + frame(0, 3, b"") + frame(1, 3, b"two")
    for step in range(1, len(data)):
        frames, content, ends = _Frames(3), {-1: b"", 1: b"", 3: b""}, 0
        for at in range(0, len(data), step):
            for _, _, stream, piece, whole in frames.cut(memoryview(data)[at : at + step]):
                content[stream] += piece
                ends += whole
        assert (content, ends) == ({-1: b"abc", 1: b"one", 3: b"two"}, 4)
