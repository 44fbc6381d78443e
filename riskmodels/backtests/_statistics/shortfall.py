"""Whether the losses beyond the VaR are as large as the ES said.

Each argument has a value per day, positive for a loss. The tests are one-sided: a small p-value
says that the ES is too low. `horizon` is as in `kupiec_test`.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from scipy import special

from riskmodels.backtests._statistics.coverage import SIMULATIONS, simulated_p
from riskmodels.backtests._statistics.scores import check_positive, paired
from riskmodels.numerics import InputError
from riskmodels.numerics.arguments import check_choice
from riskmodels.numerics.arrays import Array, as_floats, check_horizon, check_risk_level
from riskmodels.numerics.display import Displayed

# Of the generalised Pareto tail that stands in for a model's own; typical of daily returns.
_TAIL_SHAPE = 0.2
_FEWEST_TO_RESAMPLE = 5


@dataclass(frozen=True)
class ShortfallTest(Displayed):
    """With too few breaches to judge, the statistic is 0 and the p-value 1."""

    statistic: float
    p_value: float
    n_observations: int
    n_breaches: int


def _series(**named: Any) -> list[Array]:
    arrays = paired(**named)
    if arrays[0].ndim != 1:
        raise InputError("Give one series each of losses, VaR and ES.")
    if (arrays[2] < arrays[1] - 1e-9 * np.abs(arrays[1])).any():
        raise InputError("An ES is below its VaR. Give both as positive for a loss, VaR first.")
    return arrays


def _by_phase(
    test: Callable[[slice], tuple[float, float]], loss: Array, var: Array, horizon: int
) -> ShortfallTest:
    check_horizon(horizon)
    results = [test(slice(first, None, horizon)) for first in range(min(horizon, len(loss)))]
    worst = ShortfallTest(
        *min(results, key=lambda each: each[1]), len(loss), int((loss > var).sum())
    )
    return replace(worst, p_value=min(len(results) * worst.p_value, 1.0))


def normalised_shortfall(losses: Any, var: Any, es: Any) -> float:
    """The mean of loss over ES on the days of a breach: 1 if right, and NaN without a breach."""
    loss, limit, shortfall = _series(losses=losses, var=var, es=es)
    if not (breach := loss > limit).any():
        return math.nan
    check_positive(shortfall[breach], "Each ES")
    return float((loss[breach] / shortfall[breach]).mean())


def mcneil_frey_test(
    losses: Any,
    var: Any,
    es: Any,
    *,
    volatility: Any = 1.0,
    horizon: int = 1,
    bootstrap: bool = True,
) -> ShortfallTest:
    """Is (loss - ES) / `volatility` zero on average over the breaches? The statistic is its t.

    The bootstrap needs five breaches. rugarch omits both the volatility and the bootstrap.
    """
    loss, limit, shortfall, sigma = _series(losses=losses, var=var, es=es, volatility=volatility)
    check_positive(sigma, "Each volatility")

    def studentised(values: Array) -> Array:
        with np.errstate(divide="ignore", invalid="ignore"):
            return values.mean(axis=-1) * math.sqrt(values.shape[-1]) / values.std(axis=-1, ddof=1)

    def test(days: slice) -> tuple[float, float]:
        residuals = ((loss - shortfall) / sigma)[days][(loss > limit)[days]]
        if len(residuals) < (_FEWEST_TO_RESAMPLE if bootstrap else 2) or not residuals.any():
            return 0.0, 1.0
        t = float(studentised(residuals))
        if not bootstrap or np.ptp(residuals) == 0:
            return t, float(special.ndtr(-t))
        shape = SIMULATIONS, len(residuals)
        draws = np.random.default_rng(0).choice(residuals - residuals.mean(), shape)
        return t, simulated_p(t, studentised(draws))

    return _by_phase(test, loss, limit, horizon)


def acerbi_szekely_test(
    losses: Any,
    var: Any,
    es: Any,
    level: float,
    *,
    kind: Literal["unconditional", "conditional"] = "unconditional",
    horizon: int = 1,
    simulated: Any = None,
) -> ShortfallTest:
    """1 minus the sum of loss over ES on breaches, per breach: 0 if right, negative if too low.

    "unconditional" (their Z2) divides by the breaches expected, so it also tests their number;
    "conditional" (Z1) by those seen. The p-value comes from `simulated` losses (paths, days),
    drawn from each day's forecast. Without them, it comes from a Pareto tail of shape 0.2 that has
    each day's VaR and ES.
    """
    check_risk_level(level)
    check_choice("kind", kind, ("unconditional", "conditional"))
    loss, limit, shortfall = _series(losses=losses, var=var, es=es)
    check_positive(shortfall, "Each ES")
    paths = None if simulated is None else as_floats(simulated, "The simulated losses")
    if paths is not None and (paths.shape[1:] != loss.shape or not np.isfinite(paths).all()):
        raise InputError(f"The simulated losses must be finite, of shape (paths, {len(loss)}).")

    def test(days: slice) -> tuple[float, float]:
        floor, mean = limit[days], shortfall[days]

        def totals(draws: Array) -> tuple[Array, Array]:
            return ((draws > floor) * draws / mean).sum(axis=-1), (draws > floor).sum(axis=-1)

        total, count = totals(loss[days])
        if paths is None:
            given = int(count) if kind == "conditional" else None
            sums, counts = _pareto_totals(floor / mean, level, given)
        else:
            sums, counts = totals(paths[:, days])
        if kind == "unconditional":
            return float(1 - total / (len(floor) * (1 - level))), simulated_p(total, sums)
        if count == 0:
            return 0.0, 1.0
        ratios = sums[counts > 0] / counts[counts > 0]
        return float(1 - total / count), simulated_p(total / count, ratios)

    return _by_phase(test, loss, limit, horizon)


def _pareto_totals(var_over_es: Array, level: float, count: int | None) -> tuple[Array, Array]:
    """For each simulated history, the sum of loss over ES on its breaches, and their number,
    which is random unless `count` gives it."""
    generator = np.random.default_rng(0)
    counts = generator.binomial(len(var_over_es), 1 - level, SIMULATIONS)
    if count is not None:
        counts[:] = count
    floors = generator.choice(var_over_es, counts.sum())
    excess = generator.pareto(1 / _TAIL_SHAPE, len(floors)) * (1 / _TAIL_SHAPE - 1)
    owners = np.repeat(np.arange(SIMULATIONS), counts)
    sums = np.bincount(owners, floors + (1 - floors) * excess, SIMULATIONS)
    return sums.astype(float), counts.astype(float)
