import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import pytest

from tests.browser import browser, visit  # noqa: F401
from tests.pipelines.warehouse import ONE_OF_EACH, UNIVERSE, Warehouse, small_prices

MARKUP = "**KO** <i>[x](/y)</i>"
UPSTREAM = [
    "copula/dependence_fits", "copula/marginal_fits", "us/returns", "us/prices", "us/raw_prices",
]  # fmt: skip


@contextmanager
def served(warehouse, log):
    """The address of `tailrace ui`, whose processes all end with the block."""
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        port = free.getsockname()[1]
    command = [sys.executable, "-c", "from pipelines.cli import main; main()", "ui"]
    command += ["--port", str(port), "--warehouse", str(warehouse.paths.root)]
    with log.open("w") as output:
        server = subprocess.Popen(command, stdout=output, stderr=output, start_new_session=True)
    try:
        deadline = time.monotonic() + 400
        while True:
            with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
                break
            assert server.poll() is None, log.read_text()
            assert time.monotonic() < deadline, log.read_text()
            time.sleep(0.5)
        yield f"http://127.0.0.1:{port}"
    finally:
        with suppress(ProcessLookupError):
            os.killpg(server.pid, signal.SIGKILL)
        server.wait()


def follow(page, key):
    """Click the link to an asset. One click can miss, since the page moves as its parts load."""
    from playwright.sync_api import TimeoutError as Missed

    arrived = page.locator(f"a[href='/assets/{key}?view=lineage']").first
    page.locator(f"a[href='/assets/{key}']").first.wait_for()
    for _ in range(10):
        with suppress(Missed):
            if not arrived.is_visible():
                page.locator(f"a[href='/assets/{key}']").first.click(timeout=10_000)
            return arrived.wait_for(timeout=10_000)
    pytest.fail(f"The link to {key} leads to {page.url}.")


# Dagster cannot tidy its event loop inside Playwright's.
@pytest.mark.filterwarnings("ignore:coroutine .* was never awaited")
@pytest.mark.skipif(sys.platform == "win32", reason="stops the UI by its process group")
def test_the_ui_leads_from_weights_back_to_the_raw_prices(browser, tmp_path):  # noqa: F811
    config = f"{UNIVERSE}{ONE_OF_EACH}\n[execution]\nworkers = 1\n"
    warehouse = Warehouse(tmp_path / "fund", config, small_prices().rename(columns={"KO": MARKUP}))
    warehouse.cli("run")
    [largest] = warehouse.column("SELECT max(weight) FROM weights WHERE as_of = '2020-03-18'")
    log = tmp_path / "ui.log"
    with served(warehouse, log) as ui, visit(browser, f"{ui}/assets/min_es/weights") as seen:
        page = seen.page

        def cell(key):
            return page.locator(f"tr:has(> td:first-child:has-text('{key}')) > td:last-child").first

        assert float(cell("largest weight").inner_text()) == pytest.approx(largest, rel=1e-5)
        assert cell("fallback rows").inner_text() == "0"
        assert MARKUP in cell("preview").inner_text()
        page.get_by_text("The target, as a fraction of the portfolio's value.").wait_for()
        for key in UPSTREAM:
            follow(page, key)
        page.get_by_text("prices/stocks.csv").first.wait_for()
        page.goto(f"{ui}/assets/min_es/weights?view=lineage&lineageScope=upstream&lineageDepth=9")
        for name in ("universe_us", "model_copula", "portfolio_min_es", "raw_prices"):
            page.get_by_text(name, exact=True).first.wait_for()
        assert not seen.blocked
    assert "Traceback" not in log.read_text()
