"""A page in headless Chromium that records its errors and requests, and reaches no other host."""

import os
import shutil
from contextlib import contextmanager
from dataclasses import dataclass, field
from urllib.parse import urlsplit

import pytest

DESK, PHONE = (1280, 900), (375, 740)

_PROGRAMS = ["chromium", "chromium-browser", "google-chrome"]
_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
_TIMEOUT_MS = 120_000


@dataclass
class Visit:
    """A Playwright `page`, with what has happened in it so far."""

    page: object
    errors: list = field(default_factory=list)
    """Console errors and uncaught exceptions."""
    requests: list = field(default_factory=list)
    """Every URL asked for, the page's own included."""
    blocked: list = field(default_factory=list)
    """Those that were neither a file nor on this machine."""


def _without_browser(why):
    reason = f"needs Chromium: put it on PATH, or run `playwright install chromium` ({why})"
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


@contextmanager
def chromium():
    """The browser on PATH, or else Playwright's own. Without one a test skips, or in CI fails."""
    try:
        from playwright.sync_api import Error, sync_playwright
    except ImportError:
        _without_browser("playwright is not installed")
    program = next(filter(None, map(shutil.which, _PROGRAMS)), None)
    with sync_playwright() as playwright:
        try:
            browser = playwright.chromium.launch(executable_path=program, args=_FLAGS)
        except Error as error:
            _without_browser(error.message.splitlines()[0])
        try:
            yield browser
        finally:
            browser.close()


@contextmanager
def visit(browser, url, size=DESK, **options):
    """Load `url` in a window of `size`. The options are those of Playwright's `new_context`."""
    context = browser.new_context(viewport={"width": size[0], "height": size[1]}, **options)
    context.set_default_timeout(_TIMEOUT_MS)
    seen = Visit(context.new_page())

    def is_elsewhere(address):
        parts = urlsplit(address)
        return parts.scheme != "file" and parts.hostname not in ("127.0.0.1", "localhost", "::1")

    def block(route):
        seen.blocked.append(route.request.url)
        route.abort()

    context.route(is_elsewhere, block)
    seen.page.on("request", lambda request: seen.requests.append(request.url))
    seen.page.on("pageerror", lambda error: seen.errors.append(str(error)))
    seen.page.on("console", lambda line: line.type == "error" and seen.errors.append(line.text))
    try:
        seen.page.goto(url)
        yield seen
    finally:
        context.close()


@pytest.fixture(scope="module")
def browser():
    """Import it into a test module, whose tests then share one browser."""
    with chromium() as running:
        yield running
