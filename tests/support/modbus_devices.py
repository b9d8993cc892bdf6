"""Modbus devices for tests: pymodbus's own servers, on loopback and on a pseudo-terminal."""

import asyncio
import os
import select
import threading
import tty
from contextlib import contextmanager

from pymodbus import FramerType
from pymodbus.server import ModbusSerialServer, ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from support.sinks import free_port

# Registers 2 to 9 of the reply printed in Kipp & Zonen's SMP manual: 997 W/m2 and 24.8 C.
KIPP_ZONEN = [0, 0, 0x0001, 0, 0, 0x03E5, 0x03E5, 0, 0x00F8, 0x00EA]
# 81,234 hundredths of a W/m2 in registers 2 and 3, and the factor in register 8.
HUKSEFLUX = [0, 0, 0x0001, 0x3D52, 0, 0, 0, 0, 100]
# The example of EKO's MS-80S manual: 12.345 W/m2.
EKO = [0, 0, 0x4145, 0x851E]


@contextmanager
def _serving(server_type, registers_by_id, **options):
    async def start():
        devices = [
            SimDevice(number, [SimData(0, values=list(words), datatype=DataType.REGISTERS)])
            for number, words in registers_by_id.items()
        ]
        server = server_type(devices, **options)
        await server.serve_forever(background=True)
        return server

    loop = asyncio.new_event_loop()
    thread = threading.Thread(target=loop.run_forever, daemon=True)
    thread.start()
    server = asyncio.run_coroutine_threadsafe(start(), loop).result(60)
    try:
        yield
    finally:
        asyncio.run_coroutine_threadsafe(server.shutdown(), loop).result(60)
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()


@contextmanager
def tcp_devices(registers_by_id, port=None, rtu=False, silent=(), tamper=bytes):
    """Yields a source's keys. The devices in `silent` never answer; replies pass `tamper`."""
    keys = {"host": "127.0.0.1", "port": port or free_port(), "rtu_over_tcp": rtu}

    def muted(sending, frame):
        if not sending:
            return frame
        return b"" if frame[0 if rtu else 6] in silent else tamper(frame)

    with _serving(
        ModbusTcpServer,
        registers_by_id,
        address=(keys["host"], keys["port"]),
        framer=FramerType.RTU if rtu else FramerType.SOCKET,
        trace_packet=muted,
    ):
        yield keys


@contextmanager
def terminals(count, react):
    """Pseudo-terminals' paths. `react(index, data, write)` hears each; `write(index, data)`."""
    pairs = [os.openpty() for _ in range(count)]
    masters = [master for master, _ in pairs]
    for _, slave in pairs:
        tty.setraw(slave)
    done = threading.Event()

    def listen():
        while not done.is_set():
            for master in select.select(masters, [], [], 0.02)[0]:
                data = os.read(master, 4096)
                react(masters.index(master), data, lambda to, out: os.write(masters[to], out))

    thread = threading.Thread(target=listen, daemon=True)
    thread.start()
    try:
        yield [os.ttyname(slave) for _, slave in pairs]
    finally:
        done.set()
        thread.join()
        for pair in pairs:
            for descriptor in pair:
                os.close(descriptor)


@contextmanager
def serial_devices(registers_by_id, silent=()):
    """Yields a source's keys. A pseudo-terminal has no parity bit."""

    def muted(sending, frame):
        return b"" if sending and frame[0] in silent else frame

    with (
        terminals(2, lambda index, data, write: write(1 - index, data)) as (ours, theirs),
        _serving(ModbusSerialServer, registers_by_id, port=theirs, trace_packet=muted),
    ):
        yield {"serial": ours, "parity": "none"}
