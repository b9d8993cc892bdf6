import importlib.util

import pytest

from heliostream.stream.errors import InputError
from heliostream.stream.site.site import Site
from heliostream.stream.sources.live import supervisor
from heliostream.stream.sources.live.source import SourceContext
from heliostream.stream.tabular.batches import screen
from heliostream.stream.tabular.samples import ReadStats
from support.modbus_devices import EKO, tcp_devices
from support.sinks import Sink, eventually, free_port, supervised

BROKER = {"type": "mqtt", "host": "127.0.0.1", "topics": "plant"}
BUS = {"type": "modbus", "host": "127.0.0.1", "devices": [{"preset": "eko", "sensor": "a"}]}


def test_failing_sources_are_restarted_and_never_stop_the_others(tmp_path, monkeypatch):
    class Broken:
        name = "broken"

        def __init__(self, *_):
            pass

        def run(self, context):
            raise ZeroDivisionError("a bug")

    monkeypatch.setitem(supervisor.SOURCES, "files", Broken)
    sink, broken = Sink(), {"type": "files", "paths": "none"}
    with tcp_devices({1: EKO}) as keys:
        sources = broken, {**BROKER, "port": free_port()}, {**BUS, **keys, "poll_s": 0.05}, broken
        with supervised(sink, tmp_path, *sources) as running:
            eventually(lambda: all(status.restarts >= 2 for status in running.status()[:2]))
            before = len(sink.rows)
            eventually(lambda: len(sink.rows) > before)
            first, second, _, last = running.status()
    assert (first.state, first.error) == ("retrying", "ZeroDivisionError('a bug')")
    assert (second.state, second.error) == ("retrying", "cannot connect: Connection refused")
    assert last.name == "broken (2)"
    eventually(lambda: {status.state for status in running.status()} == {"stopped"})


def test_samples_that_the_daemon_refuses_are_kept_as_text():
    kept = []

    def submit(samples, stats):
        if len(samples):
            raise InputError("too many sensors")
        kept.extend(stats.kept)

    context = SourceContext("bus", "modbus", submit)
    context.deliver(screen(["a"], [1_718_884_800_000_000], [5.5], Site(), ReadStats()), ReadStats())
    assert [item.text for item in kept] == ["too many sensors\n2024-06-20T12:00:00+00:00,a,5.5"]
    assert (context.status.samples, context.status.set_aside) == (0, 1)


@pytest.mark.parametrize("source", [BROKER, BUS])
def test_a_missing_extra_gets_its_install_command(source, tmp_path, monkeypatch):
    monkeypatch.setattr(importlib.util, "find_spec", lambda _: None)
    with pytest.raises(InputError, match=rf'pip install "\.\[{source["type"]}\]"'):
        supervisor.Supervisor(Site(sources=[source]), tmp_path, Sink())


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"username": "a", "password_env": "NO_SUCH_NAME"}, "password_env: the environment has no"),
        ({"username": "a", "password_file": "no-such-file"}, "password_file: .*No such file"),
        ({"ca_file": "no-such-file"}, "ca_file: .*No such file"),
        ({"ca_file": __file__}, "ca_file: .*not in PEM form"),
    ],
)
def test_a_missing_secret_or_certificate_is_refused_at_the_start(keys, message, tmp_path):
    with pytest.raises(InputError, match=f"sources.0.mqtt: {message}"):
        supervisor.Supervisor(Site(sources=[{**BROKER, **keys}]), tmp_path, Sink())
