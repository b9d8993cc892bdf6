"""All that release 0.1 offered is still offered. Additions are free."""

import json
from pathlib import Path

import pytest

from support.interface import offered

RELEASE = Path(__file__).resolve().parents[2] / "fixtures" / "release-0.1"
RECORDED = json.loads((RELEASE / "interface.json").read_text())


def accepts_the_same_calls(old, new):
    """Whether each call that fits the parameters `old` fits `new`, with the same defaults."""

    def kept(parameter, now):
        return now == parameter or now.startswith(f"{parameter}=")

    positional = old[: old.index("*")] if "*" in old else [p for p in old if p[0] != "*"]
    old_names = {parameter.partition("=")[0] for parameter in old}
    return (
        len(new) >= len(positional)
        and all(map(kept, positional, new))
        and all(any(kept(parameter, now) for now in new) for parameter in old if parameter != "*")
        and all("=" in now or now[0] == "*" or now in old_names for now in new)
    )


def compatible(old, new):
    if isinstance(old, list):
        return isinstance(new, list) and accepts_the_same_calls(old, new)
    if isinstance(old, dict):
        may_relax = {("required", True), ("many", False)}
        return all(new.get(k) == v or (k, bool(v)) in may_relax for k, v in old.items())
    return old == new


def breaks(recorded, current):
    """A line for each recorded name that has gone or has changed incompatibly."""
    return [
        f"{name}: was {old}, is {current[name]}" if name in current else f"{name}: gone"
        for name, old in recorded.items()
        if name not in current or not compatible(old, current[name])
    ]


def test_nothing_that_was_released_has_gone_or_changed(tmp_path):
    # One test, so that parallel workers do not each build the store and start a daemon.
    current = offered(tmp_path)
    broken = [
        f"[{section}] {line}"
        for section, recorded in RECORDED.items()
        for line in breaks(recorded, current[section])
    ]
    assert not broken, "\n".join(broken)


@pytest.mark.parametrize(
    ("parameters", "allowed"),
    [
        ("x y=1 * z=2", True),
        ("x y=1 extra=0 * more=0 z=2", True),
        ("x=None y=1 z=2", True),
        ("x y=1", False),
        ("data y=1 * z=2", False),
        ("x extra=0 y=1 * z=2", False),
        ("x * y=1 z=2", False),
        ("x / y=1 * z=2", False),
        ("x y=3 * z=2", False),
        ("x y * z=2", False),
        ("x y=1 * z=2 needed", False),
    ],
)
def test_a_signature_may_only_grow(parameters, allowed):
    assert compatible(["x", "y=1", "*", "z=2"], parameters.split()) == allowed


def test_a_loss_or_a_change_is_named_and_an_addition_is_not():
    recorded = {"a": None, "b": "gauge", "c": {"required": False}, "d": {"required": True}}
    current = {"b": "counter", "c": {"required": True}, "d": {"required": False}, "e": None}
    assert [line[0] for line in breaks(recorded, current)] == ["a", "b", "c"]
