"""Fetching whole histories from Yahoo and FRED into files. A failure leaves the old file alone."""

import datetime as dt
import io
import time
import urllib.error
import urllib.parse
import urllib.request
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from pipelines.atomic import written_whole
from pipelines.config import DownloadConfig
from pipelines.ingest._sources import download_path

_TIMEOUT = 30
_PAUSE = 0.5  # between requests: FRED allows about two a second, and Yahoo states no limit
_FAILURES_IN_A_ROW = 3
_LARGEST_REPLY = 50_000_000


class _Refused(Exception):
    """A failure that asking again would not mend."""


class _BadReply(Exception):
    """A failure of one symbol, which says nothing of the others."""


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
    waiting = downloads
    for attempt in range(settings.retries + 1):
        if attempt and waiting:
            time.sleep(settings.retry_seconds * 2 ** (attempt - 1))
        waiting = _round(root, universe, settings, waiting)
    for each in downloads:
        dates = _dates_in(root / download_path(universe, each.source, each.symbol))
        each.last_date = dates.max().date() if len(dates) else None
    return downloads


def _round(
    root: Path, universe: str, settings: DownloadConfig, waiting: list[Download]
) -> list[Download]:
    """Returns those worth another try. A source that keeps failing is left alone for the round."""
    again, outages = [], {"yahoo": list[str](), "fred": list[str]()}
    for position, each in enumerate(waiting):
        outage = outages[each.source]
        if len(outage) >= _FAILURES_IN_A_ROW:
            each.detail = outage[-1]
            again.append(each)
            continue
        time.sleep(_PAUSE * bool(position))
        each.attempts += 1
        path = root / download_path(universe, each.source, each.symbol)
        try:
            table = (_from_yahoo if each.source == "yahoo" else _from_fred)(each.symbol, settings)
            _save(table, path, settings.since)
        except _Refused as error:
            each.detail = str(error)
        except _BadReply as error:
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


def _from_yahoo(symbol: str, settings: DownloadConfig) -> pd.DataFrame:
    """The whole history each time, since every dividend changes the adjusted past."""
    try:
        import yfinance
        from yfinance.exceptions import YFTickerMissingError
    except ImportError:
        raise _Refused('yfinance is missing: in the checkout, pip install ".[download]"') from None
    # By default it logs an error and answers with an empty table.
    yfinance.config.debug.hide_exceptions = False
    span = {"start": settings.since.isoformat()} if settings.since else {"period": "max"}
    try:
        table = yfinance.Ticker(symbol).history(**span, auto_adjust=False, timeout=_TIMEOUT)
    except YFTickerMissingError as error:
        raise _BadReply(str(error)) from None
    if table.empty:
        return table
    table = table[["Close", "Adj Close"]].dropna()
    if (table <= 0).any(axis=None):
        raise _BadReply("the reply has prices that are not positive")
    table.index = table.index.tz_localize(None).normalize()  # the exchange's own date
    return table[~table.index.duplicated(keep="last")]


def _from_fred(symbol: str, settings: DownloadConfig) -> pd.DataFrame:
    query = {"id": symbol} | ({"cosd": settings.since.isoformat()} if settings.since else {})
    url = f"{settings.fred_url}?{urllib.parse.urlencode(query)}"
    try:
        with urllib.request.urlopen(url, timeout=_TIMEOUT) as reply:
            body = reply.read(_LARGEST_REPLY)
            if reply.length or len(body) == _LARGEST_REPLY:
                raise _BadReply("the reply was cut short")
    except urllib.error.HTTPError as error:
        if error.code in (400, 404):
            raise _Refused(f"FRED has no such series (HTTP {error.code})") from None
        raise
    try:
        table = pd.read_csv(io.BytesIO(body), index_col=0, na_values=".", dtype=str)
        table = table[[symbol.upper()]].dropna()
        table.astype(float)
        return table.set_axis(pd.to_datetime(table.index, format="%Y-%m-%d"))
    except (ValueError, KeyError):
        raise _BadReply(f"the reply is not a table of {symbol}") from None


def _dates_in(path: Path) -> pd.DatetimeIndex:
    try:
        return pd.DatetimeIndex(pd.read_csv(path, usecols=["Date"])["Date"])
    except (OSError, ValueError):
        return pd.DatetimeIndex([])


def _save(table: pd.DataFrame, path: Path, since: dt.date | None) -> None:
    if table.empty:
        raise _BadReply("the reply is empty")
    old = _dates_in(path)
    old = old[old >= pd.Timestamp(since)] if since else old
    lost = old.difference(table.index)
    if len(lost) > 0.05 * len(old) or (len(old) and table.index.max() < old.max()):
        raise _BadReply(
            f"the reply lacks {len(lost):,} days of the old file; delete {path.name} to accept it"
        )
    path.parent.mkdir(parents=True, exist_ok=True)
    with written_whole(path, f".{path.name}.part") as draft:
        table.to_csv(draft, index_label="Date", date_format="%Y-%m-%d")
