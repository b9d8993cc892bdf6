import hashlib
import json
import logging
import socket
import ssl
import time
import tracemalloc
from contextlib import ExitStack

import pytest

from heliostream.stream.sources.live import mqtt
from support.broker import Broker, certificate, private_ca
from support.links import link
from support.sinks import Sink, eventually, high_descriptors, supervised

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


def test_more_than_the_brokers_queue_holds_is_not_dropped_while_none_is_acknowledged(tmp_path):
    sink = Sink()
    sink.failure = OSError("No space left on device")
    with (
        Broker(tmp_path) as broker,
        link(broker.port, delay_s=0.02) as port,
        supervised(sink, tmp_path, broker.keys("plant", port=port)) as supervisor,
    ):
        running(supervisor)
        broker.publish("plant", *readings(range(1200)))  # by MQTT 3.1.1, 1,020 would come
        sink.failure = None
        assert not broker.count("being dropped")
        eventually(lambda: len(sink.rows) == 1200)


@pytest.mark.parametrize("answer", [b"\x20\x02\x00\x01", b""], ids=["refuses", "hangs up"])
def test_a_broker_without_mqtt_5_is_spoken_to_in_3_1_1(answer, tmp_path, caplog):
    sink = Sink()
    with (
        Broker(tmp_path) as broker,
        link(broker.port, answer_to_mqtt_5=answer) as port,
        supervised(sink, tmp_path, broker.keys("plant", port=port)) as supervisor,
    ):
        running(supervisor)
        broker.publish("plant", *readings([7]))
        assert eventually(lambda: sink.values("ghi")) == [7]
    assert "has no MQTT 5" in caplog.text


@pytest.mark.parametrize("keys", [{}, {"client_id": "heliostream-mine"}])
def test_changing_topics_keeps_the_backlog_and_ends_the_old_subscription(keys, tmp_path):
    sink = Sink()
    with Broker(tmp_path) as broker:
        other = broker.keys("other")
        with supervised(sink, tmp_path, broker.keys("old/+", **keys), other) as supervisor:
            eventually(lambda: {one.state for one in supervisor.status()} == {"running"})
        broker.publish("old/a", *readings([1]))
        broker.publish("other", *readings([2]))
        with supervised(sink, tmp_path, other, broker.keys("new/+", **keys)):
            eventually(lambda: broker.count("Sending UNSUBACK") and len(sink.rows) == 2)
            broker.publish("old/a", *readings([3]))
            broker.publish("new/b", *readings([4]))
            eventually(lambda: sink.values("b_ghi"))
    assert sorted(row[::2] for row in sink.rows) == [("a_ghi", 1), ("b_ghi", 4), ("ghi", 2)]


def test_the_session_that_release_0_1_began_goes_on(tmp_path):
    with Broker(tmp_path) as broker:
        key = repr((f"mqtt 127.0.0.1:{broker.port}", None, ["plant"])).encode()
        (tmp_path / f"mqtt-{hashlib.sha256(key).hexdigest()[:16]}.txt").write_text("heliostream01")
        with supervised(Sink(), tmp_path, broker.keys("plant")) as supervisor:
            running(supervisor)
        assert broker.count("as heliostream01 ") == 1


def test_a_filter_that_has_had_no_message_is_named_also_above_descriptor_1024(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(mqtt, "SILENCE_S", 0)
    with Broker(tmp_path) as broker:
        with ExitStack() as stack:
            with high_descriptors():
                supervisor = stack.enter_context(supervised(Sink(), tmp_path, broker.keys("a/+")))
                assert failure(supervisor) == "no message yet on a/+"
            broker.publish("a/b", *readings([1]))
            running(supervisor)
        with supervised(Sink(), tmp_path, broker.keys("a/+")) as supervisor:
            running(supervisor)  # a slow table is no fault after a restart


def test_five_million_empty_objects_are_refused_at_once_and_for_good(tmp_path):
    sink, payload = Sink(), b"[" + b"{}," * 4_999_999 + b"{}]"
    with Broker(tmp_path) as broker:
        with supervised(sink, tmp_path, broker.keys("plant")) as supervisor:
            running(supervisor)
        broker.publish("plant", payload, *readings([1]))
        began_s = time.process_time()
        tracemalloc.start()
        try:
            with supervised(sink, tmp_path, broker.keys("plant")):
                eventually(lambda: broker.count(ACKNOWLEDGED) == 2)
            peak_bytes = tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()
        assert peak_bytes < 10 * len(payload)
        assert time.process_time() - began_s < 10
        with supervised(sink, tmp_path, broker.keys("plant")):
            broker.publish("plant", *readings([2]))
            eventually(lambda: len(sink.rows) == 2)
    (item,) = sink.aside
    assert item.reason == "message over the limit of 1,000,000 objects and lists"


def test_a_large_message_whose_acknowledgement_was_lost_is_not_read_again(tmp_path):
    sink, rival = Sink(), []

    def store_and_lose_the_connection(samples, stats):
        sink(samples, stats)
        if not rival:  # the broker drops a client when another takes its id
            rival.append(socket.create_connection(("127.0.0.1", broker.port)))
            rival[0].sendall(b"\x10\x0e\0\4MQTT\4\0\0\0\0\2me")
            rival[0].recv(4)

    with Broker(tmp_path) as broker:
        keys = broker.keys("plant", client_id="me")
        with supervised(store_and_lose_the_connection, tmp_path, keys) as supervisor:
            running(supervisor)
            broker.publish("plant", readings([1])[0] + " " * 2**20, *readings([2]))
            eventually(lambda: broker.count("Received PUBACK from me") == 2)
            assert supervisor.status()[0].restarts
    rival[0].close()
    assert sink.values("ghi").count(1) == 1


def test_a_private_ca_needs_no_key_usage_under_python_3_13s_defaults(tmp_path, monkeypatch):
    def strict(*arguments, usual=ssl.create_default_context, **keys):
        tls = usual(*arguments, **keys)
        tls.verify_flags |= ssl.VERIFY_X509_STRICT
        return tls

    monkeypatch.setattr(ssl, "create_default_context", strict)
    ca, cert, key = private_ca(tmp_path)
    with Broker(tmp_path, f"certfile {cert}", f"keyfile {key}") as broker:
        with (
            socket.create_connection(("127.0.0.1", broker.port)) as plain,
            pytest.raises(ssl.SSLCertVerificationError, match="key usage"),
        ):
            strict(cafile=ca).wrap_socket(plain, server_hostname="127.0.0.1")
        with supervised(Sink(), tmp_path, broker.keys("plant", ca_file=ca)) as supervisor:
            running(supervisor)


def test_the_repeated_hour_goes_on_across_a_restart(tmp_path):
    sink, start_s = Sink(), 1_729_986_600  # 01:50 in Berlin, before the clocks go back at 03:00
    clocks = ["01:50", *2 * [f"02:{minute}0" for minute in range(6)], "03:00"]
    rows = [json.dumps({"time": f"2024-10-27 {clock}", "ghi": 0}) for clock in clocks]
    with Broker(tmp_path) as broker:
        for stop in (4, 7, 10, 14):
            with supervised(sink, tmp_path, broker.keys("p"), timezone="Europe/Berlin") as daemon:
                running(daemon)
                broker.publish("p", *rows[len(sink.rows) : stop])
                eventually(lambda stop=stop: broker.count(ACKNOWLEDGED) == stop)
    assert sink.stamps("ghi") == [(start_s + 600 * row) * 10**6 for row in range(14)]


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
