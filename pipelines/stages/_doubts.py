"""What the doubts about prices mean for those who hold the assets."""

import datetime as dt
from collections.abc import Mapping
from functools import cache
from typing import Any

import pandas as pd

from pipelines.engine import Run
from riskmodels.backtests import RollingFit
from riskmodels.risk import Assessment, Book, assess

NO_JUMPS = ("gap", "stale_run")
_MOST_MEASURED = 10  # each takes a fit
_STANDING = """
    SELECT asset, kind, known_on, is_used, detail, remedy FROM store.price_doubts
    WHERE universe = $universe AND known_on <= $day AND coalesce(ended_on > $day, true)
    ORDER BY known_on DESC, asset, kind"""
_EARNED = f"""
    SELECT DISTINCT asset FROM ({_STANDING}) AS doubt JOIN holdings USING (asset)
    WHERE portfolio = $name AND date = known_on AND weight_before_trades != 0
        AND is_used AND kind NOT IN {NO_JUMPS} ORDER BY asset"""


def standing_doubts(run: Run, universe: str, day: dt.date) -> pd.DataFrame:
    """The newest first."""
    return run.store.frame(_STANDING, universe=universe, day=day)


def jumps_earned(run: Run, portfolio: str, day: dt.date) -> list[str]:
    """The assets that it held over a jump which is still in doubt, and may since have sold."""
    universe = run.config.models[run.config.portfolios[portfolio].model].universe
    return [a for (a,) in run.store.rows(_EARNED, universe=universe, day=day, name=portfolio)]


class Effects:
    """How far one model's figures of one day rest on each doubtful jump."""

    def __init__(self, run: Run, model: str, day: int) -> None:
        self._settings, self._market = run.config.models[model], run.market_of(model)
        self._day = day
        self._doubts = standing_doubts(run, self._settings.universe, self._market.date(day))
        self._level, self._horizon = max(run.config.risk.levels), min(run.config.risk.horizons)
        self._without = cache(self._refitted)

    def of(self, holding: Mapping[Any, float] | Book, risk: pd.DataFrame) -> pd.DataFrame:
        """The doubts about what is held, beside the headline figures among its reported `risk`."""
        held = holding.exposures / holding.value if isinstance(holding, Book) else holding
        weights, market = pd.Series(held, dtype=float), self._market
        moved = (
            market.moved_by(each.asset, market.count_before(each.known_on.date()))
            for each in self._doubts.itertuples()
        )
        rows = self._doubts.assign(weight=[weights.reindex(m).sum(min_count=1) for m in moved])
        if (rows := rows.dropna(subset="weight")).empty:
            return rows.drop(columns=["is_used", "weight"])
        rows = rows.assign(**_headline(risk), var_if_error=float("nan"), es_if_error=float("nan"))
        jumps = rows[rows.pop("is_used") & ~rows["kind"].isin(NO_JUMPS) & (rows["weight"] != 0)]
        for line in jumps["weight"].abs().nlargest(_MOST_MEASURED).index:
            with_it, without = (
                _headline(self._without(*jump).with_holding(holding).risk)
                for jump in ((), tuple(rows.loc[line, ["asset", "known_on"]]))
            )
            for figure in ("var", "es"):
                if with_it[figure] > 0:
                    ratio = without[figure] / with_it[figure]
                    rows.loc[line, f"{figure}_if_error"] = rows.loc[line, figure] * ratio
        return rows

    def _refitted(self, asset: str = "", date: pd.Timestamp | None = None) -> Assessment:
        """Estimated anew, since the stored parameters have seen the jump."""
        market = self._market
        if date is not None:
            market = market.without_move(asset, market.count_before(date.date()))
        fit = RollingFit(self._settings.spec, market, self._day).estimated_on(self._day)
        per_year = market.periods_per_year(self._day)
        return assess(
            {}, fit, levels=[self._level], horizons=[self._horizon], periods_per_year=per_year
        )


def _headline(risk: pd.DataFrame) -> dict[str, Any]:
    row = risk.sort_values(["horizon", "level"], ascending=[True, False]).iloc[0]
    return {name: row[name] for name in ("horizon", "level", "var", "es")}
