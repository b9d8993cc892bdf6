import json
import logging
import time

import pytest

from support.broker import Broker, certificate
from support.sinks import Sink, eventually, supervised

NOON_S = 1_718_884_800  # 2024-06-20 12:00 UTC
ACKNOWLEDGED = "Received PUBACK from heliostream"


def readings(numbers):
    return [json.dumps({"time": NOON_S + number, "ghi": number}) for number in numbers]


def running(supervisor):
    eventually(lambda: supervisor.status()[0].state == "running")


def failure(supervisor):
    return eventually(lambda: supervisor.status()[0].error)


@pytest.mark.parametrize("persistence", ["true", "false"])
def test_messages_go_on_after_a_broker_restart(persistence, tmp_path):
    sink = Sink()
    with (
        Broker(tmp_path, f"persistence {persistence}") as broker,
        supervised(sink, tmp_path, broker.keys("plant")) as supervisor,
    ):
        running(supervisor)
        broker.publish("plant", *readings(range(50)))
        eventually(lambda: broker.count(ACKNOWLEDGED) == 50)
        broker.stop()
        assert failure(supervisor)
        broker.start()
        if persistence == "false":
            running(supervisor)  # this broker keeps nothing for a subscriber that it forgot
        broker.publish("plant", *readings(range(50, 100)))
        eventually(lambda: len(sink.rows) >= 100)
        assert supervisor.status()[0].restarts >= 1
    assert sink.rows == [("ghi", (NOON_S + number) * 10**6, number) for number in range(100)]


def test_nothing_is_acknowledged_before_it_is_stored_and_rejects_are_afterwards(tmp_path):
    sink = Sink()
    sink.failure = OSError("No space left on device")
    with Broker(tmp_path) as broker:
        with supervised(sink, tmp_path, broker.keys("plant")) as supervisor:
            running(supervisor)
            broker.publish("plant", b"\xff\x00 noise", *readings(range(3)))
            eventually(lambda: sink.failures >= 2)
        eventually(
            lambda: (
                broker.count("Received DISCONNECT from heliostream")
                or broker.count("closed its connection") > 1
            )
        )
        assert broker.count(ACKNOWLEDGED) == 0
        broker.publish("plant", *readings([3]))  # while the daemon is away
        sink.failure = None
        with supervised(sink, tmp_path, broker.keys("plant")):
            eventually(lambda: broker.count(ACKNOWLEDGED) == 5)
    assert sink.values("ghi") == [0, 1, 2, 3]
    assert [(item.reason, item.text) for item in sink.aside] == [
        ("neither JSON nor Influx line protocol", "\\xff\x00 noise")
    ]


def test_a_retained_message_keeps_its_stamp_or_is_set_aside(tmp_path):
    sink = Sink()
    with Broker(tmp_path) as broker:
        broker.publish("plant/old", json.dumps({"time": NOON_S, "value": 1}), retain=True)
        broker.publish("plant/bare", "2", retain=True)
        keys = broker.keys("plant/+", stamp_on_arrival=True)
        with supervised(sink, tmp_path, keys):
            eventually(lambda: sink.rows and sink.aside)
            before_us = time.time_ns() // 1000
            broker.publish("plant/bare", "3")
            eventually(lambda: sink.values("bare"))
    assert sink.stamps("old") == [NOON_S * 10**6]
    assert sink.values("bare") == [3]
    assert before_us <= sink.stamps("bare")[0] <= time.time_ns() // 1000
    assert [item.reason for item in sink.aside] == ["retained or resent, with no stamp"]


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    """A broker that wants TLS, a client certificate and a password, and keys that suit it."""
    folder = tmp_path_factory.mktemp("guarded")
    (ca, server_key), (cert, key) = certificate(folder, "broker"), certificate(folder, "daemon")
    lines = f"cafile {cert}", f"certfile {ca}", f"keyfile {server_key}", "require_certificate true"
    tls = {"ca_certs": ca, "certfile": cert, "keyfile": key}
    (folder / "password").write_text("made-up-secret\n")
    with Broker(folder, *lines, login=("plant", "made-up-secret"), tls=tls) as broker:
        files = {"ca_file": ca, "cert_file": cert, "key_file": key}
        password_file = str(folder / "password")
        yield broker, broker.keys("plant", username="plant", password_file=password_file, **files)


def test_credentials_and_tls_carry_a_message_of_many_records(guarded, tmp_path):
    (broker, keys), sink = guarded, Sink()
    with supervised(sink, tmp_path, keys) as supervisor:
        running(supervisor)
        broker.publish("plant", f"[{','.join(readings(range(1500)))}]", *readings([1500]))
        eventually(lambda: len(sink.rows) == 1501)
    assert sink.values("ghi") == list(range(1501))


def test_a_wrong_password_is_named_and_never_logged(guarded, tmp_path, monkeypatch, caplog):
    monkeypatch.setenv("BROKER_PASSWORD", "made-up-mistake")
    caplog.set_level(logging.DEBUG)
    keys = {**guarded[1], "password_file": None, "password_env": "BROKER_PASSWORD"}
    with supervised(Sink(), tmp_path, keys) as supervisor:
        assert failure(supervisor) == "the broker refused the connection: Not authorized"
    assert "Not authorized" in caplog.text
    assert "made-up" not in caplog.text


def test_a_broker_with_an_unknown_certificate_is_not_trusted(guarded, tmp_path):
    with supervised(Sink(), tmp_path, {**guarded[1], "ca_file": None}) as supervisor:
        assert "self-signed certificate" in failure(supervisor).replace(
            "self signed", "self-signed"
        )
