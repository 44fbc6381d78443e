"""What the price transforms need to know of each asset and its market."""

import datetime as dt
from pathlib import Path
from zoneinfo import ZoneInfo

import pandas as pd

from pipelines.calendars import Calendar
from pipelines.config import UniverseConfig
from pipelines.errors import UserError
from pipelines.ingest import (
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
) -> dict[str, pd.DataFrame]:
    """The frames that `sql/transforms` reads. `saved` has the time stamps of the newest files."""
    table, actions, membership = (
        side_table(root, label, universe) if label else None
        for label in (universe.assets, universe.actions, universe.membership)
    )
    listed = read_assets(table, assets + unpriced_assets(table, assets))
    described = _with_currencies(listed[: len(assets)], universe)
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
        "declared": read_actions(actions, assets),
        "members": read_membership(membership, assets),
    }


def _with_currencies(described: pd.DataFrame, universe: UniverseConfig) -> pd.DataFrame:
    """`quoted_in` is empty for the base currency, and `unit` is 0.01 for pence."""
    given, base = described["currency"], universe.currency
    stated = sorted(set(given) - {""})
    if base is None and len(stated) > 1:
        raise UserError(
            f"{universe.assets} has prices in {', '.join(stated)}. Choose a base `currency` for the"
            " universe, and give the rates under `fx`."
        )
    if base is None:
        return described.assign(quoted_in="", unit=1.0, is_foreign=False)
    if (given == "").any() and (universe.fx or set(stated) - {base}):
        raise UserError(
            f"{universe.assets} gives no currency for {described['asset'][given == ''].iloc[0]}."
            " Add it, or a row for `*` with the currency of all the rest."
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
