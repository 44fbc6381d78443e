"""Hong and Li's nonparametric test of density forecasts."""

from functools import cache, lru_cache
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd
from numpy.polynomial import Polynomial
from scipy import special

from riskmodels.diagnostics._base import as_transforms, simulated_p_values, standardise
from riskmodels.numerics.arguments import check_choice, check_count
from riskmodels.numerics.arrays import Array

Convention = Literal["hong-li", "rugarch"]

_POWERS = ((1, 1), (2, 2), (3, 3), (4, 4), (1, 2), (2, 1))
_QUARTIC = Polynomial([1, 0, -1]) ** 2 * 15 / 16
_MASS = _QUARTIC.integ(lbnd=-1)
_NODES = {"hong-li": 64, "rugarch": 12}
_RUGARCH_VARIANCE = 0.7594809637


def hong_li_test(
    transforms: Any,
    lags: int = 4,
    *,
    simulations: int = 499,
    seed: int = 0,
    convention: Convention = "hong-li",
) -> pd.DataFrame:
    """Are the transforms (each day's forecast cdf at its return) independent and uniform?

    Row `W` tests that. Row `M(a,b)` looks for a link between the a-th power of a transform and the
    b-th of earlier ones. `p_value` is simulated, because `asymptotic_p_value` rejects true models
    too often. "rugarch" reproduces that package's differently scaled statistics.
    """
    check_count("lags", lags, 2)
    check_count("simulations", simulations, 0)
    check_choice("convention", convention, get_args(Convention))
    uniforms = as_transforms(transforms, max(50, 5 * lags))
    statistics = _statistics(uniforms, lags, convention)
    p_values = np.full(len(statistics), np.nan)
    if simulations:
        simulated = _under_the_null(len(uniforms), lags, convention, simulations, seed)
        p_values = simulated_p_values(statistics, simulated)
    return pd.DataFrame(
        {
            "statistic": statistics,
            "p_value": p_values,
            "asymptotic_p_value": special.ndtr(-statistics),
        },
        index=[*(f"M({a},{b})" for a, b in _POWERS), "W"],
    )


@lru_cache(maxsize=16)
def _under_the_null(
    n: int, lags: int, convention: Convention, simulations: int, seed: int
) -> Array:
    generator = np.random.default_rng(seed)
    return np.array(
        [_statistics(generator.random(n), lags, convention) for _ in range(simulations)]
    )


@cache
def _gauss_legendre(n_nodes: int) -> tuple[Array, Array]:
    """Nodes and weights on (0, 1)."""
    nodes, weights = np.polynomial.legendre.leggauss(n_nodes)
    return (nodes + 1) / 2, weights / 2


@cache
def kernel_constants() -> tuple[float, float, float]:
    """The integral of the squared kernel, its mean over the boundary kernels, and V0."""
    nodes, weights = _gauss_legendre(32)
    squared = (_QUARTIC**2).integ(lbnd=-1)
    boundary = weights @ (squared(nodes) / _MASS(nodes) ** 2)
    shifts = 2 * nodes[:, None]  # the self-convolution is even, and reaches to 2
    points = -1 + (2 - shifts) * nodes
    convolution = (_QUARTIC(points) * _QUARTIC(points + shifts) * (2 - shifts)) @ weights
    return float(squared(1)), float(boundary), float(2 * (4 * weights @ convolution**2) ** 2)


def _statistics(uniforms: Array, lags: int, convention: Convention) -> Array:
    n, steps = len(uniforms), np.arange(1, lags + 1)
    powers: Array = np.cumprod(np.tile(uniforms[:, None], 4), axis=1, dtype=float)
    window = (1 - steps / lags) ** 2
    if convention == "rugarch":
        lagged = [
            powers[j:].T @ powers[:-j] / n - np.outer(powers[j:].sum(0), powers[:-j].sum(0)) / n**2
            for j in steps
        ]
        correlations, spread = np.array(lagged) / np.cov(powers.T, ddof=0), window @ window
    else:
        z = standardise(powers)
        correlations = np.array([z[j:].T @ z[:-j] / n for j in steps])
        spread = np.sqrt(2 * window @ window)
    links = (np.tensordot(window * (n - steps), correlations**2, 1) - window.sum()) / spread
    return np.array(
        [*(links[a - 1, b - 1] for a, b in _POWERS), _portmanteau(uniforms, lags, convention)]
    )


def _portmanteau(uniforms: Array, lags: int, convention: Convention) -> float:
    n = len(uniforms)
    bandwidth = uniforms.std(ddof=1) * n ** (-1 / 6)
    nodes, weights = _gauss_legendre(_NODES[convention])
    inside = _MASS(np.minimum(np.minimum(nodes, 1 - nodes) / bandwidth, 1))
    kernels = np.maximum(1 - np.square(nodes / bandwidth - uniforms[:, None] / bandwidth), 0) ** 2
    kernels *= 15 / 16 / (bandwidth * inside)
    squared, boundary, variance = kernel_constants()
    centre = ((1 / bandwidth - 2) * squared + 2 * boundary) ** 2 - 1
    total = 0.0
    for lag in range(1, lags + 1):
        density = kernels[lag:].T @ kernels[:-lag] / (n - lag)
        total += bandwidth * ((n - lag) * weights @ (density - 1) ** 2 @ weights - centre)
    return total / np.sqrt(lags * (_RUGARCH_VARIANCE if convention == "rugarch" else variance))
