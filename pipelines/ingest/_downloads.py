"""Fetching whole histories from Yahoo, FRED and the ECB. A failure leaves the old file alone."""

import datetime as dt
import io
import time
import urllib.error
import urllib.parse
import urllib.request
import zipfile
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from pipelines.atomic import written_whole
from pipelines.config import DownloadConfig
from pipelines.ingest import _yahoo
from pipelines.ingest._sources import download_path
from pipelines.ingest._yahoo import BadReplyError, RefusedError

_TIMEOUT = 30
_PAUSE = 0.5  # between requests: FRED allows about two a second, and Yahoo states no limit
_FAILURES_IN_A_ROW = 3
_LARGEST_REPLY = 50_000_000


@dataclass
class Download:
    """What became of one symbol. `last_date` is that of the file now on disk."""

    source: str
    symbol: str
    attempts: int = 0
    succeeded: bool = False
    detail: str = ""
    last_date: dt.date | None = None


def download_all(root: Path, universe: str, settings: DownloadConfig) -> list[Download]:
    """Try every symbol, then in further rounds those that failed."""
    downloads = [Download("yahoo", symbol) for symbol in dict.fromkeys(settings.yahoo)]
    downloads += [Download("fred", symbol) for symbol in dict.fromkeys(settings.fred)]
    downloads += [Download("ecb", "rates")] * settings.ecb
    waiting = downloads
    for attempt in range(settings.retries + 1):
        if attempt and waiting:
            time.sleep(settings.retry_seconds * 2 ** (attempt - 1))
        waiting = _round(root, universe, settings, waiting)
    for each in downloads:
        dates = _table_in(root / download_path(universe, each.source, each.symbol)).index
        each.last_date = dates.max().date() if len(dates) else None
    return downloads


def _round(
    root: Path, universe: str, settings: DownloadConfig, waiting: list[Download]
) -> list[Download]:
    """Returns those worth another try. A source that keeps failing is left alone for the round."""
    again, outages = [], defaultdict[str, list[str]](list)
    for position, each in enumerate(waiting):
        outage = outages[each.source]
        if len(outage) >= _FAILURES_IN_A_ROW:
            each.detail = outage[-1]
            again.append(each)
            continue
        time.sleep(_PAUSE * bool(position))
        each.attempts += 1
        try:
            _fetch(root, universe, settings, each)
        except RefusedError as error:
            each.detail = str(error)
        except BadReplyError as error:
            each.detail = str(error)
            again.append(each)
        except Exception as error:  # yfinance lets through whatever its HTTP and JSON layers raise
            each.detail = f"{type(error).__name__}: {error}"
            outage.append(each.detail)
            again.append(each)
        else:
            each.succeeded, each.detail = True, ""
            outage.clear()
    return again


def _fetch(root: Path, universe: str, settings: DownloadConfig, wanted: Download) -> None:
    """The whole history each time, since a vendor may correct any of it."""
    old = _table_in(path := root / download_path(universe, wanted.source, wanted.symbol))
    old = old[old.index >= pd.Timestamp(settings.since)] if settings.since else old
    files = {}
    if wanted.source == "yahoo":
        table, listing, unfinished = _yahoo.fetch(wanted.symbol, settings)
        table, old = _yahoo.as_continued(table, old), old.drop(unfinished, errors="ignore")
        files[root / _yahoo.listing_path(universe, wanted.symbol)] = listing.text()
    else:
        table = (
            _from_ecb(settings) if wanted.source == "ecb" else _from_fred(wanted.symbol, settings)
        )
    if table.empty:
        raise BadReplyError("the reply is empty")
    lost = old.index.difference(table.index)
    if len(lost) > 0.05 * len(old) or (len(old) and table.index.max() < old.index.max()):
        raise BadReplyError(
            f"the reply lacks {len(lost):,} days of the old file; delete {path.name} to accept it"
        )
    files[path] = table.to_csv(index_label="Date", date_format="%Y-%m-%d", lineterminator="\n")
    for target, text in files.items():
        target.parent.mkdir(parents=True, exist_ok=True)
        with written_whole(target, f".{target.name}.part") as draft:
            draft.write_text(text, encoding="utf-8")


def _body(url: str, unknown: str) -> bytes:
    try:
        with urllib.request.urlopen(url, timeout=_TIMEOUT) as reply:
            body = reply.read(_LARGEST_REPLY)
            if reply.length or len(body) == _LARGEST_REPLY:
                raise BadReplyError("the reply was cut short")
    except urllib.error.HTTPError as error:
        if error.code in (400, 404):
            raise RefusedError(f"{unknown} (HTTP {error.code})") from None
        raise
    return body


def _dated(table: pd.DataFrame) -> pd.DataFrame:
    """Its cells stay text, so that their digits do, once they are known to be numbers."""
    table.astype(float)
    return table.set_axis(pd.to_datetime(table.index, format="%Y-%m-%d")).sort_index()


def _from_fred(symbol: str, settings: DownloadConfig) -> pd.DataFrame:
    query = {"id": symbol} | ({"cosd": settings.since.isoformat()} if settings.since else {})
    body = _body(f"{settings.fred_url}?{urllib.parse.urlencode(query)}", "FRED has no such series")
    try:
        table = pd.read_csv(io.BytesIO(body), index_col=0, na_values=".", dtype=str)
        return _dated(table[[symbol.upper()]].dropna())
    except (ValueError, KeyError):
        raise BadReplyError(f"the reply is not a table of {symbol}") from None


def _from_ecb(settings: DownloadConfig) -> pd.DataFrame:
    """Units of each currency per euro. Its lines end in a comma, and it has N/A for no rate."""
    body = _body(settings.ecb_url, "the ECB has no such file")
    try:
        with (
            zipfile.ZipFile(io.BytesIO(body)) as archive,
            archive.open(archive.namelist()[0]) as file,
        ):
            text = io.BytesIO(file.read(_LARGEST_REPLY))
        table = _dated(pd.read_csv(text, index_col="Date", dtype=str).filter(regex="^[A-Z]{3}$"))
    except (ValueError, IndexError, zipfile.BadZipFile):
        raise BadReplyError("the reply is not the ECB's archive of rates") from None
    return table[str(settings.since or table.index.min()) :].dropna(axis=1, how="all")


def _table_in(path: Path) -> pd.DataFrame:
    try:
        table = pd.read_csv(path, index_col="Date")
        return table.set_axis(pd.DatetimeIndex(table.index))
    except (OSError, ValueError):
        return pd.DataFrame(index=pd.DatetimeIndex([]))
