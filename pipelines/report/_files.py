"""The files in `reports/`: the newest page, and dated ones that are kept for a set time."""

import datetime as dt
import re
import time
from contextlib import suppress
from pathlib import Path

from pipelines.atomic import written_whole
from pipelines.config import Config
from pipelines.freshness import today
from pipelines.paths import Paths
from pipelines.report._html import SIGNATURE, Edition, render
from pipelines.report._parts import Part, read_part
from pipelines.store import Store, record_report

_DATED = re.compile(r"\d{4}-\d\d-\d\d(-rebuilt|-as-published)?\.html")
_PARTIAL = re.compile(r"\..+\.html\.\d+\.partial")


def publish_report(store: Store, config: Config, paths: Paths) -> None:
    """Write the newest page and its dated copy, record what it knew, and remove old pages."""
    parts = [read_part(store, config, name, today()) for name in config.universes]
    page = render(parts, "daily")
    _write(page, paths.report)
    record_report(store, reported_days(store, config))
    _prune(paths.report.parent, config.report.keep_days)
    as_of = max((part.as_of for part in parts if part.as_of), default=None)
    dated = paths.report.with_name(f"{as_of}.html")
    if as_of and config.report.keep_days and (not dated.exists() or _is_ours(dated)):
        _write(page, dated)


def write_page(parts: list[Part], edition: Edition, path: Path) -> None:
    """Write one page, and nothing else."""
    _write(render(parts, edition), path)


def reported_days(store: Store, config: Config) -> dict[str, tuple[dt.date, dt.date]]:
    """By universe, the first and last day on which a portfolio, or else a model, is current."""
    spans = {}
    for universe in config.universes:
        owners, view, column = config.portfolios_in(universe), "portfolio_risk", "portfolio"
        if not owners:
            owners, view, column = config.models_of(universe), "risk_forecasts", "model"
        sql = f"SELECT min(as_of), max(as_of) FROM {view} WHERE {column} IN $names AND NOT stale"
        if owners and (span := store.rows(sql, names=owners)[0])[0]:
            spans[universe] = span[0], span[1]
    return spans


def _write(page: str, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with written_whole(path) as draft:
        draft.write_bytes(page.encode())


def _is_ours(path: Path) -> bool:
    if path.is_symlink() or not path.is_file():
        return False
    with path.open("rb") as file:
        return SIGNATURE.encode() in file.read(200)


def _prune(folder: Path, keep_days: int) -> None:
    oldest = time.time() - keep_days * 86_400
    for path in folder.iterdir():
        with suppress(OSError):  # one that is open elsewhere goes next time
            if _DATED.fullmatch(path.name) and path.stat().st_mtime < oldest and _is_ours(path):
                path.unlink()
            elif _PARTIAL.fullmatch(path.name) and path.stat().st_mtime < time.time() - 3600:
                path.unlink()  # its writer was killed
