"""A portfolio's tables of risk, scaled by its calibration so that they still add up."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from riskmodels.backtests._calibration import RECORD_COLUMNS, Calibrator
from riskmodels.backtests._market import Market
from riskmodels.backtests._outcomes import Outcomes
from riskmodels.numerics import InputError

Tables = dict[str, pd.DataFrame]

_KEYS = ["as_of", "horizon", "level"]
_EFFECTS = ["drift", "volatility", "dependence", "refit", "flows", "trades"]


def as_modelled(tables: Tables) -> Tables:
    """With the columns of a calibration that changes nothing."""
    risk = tables["portfolio_risk"]
    own = {"model_var": risk["var"], "model_es": risk["es"]}
    return tables | {
        "portfolio_risk": risk.assign(**own, calibration=1.0, calibration_days=0),
        "risk_changes": tables["risk_changes"].assign(calibration=0.0),
    }


class CalibratedTables:
    """Takes one portfolio's days in order, with the `outcomes` of what it held after trades."""

    def __init__(self, market: Market) -> None:
        self._market, self._calibrator = market, Calibrator(market)
        self._yesterday: list[pd.DataFrame] = []

    def recall(self, risk: pd.DataFrame, days: Sequence[int], outcomes: Outcomes) -> None:
        """Learn again from the stored `risk` of earlier `days`."""
        risk = risk[RECORD_COLUMNS].sort_values(_KEYS, ignore_index=True)
        if not np.array_equal(np.unique(self._market.days.get_indexer(risk["as_of"])), days):
            raise InputError("A calibration needs the stored risk of every earlier day.")
        self._learn(risk, outcomes)

    def scaled(self, tables: Tables, outcomes: Outcomes) -> Tables:
        """Those `as_modelled`, with the next days' factors."""
        yesterday, risk = self._yesterday, self._learn(tables["portfolio_risk"], outcomes)
        known = pd.concat([*yesterday, risk]).set_index(_KEYS)["calibration"]

        def times(rows: pd.DataFrame, factors: pd.Series, *columns: str) -> pd.DataFrame:
            own = factors.reindex(pd.MultiIndex.from_frame(rows[_KEYS])).to_numpy()
            return rows.assign(**{name: rows[name] * own for name in columns if name in rows})

        before, changes = known.groupby(level=_KEYS[1:]).shift(), tables["risk_changes"]
        changes = times(changes.assign(calibration=changes["var"]), known - before, "calibration")
        changes = times(times(changes, before, "previous_var", *_EFFECTS), known, "var")
        figures = "var", "es", "var_before_trades", "es_before_trades"
        return tables | {
            "portfolio_risk": times(risk, known, *figures),
            "risk_contributions": times(tables["risk_contributions"], known, "var", "es"),
            "risk_changes": changes,
        }

    def _learn(self, risk: pd.DataFrame, outcomes: Outcomes) -> pd.DataFrame:
        risk = self._calibrator.calibrated(risk, outcomes)
        self._yesterday = [risk[risk["as_of"] == risk["as_of"].iloc[-1]]]
        return risk
