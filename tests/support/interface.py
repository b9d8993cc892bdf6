"""What the installed heliostream offers, as ``{section: {name: description}}``.

To record a release, run this with its Python: ``PYTHONPATH=tests python -m support.interface OUT``.
Only public names are used and recorded, so modules and private classes are free to move.
"""

import dataclasses
import inspect
import json
import sys
import tempfile
import time
import typing
from datetime import date, datetime, timedelta
from functools import cached_property
from pathlib import Path
from urllib.error import HTTPError
from urllib.request import ProxyHandler, build_opener

import numpy as np
import polars as pl
import typer.main
from prometheus_client.parser import text_string_to_metric_families
from pyarrow import flight
from typer.testing import CliRunner

from heliostream import kernels, stream
from heliostream.benches.cli import app as bench_app
from heliostream.kernels import stats
from heliostream.stream.cli import app
from heliostream.stream.simulate import Fault, Simulation
from support.programs import heliostream

ROUTES = ("/", "/healthz", "/metrics", "/api/latest", "/api/recent?seconds=600&sensor=ghi_01")
BAD_REQUEST = "/api/recent?seconds=0"


def python_names():
    """Each public name with its signature, its members, and the fields of what it returns."""
    public = {"stream.simulate.Simulation": Simulation, "stream.simulate.Fault": Fault}
    for package in (kernels, stats, stream):
        prefix = package.__name__.removeprefix("heliostream.")
        public |= {f"{prefix}.{name}": getattr(package, name) for name in package.__all__}
    found = {}
    for name, item in public.items():
        if not isinstance(item, type):
            found[name] = signature(item)
            found |= members(f"{name}()", returned(item), methods=True)
        elif issubclass(item, Exception):
            found |= {
                f"{name} is a {base.__name__}": None for base in item.__mro__ if builtin(base)
            }
        else:
            found[name] = signature(item)
            found |= members(name, item, methods=True)
    return found


def builtin(kind):
    return kind.__module__ == "builtins" and kind not in (object, BaseException)


def ours(kind):
    return isinstance(kind, type) and kind.__module__.startswith("heliostream.")


def signature(function):
    """The parameters as they would be written, without annotations: ``["x", "*", "lags=None"]``."""
    written = []
    for parameter in inspect.signature(function).parameters.values():
        if parameter.kind is parameter.KEYWORD_ONLY and "*" not in written:
            written.append("*")
        if parameter.name != "self":
            written.append(str(parameter.replace(annotation=parameter.empty)))
        if parameter.kind is parameter.POSITIONAL_ONLY:
            written.append("/")
    return written


def returned(function):
    hint = inspect.get_annotations(function).get("return")
    return eval(hint, inspect.unwrap(function).__globals__) if isinstance(hint, str) else hint


def members(path, hint, *, methods=False, within=()):
    """The fields and properties of our classes in a type, through containers and unions."""
    found = {}
    if not ours(hint):
        for argument in typing.get_args(hint):
            found |= members(path, argument, methods=methods, within=within)
        return found
    if hint in within:
        return found
    fields = dict.fromkeys(getattr(hint, "model_fields", ()))
    if dataclasses.is_dataclass(hint) or issubclass(hint, tuple):
        fields = typing.get_type_hints(hint)
    for name in {name for base in filter(ours, hint.__mro__) for name in vars(base)}:
        member = inspect.getattr_static(hint, name)
        if name.startswith(("_", "model_")) or name in fields:
            continue
        if isinstance(member, property | cached_property):
            fields[name] = returned(member.fget if isinstance(member, property) else member.func)
        elif methods and inspect.isroutine(getattr(hint, name)):
            found[f"{path}.{name}"] = signature(getattr(hint, name))
    for name, kind in fields.items():
        if not name.startswith("_"):
            found[f"{path}.{name}"] = None
            found |= members(f"{path}.{name}", kind, within=(*within, hint))
    return found


def commands(path, command):
    """A command, its arguments by position, its flags, and the same for each command under it."""
    found, position = {path: None}, 0
    for parameter in command.params:
        facts = {"required": parameter.required, "many": parameter.multiple or parameter.nargs < 0}
        if isinstance(parameter.default, str | int | float | Path):
            facts["default"] = str(parameter.default)
        if parameter.param_type_name == "argument":
            position += 1
            found[f"{path} argument {position}"] = facts
        else:
            facts["takes_value"] = not parameter.is_flag
            found |= {f"{path} {flag}": facts for flag in parameter.opts + parameter.secondary_opts}
    for name, below in getattr(command, "commands", {}).items():
        found |= commands(f"{path} {name}", below)
    return found


def site_keys(path, schema, definitions):
    """The keys of the site file, with their defaults and the words that they accept."""
    if "$ref" in schema:
        schema = definitions[schema["$ref"].rpartition("/")[2]]
    found = {}
    if "const" in (kind := schema.get("properties", {}).get("type", {})):
        path = f"{path}[{kind['const']}]"
    for word in schema.get("enum", ()):
        found[f"{path} = {word}"] = None
    for name, below in schema.get("properties", {}).items():
        key = f"{path}.{name}".lstrip(".")
        found[key] = {"required": name in schema.get("required", ())}
        if below.get("default") is not None:
            found[key]["default"] = below["default"]
        found |= site_keys(key, below, definitions)
    inner = [schema.get("items"), schema.get("additionalProperties")]
    for below in (*schema.get("anyOf", ()), *schema.get("oneOf", ()), *inner):
        if isinstance(below, dict):
            found |= site_keys(path, below, definitions)
    return found


def json_keys(path, value):
    """Every key in a JSON value, as a path in which ``[]`` stands for a list's items."""
    found = {}
    if isinstance(value, dict):
        for key, item in value.items():
            found |= {f"{path}.{key}": None} | json_keys(f"{path}.{key}", item)
    elif isinstance(value, list):
        for item in value:
            found |= json_keys(f"{path}[]", item)
    return found


def write_inputs(folder):
    """Simulated logs: 40 days in which a sensor steps, the next morning, and the models' tables."""
    first = datetime.fromisoformat("2024-05-01T00:00+01:00")
    fault = Fault("ghi_02", first + timedelta(days=28), step=-0.2)
    network = Simulation(sensors=5, spread_m=1500, cloud_cover=0.5, period_s=10, faults=(fault,))
    last, noon = first + timedelta(days=40), first + timedelta(days=40, hours=12)
    pl.DataFrame(network.table(first, last)).write_parquet(folder / "days.parquet")
    morning = pl.DataFrame(network.table(last, noon))
    morning.write_parquet(folder / "morning.parquet")
    (folder / "log.csv").write_text(morning.tail(100).write_csv() + "not a time,1,2,3,4,5,6,7\n")
    years = pl.DataFrame(network.daily_means(date(2021, 1, 1), 930))
    years.select("date", "pv_power", "ghi_01", "air_temperature").write_csv(folder / "years.csv")

    random = np.random.default_rng(0)
    hours = (24 * np.arange(30)[:, None] + np.arange(8, 17)).ravel()
    warmth, damp, dust = (random.uniform(10, top, hours.size) for top in (30, 90, 60))
    light = (22 + 0.4 * warmth - 0.1 * damp + random.normal(0, 0.5, hours.size)) ** 2
    columns = {
        "time": np.datetime64("2024-05-01", "us") + hours.astype("m8[h]"),
        "power": 9 * light * np.exp(random.normal(-0.002 * dust, 0.02)),
        "ghi": light,
        "temperature": warmth,
        "humidity": damp,
        "wind_speed": random.uniform(0, 9, hours.size),
        "pm2_5": dust,
    }
    pl.DataFrame(columns).write_csv(folder / "hours.csv")
    return network.site.under(stream.Site(analysis={"step_s": 300, "scales_s": [20, 60, 600]}))


def command_outputs(folder, store):
    """What each command but `send` prints with ``--json``."""

    def inside(*arguments, status=0):
        done = CliRunner().invoke(app, [*map(str, arguments), "--json"], catch_exceptions=False)
        assert done.exit_code == status, done.output
        return json.JSONDecoder().raw_decode(done.stdout)[0]

    def outside(*arguments):  # for commands that tune their process
        return json.loads(heliostream(*arguments, "--json").stdout)

    hours, years, model = folder / "hours.csv", folder / "years.csv", folder / "model.json"
    return {
        "demo": outside("demo", "--days", 1, "--out", folder / "demo"),
        "replay": outside("replay", folder / "log.csv", "--out", folder / "replayed"),
        "inspect": inside("inspect", folder / "log.csv"),
        "probe": inside("probe", folder / "no-such-port", "--preset", "eko", status=1),
        "daily": inside("daily", store),
        "smoothing": inside("smoothing", store),
        "fit cointegration": inside("fit", "cointegration", years),
        "fit degradation": inside("fit", "degradation", years, "--validate"),
        "fit soiling": inside("fit", "soiling", hours),
        "fit weather": inside("fit", "weather", hours, "--save", model),
        "fit weather --save": json.loads(model.read_text()),
        "fit weather --predict": inside("fit", "weather", hours, "--predict", model),
    }


def get(url):
    """The status, media type and text of an answer."""
    try:
        answer = build_opener(ProxyHandler({})).open(url, timeout=60)
    except HTTPError as error:
        answer = error
    with answer:
        return answer.status, answer.headers.get_content_type(), answer.read().decode()


def wait_for_motion(daemon):
    """``/api/latest`` shows the keys of `motion` and `network` only once there are rows."""
    deadline = time.monotonic() + 60
    while time.monotonic() < deadline:
        latest = json.loads(get(f"{daemon.http_url}/api/latest")[2])
        if all(latest.get(key, True) for key in ("motion", "network")):
            return
        time.sleep(0.1)


def flight_answer(daemon, samples):
    """The acknowledgement of one batch."""
    (batch,) = samples.rechunk().to_arrow().to_batches()
    with flight.connect(daemon.flight_url) as client:
        writer, answers = client.do_put(flight.FlightDescriptor.for_path("samples"), batch.schema)
        with writer:
            writer.write_batch(batch)
            return json.loads(answers.read().to_pybytes())


def metrics(text):
    """Each of our metrics with its type, and each of its labels."""
    found = {}
    for family in text_string_to_metric_families(text):
        if family.name.startswith("heliostream_"):
            for sample in family.samples:
                found[sample.name] = family.type
                found |= {f"{sample.name}{{{label}}}": None for label in sample.labels}
    return found


def columns(store):
    """Each table's columns with their types, as `read` gives them and as the files hold them."""
    found = {}
    for table in {path.parts[-3] for path in store.glob("[!.]*/date=*/*.parquet")}:
        in_file = pl.read_parquet_schema(max((store / table).glob("*/*.parquet")))
        for source, schema in (("file", in_file), ("read", stream.read(store, table).schema)):
            for name, kind in schema.items():
                found.setdefault(f"{table}.{name}", {})[source] = str(kind)
    return found


def offered(folder):
    """Everything, found with one simulated store and one daemon in an empty `folder`."""
    store, site = folder / "store", write_inputs(folder)
    stream.replay(folder / "days.parquet", store, site)
    outputs = command_outputs(folder, store)
    tables = columns(folder / "replayed") | columns(store)  # only a day with gaps has `quality`
    followed = stream.Site(sources=[{"type": "files", "paths": [str(folder / "*.live")]}])
    with stream.Daemon(store, site.under(followed), flight="127.0.0.1:0", http="127.0.0.1:0") as up:
        morning = folder / "morning.parquet"
        sent = heliostream("send", morning, "--to", up.flight_url, "--json")
        outputs["send"] = json.loads(sent.stdout)
        outputs["do_put"] = flight_answer(up, pl.read_parquet(morning).tail(1))
        wait_for_motion(up)
        answers = {route: get(up.http_url + route) for route in (*ROUTES, BAD_REQUEST)}
    for route, (_, kind, text) in answers.items():
        if kind == "application/json":
            outputs[route] = json.loads(text)
    attributes = [("Daemon", up, "flight_url"), ("Daemon", up, "http_url")]
    attributes.append(("Processor", stream.Processor(), "late"))
    schema = stream.Site.model_json_schema()
    return {
        "python": python_names()
        | {f"stream.{kind}.{name}": None for kind, item, name in attributes if hasattr(item, name)},
        "commands": commands("heliostream", typer.main.get_command(app))
        | commands("heliostream-bench", typer.main.get_command(bench_app)),
        "json": {key: None for name in outputs for key in json_keys(f"{name} ", outputs[name])},
        "site": site_keys("", schema, schema["$defs"]),
        "tables": tables,
        "routes": {route: f"{status} {kind}" for route, (status, kind, _) in answers.items()},
        "metrics": metrics(answers["/metrics"][2]),
    }


def to_text(sections):
    """JSON with one name a line, so that a diff can be read."""
    blocks = []
    for section, names in sections.items():
        lines = (f"  {json.dumps(name)}: {json.dumps(names[name])}" for name in sorted(names))
        blocks.append(f' "{section}": {{\n' + ",\n".join(lines) + "\n }")
    return "{\n" + ",\n".join(blocks) + "\n}\n"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        Path(sys.argv[1]).write_text(to_text(offered(Path(scratch))))
