import json
import re
import shutil
import subprocess
from pathlib import Path

import pytest
from prometheus_client.parser import text_string_to_metric_families

from heliostream.stream import Site
from support.daemon import batch, inside
from support.stores import SHORT, cloudy

RULES = Path(__file__).resolve().parents[3] / "deploy" / "alerts.yml"
ALERTS = re.findall(r"alert: (\w+)", RULES.read_text())
OK = 'sensor_state{sensor="b",state="ok"}'
SILENT = 'sensor_state{sensor="a",state="silent"}'
FREE, SIZE = "disk_free_bytes", "disk_size_bytes"

# An alert, the minute at which it is looked at, the labels that it fires with or None, and series
# in promtool's notation with a value a minute.
CASES = [
    ("Down", 10, {}, {"up": "1 0x10"}),
    ("Down", 10, None, {"up": "1x7 0x3"}),
    ("NotReady", 20, {}, {"ready": "0x20"}),
    ("NotReady", 20, None, {"ready": "0x10 1x10"}),
    ("Failing", 9, {"part": "rows"}, {'failing{part="rows"}': "1x9"}),
    ("Failing", 9, None, {'failing{part="rows"}': "0x9", 'failing{part="damage"}': "1x9"}),
    ("StoreDamaged", 1, {"part": "damage"}, {'failing{part="damage"}': "0 1"}),
    ("StoreDamaged", 1, None, {'failing{part="damage"}': "0 0"}),
    ("DiskLow", 15, {}, {FREE: "4e9x15", SIZE: "1e11x15"}),
    ("DiskLow", 15, {}, {FREE: "9e8x15", SIZE: "4e9x15"}),
    ("DiskLow", 15, None, {FREE: "6e9x15", SIZE: "1e11x15"}),
    ("DiskFilling", 1510, {}, {FREE: "15000-1x1510"}),  # full in 9 days
    ("DiskFilling", 1510, None, {FREE: "30000-1x1510"}),  # in 20
    ("DiskFilling", 120, None, {FREE: "15000-1x120"}),
    ("DailyStageBehind", 370, {}, {"pending_days": "1x370"}),
    ("DailyStageBehind", 370, None, {"pending_days": "1x300 0 1x70"}),
    ("NoSamples", 60, {}, {"samples_taken_total": "0+9x10 90x50"}),
    ("NoSamples", 60, None, {"samples_taken_total": "0+9x30 0+9x30"}),  # a restart
    ("ClockAhead", 20, {}, {"lag_seconds": "-3600x20"}),
    ("ClockAhead", 20, None, {"lag_seconds": "3600x20"}),
    (
        "SourceFailing",
        20,
        {"source": "s"},
        {
            'source_state{source="s",state="degraded"}': "1x9 stale",
            'source_state{source="s",state="retrying"}': "_x10 1x10",
        },
    ),
    ("SourceFailing", 20, None, {'source_state{source="s",state="running"}': "1x20"}),
    ("SensorSilent", 20, {"sensor": "a"}, {OK: "1x20", SILENT: "1x20"}),
    ("SensorSilent", 40, {"sensor": "a"}, {OK: "1x40", SILENT: "1x20 stale"}),  # a restart
    ("SensorSilent", 20, None, {SILENT: "1x20"}),  # all are, which NoSamples tells once
    *(
        ("SensorSilent", 40, None, {OK: "1x40", SILENT: "1x20 stale", then: values})
        for then, values in [
            (SILENT.replace("silent", "ok"), "_x21 1x20"),
            (SILENT.replace("silent", "retired"), "_x21 1x5 stale"),
        ]
    ),
    ("SensorUnusable", 40, {"sensor": "a"}, {SILENT.replace("silent", "impossible"): "1x40"}),
    ("SensorUnusable", 40, None, {OK: "1x40"}),
    ("SamplesReplaced", 10, {}, {"samples_conflicting_total": "0x5 7x5"}),
    ("SamplesReplaced", 80, None, {"samples_conflicting_total": "0x5 7x75"}),
    ("Finding", 1, {"kind": "closure"}, {'finding_since_timestamp_seconds{kind="closure"}': "9x1"}),
    ("Finding", 1, None, {"findings": "0x1"}),
]


def promtool(*arguments):
    if not shutil.which("promtool"):
        pytest.skip("promtool is not installed (on Debian it is in the package prometheus)")
    done = subprocess.run(["promtool", *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def selector(labels):
    return ",".join(f'{key}="{value}"' for key, value in labels.items())


def unit_test(alert, minute, labels, series):
    """A test for promtool, of which alerts fire and with what labels of their own."""
    inputs = []
    for text, values in series.items():
        name, _, own = text.removesuffix("}").partition("{")
        name = name if name == "up" else f"heliostream_{name}"
        inputs.append({"series": f'{name}{{job="heliostream",{own}}}', "values": values})
    firing = f'ALERTS{{alertname="Heliostream{alert}",alertstate="firing"}}'
    expected = [] if labels is None else [{"labels": f"{{{selector(labels)}}}", "value": 1}]
    check = {
        "expr": f"count without (alertname, alertstate, job, severity) ({firing})",
        "eval_time": f"{minute}m",
        "exp_samples": expected,
    }
    return {"interval": "1m", "input_series": inputs, "promql_expr_test": [check]}


def test_promtool_accepts_the_rules_and_each_fires_when_it_should_and_only_then(tmp_path):
    for fires in (True, False):
        tried = {f"Heliostream{case[0]}" for case in CASES if (case[2] is not None) == fires}
        assert tried == set(ALERTS)
    promtool("check", "rules", RULES)
    tests = {"rule_files": [str(RULES)], "tests": [unit_test(*case) for case in CASES]}
    (tmp_path / "tests.yml").write_text(json.dumps(tests))
    promtool("test", "rules", tmp_path / "tests.yml")


def test_the_daemon_has_every_metric_of_the_rules_and_the_manual_every_alert(tmp_path):
    source = {"type": "files", "paths": str(tmp_path / "*.dat")}
    with inside(tmp_path / "store", Site(analysis=SHORT, sources=[source])) as client:
        client.put(batch(cloudy(20)))
        text, figures = client.get("/metrics")[1], client.metrics()
    served = {
        family.name + "_total" * (family.type == "counter")
        for family in text_string_to_metric_families(text)
    }
    used = set(re.findall(r"heliostream_\w+", RULES.read_text()))
    assert len(used) > 10 and used <= served
    assert (figures["failing damage"], figures["sensor_state a ok"]) == (0, 1)
    manual = (RULES.parents[1] / "docs" / "operation.md").read_text()
    assert [alert for alert in ALERTS if f"`{alert}`" not in manual] == []
