import struct
from collections import Counter

import numpy as np
import pytest
from pymodbus.framer import FramerRTU

from heliostream.stream.site.sources import Device
from heliostream.stream.sources.live.registers import DeviceError, points_of, requests_for
from support.modbus_devices import (
    EKO,
    HUKSEFLUX,
    KIPP_ZONEN,
    serial_devices,
    tcp_devices,
    terminals,
)
from support.sinks import Sink, eventually, free_port, supervised

VENDORS = {1: KIPP_ZONEN, 2: HUKSEFLUX, 3: EKO}
BODY = {"sensor": "body_temp", "address": 8, "scale": 0.1}
DEVICES = [
    {"id": 1, "preset": "kipp-zonen", "sensor": "smp", "registers": [BODY]},
    {"id": 2, "preset": "hukseflux", "sensor": "sr05", "function": 3},
    {"id": 3, "preset": "eko", "sensor": "ms80"},
]


def source(keys, devices=DEVICES, **more):
    return {"type": "modbus", "poll_s": 0.05, "timeout_s": 5, "devices": devices, **keys, **more}


def decoded(words, **device):
    return points_of(Device(**device))[0].decode(dict(enumerate(words)))


@pytest.mark.parametrize(
    "devices",
    [tcp_devices, serial_devices, lambda registers: tcp_devices(registers, rtu=True)],
    ids=["tcp", "rtu", "rtu over tcp"],
)
def test_presets_give_the_manuals_figures_each_with_its_own_stamp(devices, tmp_path):
    sink = Sink()
    with devices(VENDORS) as keys, supervised(sink, tmp_path, source(keys)) as supervisor:
        eventually(lambda: len(sink.values("ms80")) >= 2)
        assert supervisor.status()[0].state == "running"
    assert set(sink.values("smp")) == {997}
    assert set(sink.values("body_temp")) == {24.8}
    assert set(sink.values("sr05")) == {812.34}
    assert sink.values("ms80")[0] == pytest.approx(12.345, abs=2e-6)
    assert sink.stamps("smp")[0] < sink.stamps("sr05")[0] < sink.stamps("ms80")[0]
    assert supervisor.status()[0].samples == len(sink.rows)


@pytest.mark.parametrize(
    ("preset", "words", "expected"),
    [
        ("kipp-zonen", [0, 0, 0, 0, 0, 0xFFFE], -2),
        ("kipp-zonen", [0, 0, 0, 0, 1, 9973], 997.3),
        ("kipp-zonen", [0, 0, 0, 0, 0xFFFF, 120], 1200),
        ("hukseflux", [0, 0, 0xFFFF, 0xFF38, 0, 0, 0, 0, 100], -2),
        ("hukseflux", [0, 0, 0x8000, 0, 0, 0, 0, 0, 100], np.nan),
        ("eko", [0, 0, 0xC000, 0], -2),
    ],
)
def test_presets_keep_the_sign_and_follow_the_scale(preset, words, expected):
    np.testing.assert_equal(decoded(words, preset=preset, sensor="a"), expected)


@pytest.mark.parametrize(
    ("keys", "words", "expected"),
    [
        ({}, [0xFFFE], -2),
        ({"type": "uint16"}, [0xFFFE], 65_534),
        ({"type": "uint32", "low_word_first": True, "scale": 0.01}, [0x3D52, 1], 812.34),
        ({"type": "float32"}, struct.unpack(">2H", struct.pack(">f", 812.3)), 812.3),
        ({"type": "float64"}, struct.unpack(">4H", struct.pack(">d", 0.1)), 0.1),
        ({"scale": 0.1}, [2**16 - 9999], np.nan),
    ],
)
def test_a_custom_map_decodes_as_twos_complement_and_ieee_754_say(keys, words, expected):
    register = {"sensor": "a", "address": 0, **keys}
    np.testing.assert_equal(decoded(words, registers=[register]), expected)


def test_another_vendors_registers_are_refused_not_misread():
    with pytest.raises(DeviceError, match="no Hukseflux scale factor"):
        decoded(KIPP_ZONEN, preset="hukseflux", sensor="a")


def test_scale_and_value_share_a_request_and_hukseflux_gets_short_ones():
    assert requests_for(points_of(Device(preset="kipp-zonen", sensor="a"))) == [range(4, 6)]
    assert requests_for(points_of(Device(preset="hukseflux", sensor="a"))) == [
        range(2, 4),
        range(8, 9),
    ]


@pytest.mark.parametrize("devices", [tcp_devices, serial_devices], ids=["tcp", "rtu"])
def test_a_dead_device_is_named_rests_while_the_others_go_on_and_comes_back(devices, tmp_path):
    sink, silent = Sink(), {1}
    with (
        devices(VENDORS, silent=silent) as keys,
        supervised(sink, tmp_path, source(keys, timeout_s=0.2)) as supervisor,
    ):
        eventually(lambda: len(sink.values("ms80")) >= 8)
        status = supervisor.status()[0]
        assert status.state == "degraded"
        assert "device 1 (smp): no answer in 0.2 s" in status.error
        assert not sink.values("smp")
        silent.clear()
        assert set(eventually(lambda: sink.values("smp"))) == {997}


def frame(device, *words):
    body = struct.pack(f">3B{len(words)}H", device, 4, 2 * len(words), *words)
    return body + FramerRTU.compute_CRC(body).to_bytes(2, "big")


def scripted(keys_of_line, **more):
    devices = [{"id": n, "registers": [{"sensor": f"s{n}", "address": 0}]} for n in (1, 2)]
    return source({"serial": keys_of_line, "parity": "none"}, devices, **more)


def test_a_dead_device_does_not_take_its_timeout_out_of_every_round(tmp_path):
    asked = Counter()

    def only_the_second(_, request, write):
        asked[request[0]] += 1
        if request[0] == 2:
            write(0, frame(2, 7))

    sink = Sink()
    with (
        terminals(1, only_the_second) as (line,),
        supervised(sink, tmp_path, scripted(line, timeout_s=0.2)),
    ):
        eventually(lambda: asked[2] >= 15)
    assert asked[1] <= asked[2] / 3


@pytest.mark.parametrize("during", [1, 2], ids=["its own next request", "another device's"])
def test_a_late_rtu_reply_is_never_taken_for_the_next_answer(during, tmp_path):
    late, asked = [], Counter()

    def answer(_, request, write):
        device = request[0]
        asked[device] += 1
        if (device, asked[device]) == (1, 2):
            late.append(frame(1, 666))
        else:
            stale = late.pop() if late and device == during else b""
            write(0, stale + frame(device, 100 * device))

    sink = Sink()
    with (
        terminals(1, answer) as (line,),
        supervised(sink, tmp_path, scripted(line, timeout_s=0.1, poll_s=0.15)),
    ):
        eventually(lambda: len(sink.values("s1")) >= 3 and sink.values("s2"))
    assert not late
    assert (set(sink.values("s1")), set(sink.values("s2"))) == ({100}, {200})


def test_a_late_tcp_reply_is_never_taken_for_the_next_answer(tmp_path):
    late, asked = [], Counter()

    def held_once(frame):
        asked["replies"] += 1
        if asked["replies"] == 2:
            late.append(frame[:-2] + (666).to_bytes(2, "big"))
            return b""
        return (late.pop() if late else b"") + frame

    sink = Sink()
    with (
        tcp_devices({1: KIPP_ZONEN}, tamper=held_once) as keys,
        supervised(
            sink, tmp_path, source(keys, [{"preset": "kipp-zonen", "sensor": "smp"}], timeout_s=0.1)
        ),
    ):
        eventually(lambda: len(sink.values("smp")) >= 3)
    assert not late
    assert set(sink.values("smp")) == {997}


def test_polling_waits_for_a_server_and_outlasts_its_restart(tmp_path):
    sink, port = Sink(), free_port()
    with supervised(sink, tmp_path, source({"host": "127.0.0.1", "port": port})) as supervisor:
        eventually(lambda: "Connection refused" in (supervisor.status()[0].error or ""))
        with tcp_devices(VENDORS, port):
            eventually(lambda: sink.values("smp"))
        with tcp_devices({**VENDORS, 1: [0, 0, 0, 0, 0, 500, 0, 0, 0]}, port):
            eventually(lambda: 500 in sink.values("smp"))


def test_readings_taken_while_the_disk_is_full_arrive_afterwards(tmp_path):
    sink, asked = Sink(), []
    sink.failure = OSError("No space left on device")
    with (
        tcp_devices({3: EKO}, tamper=lambda reply: asked.append(reply) or reply) as keys,
        supervised(sink, tmp_path, source(keys, DEVICES[2:])) as supervisor,
    ):
        eventually(lambda: len(asked) >= 4 and sink.failures >= 2)
        assert "No space left" in supervisor.status()[0].error
        sink.failure = None
        eventually(lambda: len(sink.rows) >= 4)
    assert len(sink.rows) == len(set(sink.rows)) == len(asked)
