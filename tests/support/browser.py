"""Headless Chromium. A test module imports both fixtures: `browser` and `visit`."""

import shutil
from dataclasses import dataclass, field
from urllib.parse import urlsplit

import pytest

QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
DESKTOP = {"width": 1360, "height": 900}
PHONE = {"width": 375, "height": 740}


@dataclass
class Visit:
    """An open page, its console errors, and what it asked of anybody but its own server."""

    page: object
    errors: list = field(default_factory=list)
    outside: list = field(default_factory=list)

    def overflows(self):
        """Whether the page scrolls sideways."""
        return self.page.evaluate("document.documentElement.scrollWidth > window.innerWidth")


def launch(playwright):
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if not program:
        pytest.skip("chromium is not installed (on Debian: apt-get install chromium)")
    return playwright.chromium.launch(executable_path=program, args=QUIET)


def open_page(browser, url, viewport=DESKTOP, **options):
    """Open `url`. A request to anywhere else is recorded and never sent."""
    visit = Visit(browser.new_context(viewport=viewport, **options).new_page())
    page, home = visit.page, urlsplit(url)[:2]
    page.set_default_timeout(60_000)

    def block(route):
        visit.outside.append(route.request.url)
        route.abort()

    page.route(lambda asked: urlsplit(asked)[:2] != home, block)
    page.on("console", lambda line: line.type == "error" and visit.errors.append(line.text))
    page.on("pageerror", lambda error: visit.errors.append(str(error)))
    page.on("dialog", lambda box: (visit.errors.append(f"dialog: {box.message}"), box.dismiss()))
    page.goto(url)
    return visit


@pytest.fixture(scope="module")
def browser():
    # For a module only: while playwright runs, its event loop keeps asyncio.run from working.
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        chromium = launch(playwright)
        yield chromium
        chromium.close()


@pytest.fixture
def visit(browser):
    """`visit(url, viewport=DESKTOP)` gives a `Visit`, closed after the test."""
    visits = []

    def opened(url, viewport=DESKTOP, **options):
        visits.append(open_page(browser, url, viewport, **options))
        return visits[-1]

    yield opened
    for done in visits:
        done.page.context.close()
