"""What the stages that store risk figures share."""

import numpy as np
import pandas as pd

from pipelines.engine import Run

UNUSABLE_RISK = "NOT coalesce(isfinite(volatility + var + es) AND es >= var - 1e-12, false)"
RECORD = (
    "as_of, horizon, level, model_var, model_es, model_daily_var"  # what a calibration learns from
)


class TargetDates:
    """The last day of each horizon, as it could be known at its start."""

    def __init__(self, run: Run, universe: str) -> None:
        calendar, market = run.config.universes[universe].trading_calendar, run.market(universe)
        off = market.off_days & (market.days.day_of_week > 4)
        self._market, self._horizons = market, pd.Index(run.config.risk.horizons)
        self._ahead = np.array([
            [calendar.days_ahead(market.days, horizon, skipped) for horizon in self._horizons]
            for skipped in (off, False)
        ])  # fmt: skip
        priced = ~np.isnan(market.simple_returns[off]) & ~market.assets.isin(list(market.drivers))
        first = np.where(priced, np.flatnonzero(off)[:, None], len(off))
        self._first_weekend = first.min(axis=0, initial=len(off))

    def added_to(self, risk: pd.DataFrame, held: pd.DataFrame) -> pd.DataFrame:
        """Weekends count where an `asset` that is `held` on that `as_of` trades on them."""
        days = self._market.days.get_indexer(risk["as_of"])
        counts_weekends = np.zeros(len(risk), bool)
        if (self._first_weekend < len(self._market.days)).any():
            since = self._first_weekend[self._market.assets.get_indexer(held["asset"])]
            keys = [key for key in ("as_of", "asset") if key in risk]
            own = held[since <= self._market.days.get_indexer(held["as_of"])]
            counts_weekends = risk.set_index(keys).index.isin(own.set_index(keys).index)
        horizons = self._horizons.get_indexer(risk["horizon"])
        return risk.assign(target_date=self._ahead[counts_weekends.astype(int), horizons, days])
