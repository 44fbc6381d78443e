"""Risk is not "ok" while the price of something held is in doubt."""

import numpy as np
import pandas as pd

from riskmodels.backtests._absences import OVERDUE, absences
from riskmodels.backtests._daily_risk import HeldWeights
from riskmodels.backtests._market import Market


def mark_doubts(
    risk: pd.DataFrame, market: Market, held: HeldWeights, doubts: pd.DataFrame
) -> pd.DataFrame:
    """A portfolio's rows of `risk` on consecutive days, with what was `held` on those.

    A doubt has an `asset` and a `detail`, and stands from `known_on` until any `ended_on`.
    """
    days, dates = pd.factorize(risk["as_of"], sort=True)
    is_held, texts = (
        (held.after_trades != 0) | (held.before_trades != 0),
        np.full(len(dates), "", object),
    )
    for doubt in doubts.sort_values(["known_on", "asset"], ascending=[False, True]).itertuples():
        stands = (dates >= doubt.known_on) & ~(dates >= doubt.ended_on)
        moved = market.moved_by(doubt.asset, market.count_before(doubt.known_on.date()))
        matters = is_held[:, market.assets.get_indexer(moved)].any(axis=1)
        texts[stands & matters] += f"{doubt.asset}: {doubt.detail}; "
    if not (marked := texts[days] != "").any():
        return risk
    return risk.assign(
        status=risk["status"].mask(marked & (risk["status"] == "ok"), "inexact"),
        detail=(texts[days] + risk["detail"]).str.removesuffix("; "),
    )


def overdue_prices(market: Market) -> pd.DataFrame:
    """The doubts that clean prices can raise, for `mark_doubts`."""
    priced, days = ~np.isnan(market.simple_returns), market.days
    riskless = market.assets.isin(list(market.cash_like))
    is_late, rows = absences(priced, days, cash_like=riskless) >= OVERDUE, []
    for day, column in np.argwhere(np.diff(is_late, axis=0, prepend=False) & is_late):
        last, later = days[priced[:, column] & (days < days[day])][-1], ~is_late[day:, column]
        detail = f"it has had no price since {last:%Y-%m-%d}, and is valued at that one"
        rows.append((market.assets[column], detail, days[day], days[day:][later].min()))
    return pd.DataFrame(rows, columns=["asset", "detail", "known_on", "ended_on"])
