"""One ticker's history from Yahoo, as true closes and a total return that is never restated."""

import datetime as dt
import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pipelines.config import DownloadConfig, UniverseConfig
from pipelines.errors import UserError
from pipelines.ingest._sources import download_path

_TIMEOUT = 30
_SETTLING = dt.timedelta(minutes=20)  # quotes are delayed, and the closing auction comes last
_JITTER = 5e-6  # adjusted closes differ by about 1e-7 between requests; a tick is far more


class RefusedError(Exception):
    """A failure that asking again would not mend."""


class BadReplyError(Exception):
    """A failure of one symbol, which says nothing of the others."""


@dataclass(frozen=True)
class Listing:
    """What a reply says beside the prices. It is kept as a file of JSON."""

    currency: str
    actions: list[tuple[str, str, float]]
    """A date, "split" or "dividend", and new shares per old or cash per share of that day."""

    def text(self) -> str:
        return json.dumps(asdict(self))


def listing_path(universe: str, symbol: str) -> str:
    return download_path(universe, "listings", symbol).removesuffix(".csv") + ".json"


def listing_labels(root: Path, name: str, universe: UniverseConfig) -> dict[str, str]:
    """By ticker, for those that have been downloaded."""
    labels = {
        t: listing_path(name, t) for t in (universe.download.yahoo if universe.download else ())
    }
    return {ticker: label for ticker, label in labels.items() if (root / label).is_file()}


def read_listings(root: Path, name: str, universe: UniverseConfig) -> dict[str, Listing]:
    found = {}
    for ticker, label in listing_labels(root, name, universe).items():
        try:
            found[ticker] = Listing(**json.loads((root / label).read_bytes()))
        except (ValueError, TypeError):
            raise UserError(f"{label} is damaged. Delete it, and run again.") from None
    return found


def now() -> dt.datetime:
    return dt.datetime.now(dt.UTC)


def fetch(symbol: str, settings: DownloadConfig) -> tuple[pd.DataFrame, Listing, pd.DatetimeIndex]:
    """`Close` and `Adj Close` of each finished day, the listing, and any day that is unfinished."""
    try:
        import yfinance
        from yfinance.exceptions import YFTickerMissingError
    except ImportError:
        raise RefusedError(
            'yfinance is missing: in the checkout, pip install ".[download]"'
        ) from None
    # By default it logs an error and answers with an empty table.
    yfinance.config.debug.hide_exceptions = False
    span = {"start": settings.since.isoformat()} if settings.since else {"period": "max"}
    ticker = yfinance.Ticker(symbol)
    try:
        bars = ticker.history(**span, auto_adjust=False, actions=True, timeout=_TIMEOUT)
    except YFTickerMissingError as error:
        raise BadReplyError(str(error)) from None
    if bars.empty:
        raise BadReplyError("the reply is empty")
    facts, zone = ticker.history_metadata, bars.index.tz
    bars.index = bars.index.tz_localize(None).normalize()  # the exchange's own date
    paid, splits = (bars[name].groupby(level=0).max() for name in ("Dividends", "Stock Splits"))
    bars, splits = bars[~bars.index.duplicated(keep="last")], splits.where(splits > 0, 1.0)
    # Yahoo states closes and dividends in today's shares.
    later_splits = splits[::-1].cumprod()[::-1].shift(-1, fill_value=1.0)
    unfinished = bars.index[bars.index >= _first_unfinished(facts, zone)]
    bars = bars[bars["Close"] > 0].drop(unfinished, errors="ignore")
    table = pd.DataFrame(
        {"Close": bars["Close"] * later_splits[bars.index], "Adj Close": _adjusted(bars, paid)}
    )
    actions = [
        (f"{date:%Y-%m-%d}", action, float(f"{value:.7g}"))
        for action, values in (
            ("split", splits[splits != 1]),
            ("dividend", (paid * later_splits)[paid > 0]),
        )
        for date, value in values.drop(unfinished, errors="ignore").items()
    ]
    return table, Listing(facts.get("currency") or "", sorted(actions)), unfinished


def _first_unfinished(facts: Mapping[str, Any], zone: Any) -> pd.Timestamp:
    """By the hours of the exchange's current session. Without them, its today is unfinished."""
    today = pd.Timestamp(now().astimezone(zone).date())
    if not (session := facts.get("currentTradingPeriod", {}).get("regular")):
        return today
    # A session that begins the evening before is dated by its last minute.
    day = pd.Timestamp((session["end"] - dt.timedelta(minutes=1)).date())
    return (
        min(day, today)
        if now() < session["end"] + _SETTLING and day <= today
        else today + pd.Timedelta(days=1)
    )


def _adjusted(bars: pd.DataFrame, paid: pd.Series) -> pd.Series:
    """Yahoo's, back to the last that is missing or not positive. Earlier ones are worked out."""
    adjusted, closes = bars["Adj Close"].to_numpy(copy=True), bars["Close"].to_numpy()
    if len(bad := np.flatnonzero(~(adjusted > 0))):
        dividends = np.diff(paid.cumsum()[bars.index], prepend=np.nan)
        growth = np.cumprod(np.append(1, ((closes + dividends) / np.roll(closes, 1))[1:]))
        anchor = min(bad[-1] + 1, len(closes) - 1)
        level = adjusted[anchor] if adjusted[anchor] > 0 else closes[anchor]
        adjusted[: anchor + 1] = growth[: anchor + 1] * level / growth[anchor]
    return pd.Series(adjusted, bars.index)


def as_continued(table: pd.DataFrame, old: pd.DataFrame) -> pd.DataFrame:
    """`table` at the level of the `old` one, whose prices stay wherever they agree.

    Each dividend and split rescales Yahoo's whole past, which changes no return.
    """
    old = old.reindex(index=table.index, columns=table.columns).astype(float)
    scale = (old["Adj Close"] / table["Adj Close"]).median()
    table = table.assign(**{"Adj Close": table["Adj Close"] * (scale if scale > 0 else 1.0)})
    return table.mask((table / old - 1).abs() < _JITTER, old)
