import socket
import ssl
import subprocess
import urllib.error

import pytest
from pyarrow import flight

from heliostream.benches.daemon.served import Client
from heliostream.stream import Daemon, InputError, read, send
from heliostream.stream.daemon.access import Address, read_token
from support.daemon import batch, inside, serve
from support.stores import cloudy, saved

TOKEN = "made-up-token-for-a-test"
BATCH = batch(cloudy(5, missing=0))


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    """The real process, with a token in a file and a self-signed certificate."""
    folder = tmp_path_factory.mktemp("guarded")
    certificate, key, token = folder / "cert.pem", folder / "key.pem", folder / "token"
    request = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test"
    names = ["-addext", "subjectAltName=IP:127.0.0.1", "-out", certificate, "-keyout", key]
    subprocess.run([*request.split(), *names], check=True, capture_output=True)
    token.write_text(f"{TOKEN}\n")
    options = ["--token-file", token, "--tls-cert", certificate, "--tls-key", key]
    with serve(folder / "store", *options, token=TOKEN, tls_ca=certificate) as daemon:
        daemon.certificate = certificate
        yield daemon.ready()


def test_with_the_token_flight_http_and_send_work_over_tls(guarded, tmp_path):
    assert guarded.flight_url.startswith("grpc+tls://")
    assert guarded.put(BATCH)[0]["samples"] == 15
    log = saved(cloudy(5, names="d", missing=0), tmp_path / "log.parquet")
    assert send(log, guarded.flight_url, token=TOKEN, tls_ca=guarded.certificate).samples == 5
    assert [sensor["sensor"] for sensor in guarded.latest()["sensors"]] == list("abcd")


@pytest.mark.parametrize(("token", "cause"), [(None, "needs a token"), ("another", "wrong token")])
def test_without_the_token_nothing_but_health_and_the_page_is_given(guarded, token, cause):
    client = Client(guarded.flight_url, guarded.http_url, token, guarded.certificate)
    taken = guarded.metrics()["samples_taken_total"]
    with pytest.raises(flight.FlightUnauthenticatedError, match=cause):
        client.put(BATCH)
    for path in ("/metrics", "/api/latest", "/api/recent"):
        status, text = client.get(path)
        assert (status, cause in text) == (401, True)
    assert client.get("/healthz")[0] == client.get("/")[0] == 200
    assert guarded.metrics()["samples_taken_total"] == taken
    assert TOKEN not in str(guarded.log)


def test_tables_cannot_be_read_without_the_token(guarded):
    with pytest.raises(flight.FlightUnauthenticatedError):
        guarded.client().do_get(flight.Ticket("samples")).read_all()


def test_send_names_a_wrong_token_and_an_untrusted_certificate(guarded, tmp_path):
    log = saved(cloudy(5), tmp_path / "log.parquet")
    with pytest.raises(InputError, match="wrong token"):
        send(log, guarded.flight_url, token="another", tls_ca=guarded.certificate)
    with pytest.raises(OSError, match="--tls-ca"):
        send(log, guarded.flight_url, token=TOKEN, retry_s=0)
    with pytest.raises(OSError, match=r"grpc\+tls://"):
        send(log, guarded.flight_url.replace("+tls", ""), token=TOKEN, retry_s=0)
    with pytest.raises(urllib.error.URLError) as refusal:
        Client(guarded.flight_url, guarded.http_url, TOKEN).get("/healthz")
    assert isinstance(refusal.value.reason, ssl.SSLCertVerificationError)
    assert all(event["level"] != "raw" for event in guarded.log)


@pytest.mark.parametrize("key", ["flight", "http"])
@pytest.mark.parametrize("address", ["0.0.0.0:0", "[::]:0"])
def test_an_address_beyond_loopback_is_refused_without_a_token(tmp_path, key, address):
    with pytest.raises(InputError, match="needs a token"):
        Daemon(tmp_path, **{key: address})


def test_a_port_alone_is_on_loopback():
    assert Address.parse("9000") == Address.parse(":9000") == Address("127.0.0.1", 9000)
    with pytest.raises(InputError, match="not an address"):
        Address.parse("localhost:65536")


def test_the_token_comes_from_the_file_or_else_the_environment(tmp_path, monkeypatch):
    monkeypatch.setenv("HELIOSTREAM_TOKEN", "from-environment")
    (file := tmp_path / "token").write_text("from-file\r\n")
    assert (read_token(file), read_token(None)) == ("from-file", "from-environment")
    file.write_text("\n")
    with pytest.raises(InputError, match="not empty"):
        read_token(file)


def test_a_file_that_is_no_certificate_is_named(tmp_path):
    (file := tmp_path / "notes.txt").write_text("no certificate")
    with pytest.raises(InputError, match=r"notes\.txt"):
        Daemon(tmp_path, tls_cert=file, tls_key=file)


def test_without_a_token_only_requests_for_localhost_are_answered(tmp_path):
    with inside(tmp_path) as client:
        assert client.get("/api/latest", {"Host": "localhost:1"})[0] == 200
        assert client.get("/api/latest", {"Host": "page.example"})[0] == 403


@pytest.mark.parametrize("key", ["flight", "http"])
def test_a_taken_port_is_named_and_the_store_is_let_go(tmp_path, key):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = f"127.0.0.1:{taken.getsockname()[1]}"
        with pytest.raises(InputError, match=f"--{key}"), inside(tmp_path, **{key: address}):
            pass
    with inside(tmp_path) as client:
        client.put(BATCH)
    assert len(read(tmp_path, "samples")) == 15


def test_two_daemons_never_share_a_flight_port(tmp_path):
    with inside(tmp_path / "first") as first:
        address = first.flight_url.removeprefix("grpc://")
        with pytest.raises(InputError, match="taken"), inside(tmp_path / "second", flight=address):
            pass
