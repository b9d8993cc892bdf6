from collections import Counter
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    """The folder of real measurements and R's answers for them, beside the checkout."""
    if not SHARED.is_dir():
        pytest.skip("the real measurements are not part of the project, and are not at ../shared")
    return SHARED


def pytest_addoption(parser):
    text = "fail the run if a test is skipped for any reason but the absence of ../shared"
    parser.addoption("--no-skips", action="store_true", help=text)


@pytest.hookimpl(tryfirst=True)  # before -m selects by marker
def pytest_collection_modifyitems(items):
    for item in items:
        if "shared" in item.fixturenames:
            item.add_marker("real_data")


def skipped(config):
    return config.pluginmanager.get_plugin("terminalreporter").stats.get("skipped", [])


def forbidden_skips(config):
    return [
        report.nodeid
        for report in (skipped(config) if config.getoption("--no-skips") else ())
        if SHARED.is_dir() or "real_data" not in getattr(report, "keywords", ())
    ]


def pytest_sessionfinish(session):
    if forbidden_skips(session.config):
        session.exitstatus = pytest.ExitCode.TESTS_FAILED


def pytest_terminal_summary(terminalreporter, config):
    reasons = Counter(report.longrepr[2].removeprefix("Skipped: ") for report in skipped(config))
    for reason, count in reasons.items():
        terminalreporter.line(f"{count} left out: {reason}", yellow=True)
    for test in forbidden_skips(config):
        terminalreporter.line(f"--no-skips fails the run, as this was skipped: {test}", red=True)
