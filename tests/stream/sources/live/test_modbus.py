import struct
from collections import Counter

import numpy as np
import pytest
from pymodbus.framer import FramerRTU

from heliostream.stream.site.sources import Device, ModbusSettings
from heliostream.stream.sources.live.registers import DeviceError, points_of, requests_for
from support.modbus_devices import (
    EKO,
    HUKSEFLUX,
    KIPP_ZONEN,
    serial_devices,
    tcp_devices,
    terminals,
)
from support.sinks import Sink, eventually, free_port, high_descriptors, supervised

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
        ("kipp-zonen", [0, 0, 1, 0x0008, 0, 997], 997),  # the flag of each power-up
        ("hukseflux", [0, 0, 0x0001, 0x7C4F, 0, 0, 0, 0, 100], 973.59),  # the manual's example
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
        ({"scale": 0.01}, [2**16 - 999], -9.99),
        ({"missing": [-9999]}, [2**16 - 9999], np.nan),
        ({}, [0x8000], np.nan),
        ({}, [0xFFFF], -1),
        ({"type": "uint16", "scale": 0.1}, [0xFFFF], np.nan),
        ({"type": "uint16", "missing": []}, [0xFFFF], 65_535),
        ({"type": "uint32"}, [0xFFFF, 0xFFFF], np.nan),
    ],
)
def test_a_custom_map_decodes_as_twos_complement_and_ieee_754_say(keys, words, expected):
    register = {"sensor": "a", "address": 0, **keys}
    np.testing.assert_equal(decoded(words, registers=[register]), expected)


def test_another_vendors_registers_are_refused_not_misread():
    with pytest.raises(DeviceError, match="no Hukseflux scale factor"):
        decoded(KIPP_ZONEN, preset="hukseflux", sensor="a")


def test_flags_scale_and_value_share_a_request():
    device = Device(preset="kipp-zonen", sensor="a")
    assert requests_for(device, points_of(device)) == [range(3, 6)]


def test_each_model_is_asked_only_what_its_manual_allows(tmp_path):
    sink, replies = Sink(), []
    more = [{"sensor": f"r{n}", "address": 0x1000 + n} for n in (4, 5, 6, 7, 9)]
    devices = [
        {"id": 1, "preset": "hukseflux-pv", "sensor": "pv", "registers": more},
        {"id": 5, "preset": "eko-ms60s", "sensor": "ms60"},
    ]
    registers = {1: [0] * 0x1000 + HUKSEFLUX + [100], 5: EKO}
    with (
        tcp_devices(registers, tamper=lambda reply: replies.append(reply) or reply) as keys,
        supervised(sink, tmp_path, source(keys, devices)),
    ):
        eventually(lambda: sink.values("ms60"))
    assert set(sink.values("pv")) == {812.34}
    assert sink.values("ms60")[0] == pytest.approx(12.345, abs=2e-6)
    # Each reply's device, function and number of registers.
    assert {(one[6], one[7], one[8] // 2) for one in replies} == {(1, 4, 5), (1, 4, 3), (5, 3, 2)}
    line = source({"serial": "COM1"}, devices[1:])
    assert ModbusSettings(**line).line_parity == "none"
    assert ModbusSettings(**line, parity="even").line_parity == "even"


def test_a_flagged_reading_is_set_aside_and_a_files_code_is_a_reading(tmp_path):
    sink, void = Sink(), [0, 0, 1, 0x0001, 0, 997, 0, 0, 2**16 - 999]
    power = [{"sensor": "power", "address": 8}]
    devices = [
        {"id": 1, "preset": "kipp-zonen", "sensor": "smp", "registers": power},
        {"id": 2, "preset": "kipp-zonen", "sensor": "trusted", "ignore_flags": 1},
    ]
    with (
        tcp_devices({1: void, 2: void}) as keys,
        supervised(sink, tmp_path, source(keys, devices)) as supervisor,
    ):
        assert "status register" in eventually(lambda: supervisor.status()[0].error)
    assert {row[::2] for row in sink.rows} == {("power", -999), ("trusted", 997)}
    assert sink.aside[0].text.endswith("smp: it reads 997 W/m2 with the status flags 0x0001")


@pytest.mark.parametrize("devices", [tcp_devices, serial_devices], ids=["tcp", "rtu"])
def test_polling_works_with_over_1024_open_descriptors(devices, tmp_path):
    sink = Sink()
    with (
        devices(VENDORS) as keys,
        high_descriptors(),
        supervised(sink, tmp_path, source(keys)) as supervisor,
    ):
        eventually(lambda: len(sink.values("ms80")) >= 2 or supervisor.status()[0].error)
        assert supervisor.status()[0].error is None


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
