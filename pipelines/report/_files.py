"""The files in `reports/`: the newest page, and dated ones, which are records."""

import datetime as dt
import hashlib
import os
import re
import time
import zipfile
from contextlib import suppress
from itertools import count
from pathlib import Path

from pipelines.atomic import written_whole
from pipelines.config import Config
from pipelines.freshness import today
from pipelines.paths import Paths
from pipelines.report._html import SIGNATURE, Edition, render
from pipelines.report._parts import Part, read_part
from pipelines.report._tables import Section
from pipelines.store import Store, mark_reported, record_report

_DATED = re.compile(r"\d{4}-\d\d-\d\d(-revised-\d+)?\.html")
_REISSUED = re.compile(r"\d{4}-\d\d-\d\d-(rebuilt|as-published)\.html")
_STAMP = '<meta name="figures" content="{}">'
_PARTIAL = re.compile(r"\..+\.html\.\d+\.partial")


def publish_report(store: Store, config: Config, paths: Paths) -> None:
    """Write the newest page and its dated copy, record what it knew, and archive old pages."""
    parts = [read_part(store, config, name, today()) for name in config.universes]
    stamp = _STAMP.format(_digest(parts))
    page = render(parts, "daily").replace(SIGNATURE, f"{SIGNATURE}\n{stamp}", 1)
    _write(page, paths.report)
    record_report(store, reported_days(store, config))
    as_of = max((part.as_of for part in parts if part.as_of), default=None)
    if not config.report.keep_days:
        as_of = None
    _tidy(paths.report.parent, config.report.keep_days, as_of)
    if as_of:
        _keep(page, stamp, paths.report.parent, as_of)
    mark_reported(store)


def _digest(parts: list[Part]) -> str:
    """Of the figures and revisions, and not of what changes with the clock."""
    shown = [
        [
            [(card.answers, _tables(card.section)) for card in part.cards],
            [_tables(section) for section in part.sections],
            [notice.text for notice in part.notices if notice.topic == "Revised"],
        ]
        for part in parts
    ]
    return hashlib.sha256(repr(shown).encode()).hexdigest()[:16]


def _tables(section: Section) -> list[object]:
    return [section.heading, *(panel.table for panel in section.panels)]


def _keep(page: str, stamp: str, folder: Path, as_of: dt.date) -> None:
    """Beside that day's earlier pages, unless the last of them shows the same."""
    last = None
    for number in count():
        path = folder / (f"{as_of}-revised-{number}.html" if number else f"{as_of}.html")
        if not (os.path.lexists(path) or _archived(path).exists()):
            break
        last = path
    if last is None or not _begins_with(last, stamp):
        _write(page, path)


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


def _begins_with(path: Path, tag: str) -> bool:
    if path.is_symlink() or not path.is_file():
        return False
    with path.open("rb") as file:
        return tag.encode() in file.read(300)


def _archived(path: Path) -> Path:
    return path.parent / "archive" / f"{path.stem}.zip"


def _tidy(folder: Path, keep_days: int, newest: dt.date | None) -> None:
    """Old records are packed. A page that was reissued on request can be had again, so it goes."""
    now = time.time()
    for path in sorted(folder.iterdir()):
        with suppress(OSError):  # one that is open elsewhere goes next time
            age = now - path.stat().st_mtime
            is_old = age > keep_days * 86_400 and _begins_with(path, SIGNATURE)
            if is_old and _DATED.fullmatch(path.name) and not path.name.startswith(str(newest)):
                _pack(path)
            elif is_old and _REISSUED.fullmatch(path.name):
                path.unlink()
            elif age > 3600 and _PARTIAL.fullmatch(path.name):
                path.unlink()  # its writer was killed


def _pack(path: Path) -> None:
    if (target := _archived(path)).exists():
        return  # the user has unpacked it
    target.parent.mkdir(exist_ok=True)
    with (
        written_whole(target, ".draft") as draft,
        zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive,
    ):
        archive.write(path, path.name)
    path.unlink()
