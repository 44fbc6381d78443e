"""VaR, ES and volatility of a sample of losses or of a forecast's loss distribution."""

from typing import Any, Literal

from riskmodels.forecasts import LossDistribution, Losses
from riskmodels.numerics import InputError
from riskmodels.numerics._arrays import check_level


def as_distribution(losses: Any, probabilities: Any = None) -> LossDistribution:
    """`losses` as it is if it is a distribution already, or else as weighted scenarios."""
    if not isinstance(losses, LossDistribution):
        return Losses(losses, probabilities)
    if probabilities is not None:
        raise InputError("These losses carry their own probabilities; give no others.")
    return losses


def value_at_risk(
    losses: Any,
    level: float = 0.99,
    probabilities: Any = None,
    quantile: Literal["lower", "upper"] = "lower",
) -> float:
    """The smallest loss that is exceeded with a probability of at most 1 - `level`.

    At 99% that is the 11th worst of 1,000 losses. The "upper" quantile is Danielsson's 10th.
    """
    distribution = as_distribution(losses, probabilities)
    check_level(level)
    if quantile not in ("lower", "upper"):
        raise InputError(f'quantile must be "lower" or "upper", not {quantile!r}.')
    return distribution.value_at_risk(level + (1e-10 if quantile == "upper" else 0.0))


def expected_shortfall(losses: Any, level: float = 0.975, probabilities: Any = None) -> float:
    """The mean of the worst 1 - `level` of losses, splitting the scenario at the boundary."""
    return as_distribution(losses, probabilities).expected_shortfall(level)


def volatility(losses: Any, probabilities: Any = None) -> float:
    """The standard deviation over the whole horizon, with no n - 1 correction."""
    return as_distribution(losses, probabilities).volatility
