"""Whether a portfolio's VaR and ES have been right."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from riskmodels.backtests._market import Market
from riskmodels.backtests._outcomes import untraded_losses
from riskmodels.backtests._statistics.coverage import (
    capital_charge,
    christoffersen_test,
    independence_test,
    kupiec_test,
    traffic_light,
    var_volatility,
    violation_ratio,
)
from riskmodels.backtests._statistics.durations import duration_test
from riskmodels.backtests._statistics.scores import fz0_loss, quantile_loss
from riskmodels.backtests._statistics.shortfall import (
    acerbi_szekely_test,
    mcneil_frey_test,
    normalised_shortfall,
)
from riskmodels.diagnostics import berkowitz_tail_test, berkowitz_test
from riskmodels.numerics import InputError
from riskmodels.numerics.arrays import Array

_BASEL = 0.99, 10  # the level and horizon of the VaR on which capital is charged
_FEWEST_TRANSFORMS = 20


def validate_risk(
    market: Market,
    risk: pd.DataFrame,
    gross_returns: pd.Series,
    holdings: pd.DataFrame | None = None,
    transforms: Any = (),
) -> pd.DataFrame:
    """Every test of the forecasts whose days are over: a row per `horizon` and `level`.

    `risk` is as `Backtest.risk`, and `gross_returns` are by date. Beyond one day the loss is that
    of keeping `holdings` (dates, assets) untraded, which is what was forecast. `transforms` are the
    probabilities that each forecast gave to no greater loss. Days wholly in cash are left out,
    and those before one on which the holdings did not trade: without `holdings`, the market.
    """
    risk, rows, daily_breaches = risk.sort_values("as_of", kind="stable"), [], {}
    for horizon, level, days in _outcomes(market, risk, gross_returns, holdings):
        row = {"as_of": days["date"].iloc[-1], "horizon": horizon, "level": level}
        if horizon == 1:
            daily_breaches[level] = days["loss"] > days["var"]
            row |= _one_day_tests(daily_breaches[level], np.asarray(transforms, float), level)
        if (level, horizon) == _BASEL and level in daily_breaches:
            history = risk["var"][(risk["level"] == level) & (risk["horizon"] == horizon)]
            row["capital_charge"] = capital_charge(history.to_numpy(), daily_breaches[level])
        rows.append(row | _tests(days, level, horizon))
    return pd.DataFrame(rows)


def _outcomes(
    market: Market, risk: pd.DataFrame, gross_returns: pd.Series, holdings: pd.DataFrame | None
) -> Iterator[tuple[int, float, pd.DataFrame]]:
    """By horizon and level, the forecasts whose days are over, with the `loss` and its `date`."""
    risk = risk.assign(day=market.days.get_indexer(risk["as_of"]))
    for (horizon, level), own in risk[risk["volatility"] > 0].groupby(["horizon", "level"]):
        days = own["day"].to_numpy()
        if holdings is not None:
            weights = holdings.reindex(columns=market.assets, fill_value=0.0).loc[own["as_of"]]
            losses, ends = untraded_losses(market, weights.to_numpy(), days, int(horizon))
        elif horizon == 1:
            ends = np.where(market.off_days.take(days + 1, mode="clip"), len(market.days), days + 1)
        else:
            raise InputError(f"Forecasts of {horizon} days are tested on the holdings. Give them.")
        if horizon == 1:
            losses = -gross_returns.shift(-1).reindex(own["as_of"]).to_numpy()
        if (is_over := ends <= risk["day"].max()).any():
            over = own[is_over].assign(loss=losses[is_over], date=market.days[ends[is_over]])
            yield int(horizon), float(level), over


def _tests(days: pd.DataFrame, level: float, horizon: int) -> dict[str, Any]:
    loss, sigma, var, es = days[["loss", "volatility", "var", "es"]].to_numpy().T
    breaches = loss > var
    row = {
        "days": len(days),
        "breaches": int(breaches.sum()),
        "violation_ratio": violation_ratio(breaches, level),
        "var_volatility": var_volatility(var),
        "kupiec_p": kupiec_test(breaches, level, horizon=horizon).p_value,
        "independence_p": independence_test(breaches, horizon=horizon).p_value,
        "christoffersen_p": christoffersen_test(breaches, level, horizon=horizon).p_value,
        "duration_p": duration_test(breaches, horizon=horizon).p_value,
        "mcneil_frey_p": mcneil_frey_test(loss, var, es, volatility=sigma, horizon=horizon).p_value,
        "quantile_loss": quantile_loss(loss, var, level).mean(),
    }
    if es.min() > 0:
        row["normalised_shortfall"] = normalised_shortfall(loss, var, es)
        row["acerbi_szekely_p"] = acerbi_szekely_test(loss, var, es, level, horizon=horizon).p_value
        row["fz0_loss"] = fz0_loss(loss, var, es, level).mean()
    return row


def _one_day_tests(breaches: Any, transforms: Array, level: float) -> dict[str, Any]:
    light = traffic_light(breaches, level)
    row: dict[str, Any] = {
        "recent_days": light.n_observations,
        "recent_breaches": light.n_breaches,
        "traffic_light": light.zone,
    }
    if len(transforms) >= _FEWEST_TRANSFORMS and np.ptp(transforms) > 0:
        row["berkowitz_p"] = berkowitz_test(1 - transforms).p_value
        row["berkowitz_tail_p"] = berkowitz_tail_test(1 - transforms, level).p_value
    return row
