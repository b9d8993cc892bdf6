"""One Modbus connection, over which devices are read in turn."""

import errno
import logging
import math
import os
import socket
import time
from typing import Any, NamedTuple

from ...site.sources import Device, ModbusSettings
from .registers import DeviceError, FlaggedError, Point, Words, function_of, requests_for
from .source import is_ready, require

_CONNECT_S = 2.0
_REFUSALS = {
    1: "does not know this function; try the other of 3 and 4",
    2: "has no such register; addresses count from 0",
    3: "refuses a request of this length",
    4: "reports a failure of its own",
    6: "is busy",
    10: "cannot be reached by the gateway",
    11: "does not answer the gateway",
}


class Reading(NamedTuple):
    """A value, or NaN, stamped halfway between its own request and the reply.

    `flagged` is what the device says against it.
    """

    sensor: str
    time_us: int
    value: float
    flagged: str | None = None


class Bus:
    """A serial line or a TCP connection. It opens when needed, or raises `OSError`."""

    def __init__(self, settings: ModbusSettings) -> None:
        require("modbus", "pymodbus", *(["serial"] if settings.serial else []))
        from pymodbus import FramerType
        from pymodbus.client import ModbusSerialClient, ModbusTcpClient

        # It would log each timeout, each second; the source says what matters, once.
        logging.getLogger("pymodbus").setLevel(logging.CRITICAL)
        self._settings = settings
        self.name = settings.serial or f"{settings.host}:{settings.port}"
        waiting: dict[str, Any] = {"timeout": settings.timeout_s, "retries": 0}
        self._client: Any
        if settings.serial:
            self._client = ModbusSerialClient(settings.serial, baudrate=settings.baud, **waiting)
        else:
            framer = FramerType.RTU if settings.rtu_over_tcp else FramerType.SOCKET
            host = str(settings.host)
            self._client = ModbusTcpClient(host, port=settings.port, framer=framer, **waiting)
            self._client.recv = self._receive

    def read(self, device: Device, points: list[Point]) -> list[Reading]:
        """Read a device once, or raise `DeviceError`."""
        words: dict[int, int] = {}
        stamps: dict[int, int] = {}
        for request in requests_for(device, points):
            self._prepare()
            asked_ns = time.time_ns()
            words |= self._ask(device, request)
            stamps |= dict.fromkeys(request, (asked_ns + time.time_ns()) // 2000)
        return [_reading(point, stamps[point.spans[0].start], words) for point in points]

    def close(self) -> None:
        """Close the port or the connection."""
        self._client.close()

    def _prepare(self) -> None:
        """Make sure that the connection is open and has no unread bytes."""
        settings, client = self._settings, self._client
        if settings.serial and client.socket:
            # The silence of 3.5 characters by which devices know a frame's start.
            time.sleep(max(38.5 / settings.baud, 0.00175))
        elif client.socket and is_ready(client.socket, 0):
            self.close()  # bytes that nobody asked for, or the server's goodbye
        if client.socket:
            return
        # Opened here because pymodbus keeps the cause of a failure to itself.
        try:
            if settings.serial:
                client.socket = self._serial_port()
            else:
                timeout_s = max(settings.timeout_s, _CONNECT_S)
                client.socket = socket.create_connection((settings.host, settings.port), timeout_s)
        except Exception as error:  # pyserial lets termios.error and ValueError through
            raise OSError(f"cannot open {self.name}: {_cause(error)}") from None

    def _receive(self, size: int | None) -> bytes:
        """In place of pymodbus's own, whose select() fails on a descriptor above 1,023."""
        if not is_ready(self._client.socket, self._settings.timeout_s):
            return b""
        if not (data := self._client.socket.recv(size or 4096)):
            raise ConnectionResetError
        return data

    def _serial_port(self) -> Any:
        import serial

        settings = self._settings
        # This class, and a write that does not wait, keep pyserial too from calling select().
        return getattr(serial, "PosixPollSerial", serial.Serial)(
            settings.serial,
            settings.baud,
            parity=settings.line_parity[0].upper(),
            stopbits=settings.stop_bits,
            timeout=settings.timeout_s,
            write_timeout=0,
            exclusive=True,
        )

    def _ask(self, device: Device, request: range) -> Words:
        from pymodbus.exceptions import ConnectionException, ModbusException

        client, function = self._client, function_of(device)
        read = client.read_holding_registers if function == 3 else client.read_input_registers
        try:
            reply = read(request.start, count=len(request), device_id=device.id)
        except (ConnectionException, OSError):
            self.close()
            if self._settings.serial:
                raise OSError(f"lost {self.name}") from None
            # Some gateways hang up on a device that is silent; the others may be well.
            raise DeviceError("the connection closed before its answer") from None
        except ModbusException:
            if not self._settings.serial:
                self.close()  # a late reply goes with the connection
            raise DeviceError(f"no answer in {self._settings.timeout_s:g} s") from None
        if reply.isError():
            code = reply.exception_code
            meaning = _REFUSALS.get(code, "refuses")
            raise DeviceError(f"it {meaning} (exception {code} at register {request.start})")
        if reply.function_code != function or len(reply.registers) != len(request):
            raise DeviceError("its answer does not fit the request")
        return dict(zip(request, reply.registers, strict=True))


def _reading(point: Point, time_us: int, words: Words) -> Reading:
    try:
        return Reading(point.sensor, time_us, point.decode(words))
    except FlaggedError as error:
        return Reading(point.sensor, time_us, math.nan, str(error))


def _cause(error: Exception) -> str:
    number = error.args[0] if error.args else None
    if number == errno.EAGAIN:
        return "another program is using it"
    return os.strerror(number) if isinstance(number, int) and number > 0 else str(error)
