"""``heliostream serve`` as a child process on loopback, seen only from outside."""

import json
import signal
import ssl
import subprocess
import threading
import time
import urllib.error
import urllib.request
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, Self, TypeVar

import psutil
from prometheus_client.parser import text_string_to_metric_families
from pyarrow import flight as _flight

from .. import PROGRAM

flight: Any = _flight  # it has no type stubs

_PATIENCE_S = 300.0  # enough to compile every kernel on a slow machine
_Found = TypeVar("_Found")


class Client:
    """A daemon as its users reach it. `token` and `tls_ca` are what they present and trust."""

    def __init__(
        self, flight_url: str, http_url: str, token: str | None = None, tls_ca: Path | None = None
    ) -> None:
        self.flight_url, self.http_url, self._tls_ca = flight_url, http_url, tls_ca
        self._headers = {"authorization": f"Bearer {token}"} if token else {}

    def get(self, path: str, headers: Mapping[str, str] | None = None) -> tuple[int, str]:
        """The status and the text of an HTTP answer. `headers` take the place of the token."""
        sent = dict(self._headers if headers is None else headers)
        trust = ssl.create_default_context(cafile=self._tls_ca) if self._tls_ca else None
        opener = urllib.request.build_opener(
            urllib.request.ProxyHandler({}), urllib.request.HTTPSHandler(context=trust)
        )
        request = urllib.request.Request(self.http_url + path, headers=sent)
        try:
            response = opener.open(request, timeout=_PATIENCE_S)
        except urllib.error.HTTPError as refusal:
            response = refusal
        with response:
            return response.status or 0, response.read().decode()

    def latest(self, query: str = "") -> dict[str, Any]:
        """What ``/api/latest`` says."""
        return json.loads(self.get(f"/api/latest?{query}")[1])

    def metrics(self) -> dict[str, float]:
        """Each figure of ``/metrics`` by its name, less ``heliostream_``, and its labels' values.

        So the keys are like ``samples_taken_total`` and ``sensor_cv dh3``.
        """
        return {
            " ".join([sample.name.removeprefix("heliostream_"), *sample.labels.values()]): (
                sample.value
            )
            for family in text_string_to_metric_families(self.get("/metrics")[1])
            for sample in family.samples
        }

    def client(self) -> Any:
        """A stock Flight client with a connection of its own."""
        return flight.connect(
            self.flight_url,
            tls_root_certs=self._tls_ca.read_bytes() if self._tls_ca else None,
            generic_options=[("grpc.use_local_subchannel_pool", 1), ("grpc.enable_http_proxy", 0)],
        )

    def stream(self, schema: Any) -> tuple[Any, Any]:
        """The writer of a new ``do_put`` stream, and the reader of its answers."""
        headers = [(key.encode(), value.encode()) for key, value in self._headers.items()]
        descriptor = flight.FlightDescriptor.for_path("samples")
        return self.client().do_put(descriptor, schema, flight.FlightCallOptions(headers=headers))

    def put(self, *batches: Any) -> list[dict[str, Any]]:
        """Send Arrow batches of one schema, each once the last is answered; return the answers."""
        writer, reader = self.stream(batches[0].schema)
        answers = []
        with writer:
            for batch in batches:
                writer.write_batch(batch)
                if (answer := reader.read()) is None:
                    break  # closing the writer raises the cause
                answers.append(json.loads(answer.to_pybytes()))
        return answers


class Served(Client):
    """A daemon on free ports, listening once made. As a context manager it is killed at the end.

    `options` follow ``serve --out OUT``, and `popen` goes to `subprocess.Popen`. `log` holds the
    events so far.
    """

    def __init__(
        self,
        out: Path,
        *options: object,
        token: str | None = None,
        tls_ca: Path | None = None,
        program: Sequence[str] = PROGRAM,
        **popen: Any,
    ) -> None:
        ports = ["--flight", "127.0.0.1:0", "--http", "127.0.0.1:0"]
        command = [*program, "serve", "--out", str(out), *ports, *map(str, options)]
        self.out = out
        self.log: list[dict[str, Any]] = []
        self.process = subprocess.Popen(command, stderr=subprocess.PIPE, **popen)
        self._reader = threading.Thread(target=self._read_log, daemon=True)
        self._reader.start()
        try:
            listening = self.until(lambda: self.events("listening"))[0]
        except BaseException:
            self.kill()
            raise
        super().__init__(listening["flight"], listening["http"], token, tls_ca)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()

    def events(self, message: str) -> list[dict[str, Any]]:
        """The log's events that have some words in their message."""
        return [event for event in self.log if message in event["message"]]

    def until(self, condition: Callable[[], _Found | None], pause_s: float = 0.02) -> _Found:
        """The first true result of `condition`, which must come while the daemon lives."""
        deadline = time.monotonic() + _PATIENCE_S
        while True:
            over = not self._reader.is_alive() or time.monotonic() > deadline
            if found := condition():
                return found
            if over:
                raise ChildProcessError(f"waited in vain for the daemon: {self.log[-5:]}")
            time.sleep(pause_s)

    def ready(self) -> Self:
        """Wait for recovery and warm-up."""
        self.until(lambda: self.events("ready"))
        return self

    def cpu_s(self) -> float:
        """The processor time that it has used."""
        times = psutil.Process(self.process.pid).cpu_times()
        return times.user + times.system

    def threads(self) -> int:
        """How many threads it has."""
        return psutil.Process(self.process.pid).num_threads()

    def peak_mb(self) -> float:
        """The most memory that it has had resident since it started. For Linux only."""
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6

    def stop(self, number: int = signal.SIGTERM) -> int:
        """Send a signal, and return the exit status."""
        self.process.send_signal(number)
        return self.wait()

    def wait(self) -> int:
        """The exit status, once the whole log has been read."""
        status = self.process.wait(_PATIENCE_S)
        self._reader.join()
        return status

    def kill(self) -> None:
        """End it at once, if it still runs."""
        self.stop(signal.SIGKILL)

    def _read_log(self) -> None:
        assert self.process.stderr is not None
        with self.process.stderr as lines:
            for line in lines:
                try:
                    self.log.append({**json.loads(line)})
                except (ValueError, TypeError):
                    self.log.append({"level": "raw", "message": line.decode(errors="replace")})
