"""The least lower partial moment under linear limits, by Newton steps on a smoothed form.

As in Ghalanos, max(x, 0) becomes (x + sqrt(x² + e²)) / 2. Here e then shrinks until it no longer
matters. A step costs one small quadratic programme, where the exact form has a row per scenario.
"""

import contextlib

import numpy as np

from riskmodels.numerics.arrays import Array
from riskmodels.portfolios._errors import SolverError
from riskmodels.portfolios._limits import Limits
from riskmodels.portfolios._solvers.trading import min_with_trading

_WIDTHS = 0.1 * 0.2 ** np.arange(7)  # e, in volatilities of the portfolio
_MOST_STEPS = 40


def min_partial_moment(
    returns: Array,
    mass: Array,
    order: float,
    threshold: float,
    limits: Limits,
    guess: Array,
    price: float = 0.0,
) -> Array:
    """The least root of the moment + price x turnover, from a `guess` that meets the limits."""

    def turnover(weights: Array) -> float:
        return float(np.abs(weights - limits.held).sum()) if price else 0.0

    weights, unit = guess, float((returns @ guess).std())
    if not unit > 1e-4 * returns.std():
        raise SolverError("The smoothed solver needs a portfolio with some risk.")
    returns, threshold = returns / unit, threshold / unit
    for width in _WIDTHS if order < 2 else _WIDTHS[-1:]:
        enough = 1e-3 * width**2 + 1e-9
        for _ in range(_MOST_STEPS):
            gaps = threshold - returns @ weights
            root = np.sqrt(gaps * gaps + width**2)
            short = (gaps + root) / 2
            terms = mass * short**order
            slopes, value = order * terms / root, terms.sum()
            curvatures = slopes * (order - gaps / root) / root
            hessian, gradient = (returns.T * curvatures) @ returns, -(slopes @ returns)
            rate = price / unit * order * value ** (1 - 1 / order)  # in units of the moment
            step = _step(hessian, gradient, limits, weights, rate)
            paid = rate * (turnover(weights + step) - turnover(weights))
            if (gain := -gradient @ step - paid) <= enough * value:
                break
            length, moves = 1.0, returns @ step
            fall = 0.1 * gain + paid
            while _moment(gaps - length * moves, mass, order, width) > value - length * fall:
                if (length := length / 3) < 1e-12:
                    raise SolverError("The smoothed solver stalled.")
            weights = weights + length * step
        else:
            raise SolverError("The smoothed solver did not converge.")
    return weights


def _step(hessian: Array, gradient: Array, limits: Limits, weights: Array, price: float) -> Array:
    """Few scenarios lie on a narrow kink, so the Hessian may need more damping to be usable."""
    for damping in (1e-9, 1e-7, 1e-5, 1e-3):
        damped = hessian + damping * hessian.trace() * np.eye(len(weights))
        with contextlib.suppress(SolverError):
            slopes = gradient - damped @ weights
            return min_with_trading(damped, limits, slopes, price, weights) - weights
    raise SolverError("The smoothed solver found no step.")


def _moment(gaps: Array, mass: Array, order: float, width: float) -> float:
    return float(mass @ ((gaps + np.sqrt(gaps * gaps + width**2)) / 2) ** order)
