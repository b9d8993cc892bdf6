"""Running live sources into a list, and waiting for what they do."""

import os
import resource
import socket
import threading
import time
from contextlib import contextmanager

from heliostream.stream.site.site import Site
from heliostream.stream.sources.live.supervisor import Supervisor

TOA5_HEAD = (
    '"TOA5","mast","CR300","1","OS","CPU:a.CR300","1","Sec"\r\n'
    '"TIMESTAMP","RECORD","{}","{}"\r\n'
    '"TS","RN","W/m^2","W/m^2"\r\n"","","Smp","Smp"\r\n'
)


def eventually(condition, patience_s=60):
    """The first true result of `condition`. The patience is only there to end a failing test."""
    deadline = time.monotonic() + patience_s
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.01)
    return result


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


@contextmanager
def high_descriptors():
    """What is opened meanwhile gets a descriptor that select() cannot take."""
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(limits[0], 2048), limits[1]))
    held = [os.open(os.devnull, os.O_RDONLY) for _ in range(1100)]
    try:
        yield
    finally:
        for descriptor in held:
            os.close(descriptor)
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)


def rows_of(samples):
    names = [samples.names[index] for index in samples.sensor]
    return list(zip(names, samples.time_us.tolist(), samples.value.tolist(), strict=True))


class Sink:
    """A `submit` that keeps (sensor, time_us, value) rows, or raises `failure` while it is set."""

    def __init__(self):
        self.rows, self.aside, self.described = [], [], {}
        self.missing = self.failures = 0
        self.failure = None
        self._lock = threading.Lock()

    def __call__(self, samples, stats):
        with self._lock:
            if failure := self.failure:
                self.failures += 1
                raise failure
            self.missing += stats.missing
            self.described.update(samples.described)
            self.aside = self.aside + stats.kept
            self.rows = self.rows + rows_of(samples)

    def values(self, sensor):
        return [value for name, _, value in self.rows if name == sensor]

    def stamps(self, sensor):
        return [time_us for name, time_us, _ in self.rows if name == sensor]


@contextmanager
def supervised(sink, state_dir, *sources, **site_keys):
    supervisor = Supervisor(Site(sources=sources, **site_keys), state_dir, sink)
    supervisor.start()
    try:
        yield supervisor
    finally:
        supervisor.stop()
