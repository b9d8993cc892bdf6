"""A slow link on loopback, and a run of messages over it.

For a long run: ``PYTHONPATH=tests python -m support.links --seconds 60``.
"""

import argparse
import json
import queue
import socket
import tempfile
import threading
import time
from contextlib import contextmanager, suppress
from pathlib import Path

from support.broker import HOST, Broker
from support.messages import NOON_S
from support.sinks import eventually, supervised

REFUSAL = b"\x20\x02\x00\x01"  # MQTT 3.1.1's CONNACK for a version that it does not know


def _start(work, *arguments):
    threading.Thread(target=work, args=arguments, daemon=True).start()


def _forward(source, target, delay_s):
    due = queue.SimpleQueue()

    def send():
        with suppress(OSError):
            for at, data in iter(due.get, None):
                time.sleep(max(at - time.monotonic(), 0))
                target.sendall(data)
            target.shutdown(socket.SHUT_WR)

    _start(send)
    target.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    with suppress(OSError):
        while data := source.recv(2**16):
            due.put((time.monotonic() + delay_s, data))
    due.put(None)


@contextmanager
def link(port, delay_s=0, answer_to_mqtt_5=None):
    """A port that leads to `port`, `delay_s` later each way. It can act as if it had no MQTT 5."""
    opened = []

    def accept():
        with suppress(OSError):
            while True:
                opened.append(near := listener.accept()[0])
                if answer_to_mqtt_5 is not None and b"MQTT\5" in near.recv(16, socket.MSG_PEEK):
                    near.recv(4096)
                    near.sendall(answer_to_mqtt_5)
                    near.close()
                    continue
                opened.append(far := socket.create_connection((HOST, port)))
                _start(_forward, near, far, delay_s)
                _start(_forward, far, near, delay_s)

    with socket.create_server((HOST, 0)) as listener:
        _start(accept)
        try:
            yield listener.getsockname()[1]
        finally:
            listener.shutdown(socket.SHUT_RDWR)
            for connection in opened:
                connection.close()


def _publish_packet(number):
    payload = json.dumps({"time": NOON_S + number, "ghi": 1}).encode()
    body = b"\0\5plant" + (number % 65_535 + 1).to_bytes(2, "big") + payload
    return bytes([0x32, len(body)]) + body


def stored_of(count, rate, answer_to_mqtt_5):
    """How many of `count` messages, at `rate` a second, pass a default mosquitto and 40 ms."""
    stamps = set()

    def sink(samples, _):
        stamps.update(samples.time_us.tolist())

    with (
        tempfile.TemporaryDirectory() as folder,
        Broker(Path(folder)) as broker,
        link(broker.port, 0.02, answer_to_mqtt_5) as port,
        supervised(sink, Path(folder), broker.keys("plant", port=port)) as supervisor,
    ):
        eventually(lambda: supervisor.status()[0].state == "running")
        # Packets made beforehand, as a client library could not keep the pace on a busy machine.
        packets = [_publish_packet(number) for number in range(count)]
        with socket.create_connection((HOST, broker.port)) as logger:
            logger.sendall(b"\x10\x0c\0\4MQTT\4\2\0\0\0\0")  # CONNECT
            _start(logger.makefile("rb").read, 4 + 4 * count)  # its acknowledgements
            began, sent = time.monotonic(), 0
            while sent < count:
                time.sleep(0.002)
                due = int((time.monotonic() - began) * rate)
                logger.sendall(b"".join(packets[sent:due]))
                sent = due
            reached = count / (time.monotonic() - began)
            eventually(lambda: broker.count("Received PUBLISH") == count or time.sleep(1))
        before = None
        while before != (before := len(stamps)):
            time.sleep(2)
    return len(stamps), reached


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("--seconds", type=int, default=60)
    total = 1000 * parser.parse_args().seconds
    for protocol, answer in (("5", None), ("3.1.1", REFUSAL)):
        stored, reached = stored_of(total, 1000, answer)
        print(f"MQTT {protocol}: {stored:,} of {total:,} stored, at {reached:,.0f} a second")
