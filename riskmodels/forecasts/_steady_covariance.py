"""A covariance for an optimiser: slow to move, and with little noise to exploit."""

import numpy as np

from riskmodels.numerics.arrays import Array
from riskmodels.numerics.jit import kernel
from riskmodels.numerics.matrices import to_correlation

# Half-lives, in days.
_VARIANCES, _CORRELATIONS, _SCORES = (20, 60, 250), 250, 30
_LOSS_TILT = 0.5  # a loss counts for this much more, and a gain for this much less
_LARGEST_SCORE = 4.0
_LEAST_VARIANCE = 1e-20


def steady_covariance(returns: Array) -> Array:
    """Of tomorrow's simple returns, from a window of them (days, assets) without gaps."""
    n_days, n = returns.shape
    squares = returns * returns
    mass = np.mean([_decaying(n_days, half_life) for half_life in _VARIANCES], axis=0)
    variances = mass @ (squares - _LOSS_TILT * returns * np.abs(returns))
    volatilities = np.sqrt(np.maximum(variances, _LEAST_VARIANCE))

    mass = _decaying(n_days, _CORRELATIONS)
    scores = np.array(returns, order="C")
    _standardise(scores, squares[:_SCORES].mean(axis=0), 0.5 ** (1 / _SCORES))
    scores *= np.sqrt(mass)[:, None]
    correlation = to_correlation(scores.T @ scores + _LEAST_VARIANCE * np.eye(n))
    if n > 2:
        correlation = _cleaned(correlation, n * float(mass @ mass))
    return correlation * volatilities * volatilities[:, None]


def _decaying(n_days: int, half_life: float) -> Array:
    mass = np.exp2(np.arange(1 - n_days, 1) / half_life)
    return mass / mass.sum()


@kernel
def _standardise(returns: Array, variances: Array, decay: float) -> None:
    """Divide each return by the volatility known the day before, and clip it."""
    for day in range(len(returns)):
        for i in range(len(variances)):
            value = returns[day, i]
            score = value / np.sqrt(variances[i] + _LEAST_VARIANCE)
            returns[day, i] = min(max(score, -_LARGEST_SCORE), _LARGEST_SCORE)
            variances[i] += (1 - decay) * (value * value - variances[i])


def _cleaned(correlation: Array, crowding: float) -> Array:
    """Shrunk towards the average, by more where the assets for each effective day are many."""
    n, share = len(correlation), crowding / (1 + crowding)
    average = max((correlation.sum() - n) / (n * (n - 1)), 0.0)
    shrunk = (1 - share) * correlation + share * average
    np.fill_diagonal(shrunk, 1.0)
    values, vectors = np.linalg.eigh(shrunk)
    values = _unbiased(np.maximum(values, 1e-8), crowding * (1 - share) ** 2)
    return to_correlation((vectors * values) @ vectors.T)


def _unbiased(values: Array, crowding: float) -> Array:
    """The variance that each eigenportfolio can be expected to have out of sample.

    Noise makes the safest look safer than they are, and an optimiser buys just those. This is
    Ledoit and Wolf's quadratic-inverse shrinkage, which needs no simulation.
    """
    inverses, width = 1 / values, (crowding**2 / len(values)) ** 0.35
    gaps, widths = inverses - inverses[:, None], width * inverses
    kernels = inverses / (gaps * gaps + widths * widths)
    pull, density = (kernels * gaps).mean(axis=1), (kernels * widths).mean(axis=1)
    return values / ((1 - crowding + crowding * pull) ** 2 + (crowding * density) ** 2)
