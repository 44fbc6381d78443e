"""How a series of simple returns did. A ratio without a denominator is NaN."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from riskmodels.backtests._periods import rows_per_year
from riskmodels.backtests._statistics.comparison import ComparisonTest
from riskmodels.numerics import InputError
from riskmodels.numerics.arguments import check_count
from riskmodels.numerics.arrays import Array, as_vector
from riskmodels.numerics.display import Displayed
from riskmodels.numerics.matrices import long_run_products
from riskmodels.risk.internal import as_simple_returns, max_drawdown

_MOST_ANNUAL_RATE = 1.0
_MOST_ANNUAL_RATE_OF_A_SERIES = 5.0  # 2% a day, which leaves room for a hyperinflation


@dataclass(frozen=True)
class Performance(Displayed):
    """Annual, but for `growth`, `omega` and `max_drawdown`. Ratios are of excess returns."""

    growth: float
    """Final wealth over opening wealth."""
    annual_return: float
    """Compounded."""
    volatility: float
    sharpe: float
    sortino: float
    omega: float
    max_drawdown: float
    turnover: float
    """NaN unless given."""
    cost_drag: float
    """The annual return before costs less that after; NaN unless given."""


@dataclass(frozen=True)
class RelativePerformance(Displayed):
    """Against a benchmark. `alpha`, its error and `tracking_error` are annual."""

    alpha: float
    alpha_error: float
    beta: float
    beta_error: float
    tracking_error: float
    information_ratio: float
    up_capture: float
    """The mean return over the benchmark's, when that rose."""
    down_capture: float


def performance(
    returns: Any,
    *,
    risk_free: Any = 0.0,
    periods_per_year: float | None = None,
    gross_returns: Any = None,
    turnover: Any = None,
) -> Performance:
    """`returns` are net of costs. The other series have a value for each of their periods.

    So `risk_free` is the return of cash in one period, and not an annual rate. By default
    `periods_per_year` is what the dates of `returns` show, such as 12, 252 or 261, or else 252.
    """
    periods_per_year = rows_per_year(returns) if periods_per_year is None else periods_per_year
    check_rate(risk_free, periods_per_year)
    net = _simple(returns)
    excess, root = net - _beside(returns, risk_free, "risk_free"), math.sqrt(periods_per_year)
    shortfalls, annual = np.maximum(-excess, 0), _annual(net, periods_per_year)
    traded = drag = math.nan
    if turnover is not None:
        traded = periods_per_year * _beside(returns, turnover, "turnover").mean()
    if gross_returns is not None:
        drag = _annual(_beside(returns, gross_returns, "gross_returns"), periods_per_year) - annual
    return Performance(
        growth=float(np.prod(1 + net)),
        annual_return=annual,
        volatility=root * float(net.std(ddof=1)),
        sharpe=root * _ratio(excess.mean(), excess.std(ddof=1)),
        sortino=root * _ratio(excess.mean(), math.sqrt(np.mean(shortfalls**2))),
        omega=_ratio(np.maximum(excess, 0).mean(), shortfalls.mean()),
        max_drawdown=max_drawdown(net),
        turnover=float(traded),
        cost_drag=drag,
    )


def relative_performance(
    returns: Any,
    benchmark: Any,
    *,
    risk_free: Any = 0.0,
    periods_per_year: float | None = None,
    lags: int | None = None,
) -> RelativePerformance:
    """The errors are Newey and West's, by default with 4 (n / 100)^(2/9) `lags`.

    The other arguments are as for `performance`.
    """
    periods_per_year = rows_per_year(returns) if periods_per_year is None else periods_per_year
    check_rate(risk_free, periods_per_year)
    own = _simple(returns)
    theirs = as_simple_returns(_beside(returns, benchmark, "benchmark"), "The benchmark's returns")
    cash = _beside(returns, risk_free, "risk_free")
    regressors = np.column_stack([np.ones(len(own)), theirs - cash])
    if np.ptp(regressors[:, 1]) == 0:
        raise InputError("The benchmark's excess return never changes.")
    bread = np.linalg.inv(regressors.T @ regressors)
    alpha, beta = coefficients = bread @ regressors.T @ (own - cash)
    scores = regressors * (own - cash - regressors @ coefficients)[:, None]
    errors = np.sqrt(np.diag(bread @ (len(own) * _long_run_covariance(scores, lags)) @ bread))
    active, root = own - theirs, math.sqrt(periods_per_year)
    return RelativePerformance(
        alpha=periods_per_year * float(alpha),
        alpha_error=periods_per_year * float(errors[0]),
        beta=float(beta),
        beta_error=float(errors[1]),
        tracking_error=root * float(active.std(ddof=1)),
        information_ratio=root * _ratio(active.mean(), active.std(ddof=1)),
        up_capture=_ratio(own[theirs > 0].sum(), theirs[theirs > 0].sum()),
        down_capture=_ratio(own[theirs < 0].sum(), theirs[theirs < 0].sum()),
    )


def directional_accuracy(forecasts: Any, outcomes: Any) -> float:
    """The share of periods in which the sign was right, among those in which the outcome moved."""
    moves = as_vector(outcomes, "The outcomes")
    right = _beside(outcomes, forecasts, "forecasts") * moves > 0
    return _ratio(right.sum(), float(np.count_nonzero(moves)))


def sharpe_test(
    returns: Any, other: Any, *, risk_free: Any = 0.0, lags: int | None = None
) -> ComparisonTest:
    """Ledoit and Wolf's two-sided test of equal Sharpe ratios, by the delta method with a
    Newey-West covariance. A positive statistic favours `returns`, and the difference is that of
    one period's ratios."""
    check_rate(risk_free, rows_per_year(returns))
    pair = np.column_stack([_simple(returns), _simple(_beside(returns, other, "other"))])
    pair -= _beside(returns, risk_free, "risk_free")[:, None]
    if not np.ptp(pair, axis=0).all():
        raise InputError("A series that never changes has no Sharpe ratio.")
    scores, ratios = (pair - pair.mean(axis=0)) / pair.std(axis=0), pair.mean(0) / pair.std(0)
    influence = (scores - ratios / 2 * (scores**2 - 1)) @ [1.0, -1.0]
    error = math.sqrt(_long_run_covariance(influence[:, None], lags)[0, 0] / len(pair))
    difference = float(ratios[0] - ratios[1])
    statistic = difference / error if error > 1e-12 else 0.0
    return ComparisonTest(
        statistic, float(2 * special.ndtr(-abs(statistic))), difference, len(pair)
    )


def check_rate(risk_free: Any, periods_per_year: float) -> None:
    """Refuse an annual rate that was given as the return of every period."""
    if not 0 < periods_per_year < math.inf:
        raise InputError(f"periods_per_year must be positive, not {periods_per_year}.")
    if np.ndim(risk_free) == 0 and abs(risk_free) * periods_per_year > _MOST_ANNUAL_RATE:
        raise InputError(
            f"risk_free is the return of cash in one period, and {risk_free:g} looks annual: divide"
            f" it by {periods_per_year:.0f}. If it is right, give it as a series."
        )
    rates = pd.Series(np.ravel(risk_free))
    if (usual := pd.to_numeric(rates, errors="coerce").median()) * periods_per_year > (
        _MOST_ANNUAL_RATE_OF_A_SERIES
    ):
        raise InputError(
            f"risk_free is the decimal return of cash in each period, and a median of {usual:g}"
            f" looks annual or in percent: divide an annual rate by {periods_per_year:.0f}."
        )


def _long_run_covariance(scores: Array, lags: int | None) -> Array:
    lags = int(4 * (len(scores) / 100) ** (2 / 9)) if lags is None else lags
    check_count("lags", lags, 0)
    return long_run_products(scores, lags) / len(scores)


def _simple(returns: Any) -> Array:
    values = as_simple_returns(returns, "The returns")
    if len(values) < 3:
        raise InputError("Give at least three returns.")
    return values


def _beside(returns: Any, other: Any, name: str) -> Array:
    """`other` on the periods of `returns`: by label if both have them, or one number for all."""
    if isinstance(returns, pd.Series) and isinstance(other, pd.Series):
        other = other.reindex(returns.index)
    values = as_vector(np.full(len(returns), other) if np.ndim(other) == 0 else other, name)
    if len(values) != len(returns):
        raise InputError(f"{name} has {len(values)} values for {len(returns)} periods.")
    return values


def _annual(returns: Array, periods_per_year: float) -> float:
    return float(np.prod(1 + returns) ** (periods_per_year / len(returns)) - 1)


def _ratio(numerator: float, denominator: float) -> float:
    return float(numerator / denominator) if abs(denominator) > 1e-15 else math.nan
