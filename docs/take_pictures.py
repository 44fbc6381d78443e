"""Retakes the README's pictures from a warehouse that has run: python docs/take_pictures.py [DIR].

It needs Chromium, on PATH or from `playwright install chromium`. The UI is served from a copy of
the warehouse, so that its schedules change nothing.
"""

import shutil
import sys
import tempfile
from pathlib import Path
from types import SimpleNamespace
from typing import Any

sys.path.insert(0, str(Path(__file__).parent.parent))

from pipelines.config import parse_config, read_config_text
from pipelines.defs.names import asset_key
from pipelines.paths import Paths
from tests.browser import chromium, visit
from tests.pipelines.commands.test_ui import served

PICTURES = Path(__file__).with_name("pictures")


def take_report(browser: Any, paths: Paths) -> None:
    """The first screen, and the first portfolio down to its stress tests."""
    with visit(browser, paths.report.as_uri(), (1240, 900)) as seen:
        seen.page.wait_for_selector('body[data-undrawn="0"]')
        height = seen.page.locator(".wide").first.bounding_box()["y"] + 20
        clip = {"x": 0, "y": 0, "width": 1240, "height": height}
        seen.page.screenshot(path=PICTURES / "report.png", full_page=True, clip=clip)


def take_lineage(browser: Any, address: str, portfolio: str) -> None:
    """Everything upstream of the weights of one portfolio."""
    asset = asset_key("weights", portfolio).to_user_string()
    url = f"{address}/assets/{asset}?view=lineage&lineageScope=upstream&lineageDepth=9"
    with visit(browser, url, (1600, 740)) as seen:
        seen.page.get_by_text("Hide navigation").click()
        seen.page.reload()  # the graph is fitted to the window once
        seen.page.get_by_text("raw_prices", exact=True).first.wait_for()
        seen.page.wait_for_timeout(8000)  # for the colours of the nodes
        seen.page.screenshot(path=PICTURES / "lineage.png")


def main() -> None:
    paths = Paths.of(sys.argv[1] if len(sys.argv) > 1 else None)
    if not paths.report.exists():
        sys.exit(f"There is no {paths.report}. Use `tailrace run` first.")
    portfolio = next(iter(parse_config(read_config_text(paths)).portfolios))
    with chromium() as browser, tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        take_report(browser, paths)
        copy = Paths.of(shutil.copytree(paths.root, Path(folder) / "warehouse"))
        with served(SimpleNamespace(paths=copy), Path(folder) / "ui.log") as address:
            take_lineage(browser, address, portfolio)
    print(f"The pictures are in {PICTURES}.")


if __name__ == "__main__":
    main()
