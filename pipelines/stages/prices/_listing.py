"""What the price transforms need to know of each asset and its market."""

import datetime as dt
from collections import defaultdict
from pathlib import Path
from zoneinfo import ZoneInfo

import pandas as pd

from pipelines.calendars import Calendar
from pipelines.config import UniverseConfig
from pipelines.errors import UserError
from pipelines.ingest import (
    Listing,
    major_unit,
    read_actions,
    read_assets,
    read_exchange_rates,
    read_membership,
    side_table,
    unpriced_assets,
)
from pipelines.stages.prices._drivers import Needs, with_drivers


def describe_universe(
    root: Path,
    universe: UniverseConfig,
    assets: list[str],
    dates: pd.DatetimeIndex,
    saved: dict[str, float],
    needs: Needs,
    listings: dict[str, Listing],
) -> dict[str, pd.DataFrame]:
    """The frames that `sql/transforms` reads. `saved` has the time stamps of the newest files."""
    table, actions, membership = (
        side_table(root, label, universe) if label else None
        for label in (universe.assets, universe.actions, universe.membership)
    )
    listed = read_assets(table, assets + unpriced_assets(table, assets))
    listings = {asset: listings[asset] for asset in assets if asset in listings}
    described = _with_currencies(_as_quoted(listed[: len(assets)], listings, universe), universe)
    # Without a calendar, a suffix such as ".L" is the best sign of which assets share holidays.
    suffix = described["asset"].str.extract(r"\.([A-Z]{1,2})$")[0].fillna("")
    keys = [
        described["calendar"],
        described["currency"],
        suffix.where(described["calendar"] == "", ""),
    ]
    described = described.assign(id=range(len(assets)), market=described.groupby(keys).ngroup())
    calendars = dict(zip(described["market"], described["calendar"], strict=True))
    described = with_drivers(described, universe, needs)
    currencies = {*described["quoted_in"], *described["asset"][len(assets) :]} - {""}
    return {
        "described": described,
        "unpriced": listed[len(assets) :],
        "holidays": _holidays(universe.trading_calendar, calendars, dates),
        "unfinished": _unfinished(universe, calendars, dates, saved),
        "rates": read_exchange_rates(root, universe, currencies),
        "declared": _with_downloaded(read_actions(actions, assets), listings),
        "members": read_membership(membership, assets),
    }


def _as_quoted(
    described: pd.DataFrame, listings: dict[str, Listing], universe: UniverseConfig
) -> pd.DataFrame:
    """With the currencies that Yahoo gave, which the table may repeat and not contradict."""
    quoted = described["asset"].map({asset: each.currency for asset, each in listings.items()})
    quoted = quoted.astype(object).fillna("").astype(str)
    for asset, stated, real in zip(described["asset"], described["currency"], quoted, strict=True):
        if stated and real and major_unit(stated) != major_unit(real):
            raise UserError(
                f"{universe.assets} has {asset} in {stated}, and Yahoo quotes it in {real}. Give"
                f" {asset} a line with {real}, or leave its currency out."
            )
    return described.assign(
        currency=described["currency"].mask(described["currency"] == "", quoted)
    )


def _with_downloaded(declared: pd.DataFrame, listings: dict[str, Listing]) -> pd.DataFrame:
    """One that the user declares within a few days is the same event, and counts once."""
    own = list(declared[["date", "asset", "action", "value"]].itertuples(index=False))
    stated, fetched = defaultdict(list), []
    for each in own:
        stated[each.asset, each.action].append(each.date)
    for asset, listing in listings.items():
        for date, action, value in listing.actions:
            day = pd.Timestamp(date)
            if all(abs((other - day).days) > 4 for other in stated[asset, action]):
                fetched.append((day, asset, action, value, True))
    columns = ["date", "asset", "action", "value", "is_downloaded"]
    if not fetched:
        return declared.assign(is_downloaded=False)
    return pd.DataFrame([*((*each, False) for each in own), *fetched], columns=columns)


def _with_currencies(described: pd.DataFrame, universe: UniverseConfig) -> pd.DataFrame:
    """`quoted_in` is empty for the base currency, and `unit` is 0.01 for pence."""
    given, base = described["currency"], universe.currency
    stated = sorted(set(given) - {""})
    if base is None and len(stated) > 1:
        raise UserError(
            f"There are prices in {', '.join(stated)}. Choose a base `currency` for the"
            " universe, and give the rates under `fx`."
        )
    if base is None:
        return described.assign(quoted_in="", unit=1.0, is_foreign=False)
    if (given == "").any() and (universe.fx or set(stated) - {base}):
        raise UserError(
            f"{universe.assets or 'A table named in `assets`'} must give the currency of"
            f" {described['asset'][given == ''].iloc[0]}. Add it, or a row for `*` with the"
            " currency of all the rest."
        )
    codes, units = zip(*(major_unit(each or base) for each in given), strict=True)
    return described.assign(
        currency=codes,
        unit=units,
        quoted_in=["" if code == base else code for code in codes],
        is_foreign=[code != base for code in codes],
    )


def _holidays(whole: Calendar, calendars: dict[int, str], dates: pd.DatetimeIndex) -> pd.DataFrame:
    shut = {
        name: Calendar(name).closed(dates)
        for name in {*whole.exchanges, *calendars.values()} - {""}
    }
    everywhere, rows = whole.closed(dates), []
    for market, own in calendars.items():
        rows += [(market, date, True) for date in everywhere]
        for name in [own] if own else whole.exchanges:
            rows += [(market, date, bool(own)) for date in shut[name].difference(everywhere)]
    return pd.DataFrame(rows, columns=["market", "date", "is_certain"]).astype({"date": "M8[s]"})


def _unfinished(
    universe: UniverseConfig,
    calendars: dict[int, str],
    dates: pd.DatetimeIndex,
    saved: dict[str, float],
) -> pd.DataFrame:
    """The files that were saved on a day before its close, and so hold no close of it."""
    rows = []
    for market, own in calendars.items() if saved else ():
        for date in dates[-2:]:
            close = (Calendar(own) if own else universe.trading_calendar).close_on(date)
            if universe.close_at:
                zone = ZoneInfo(universe.local_timezone)
                close = pd.Timestamp(dt.datetime.combine(date.date(), universe.close_at, zone))
            if close is not None:
                early = (f for f, time in saved.items() if 0 < close.timestamp() - time < 86_400)
                rows += [(file, market, date) for file in early]
    return pd.DataFrame(rows, columns=["file", "market", "date"]).astype({"date": "M8[s]"})
