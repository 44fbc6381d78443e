"""Log returns as a sum of independent factors: co-moments, and a portfolio's density by FFT."""

from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from riskmodels.distributions import Distribution
from riskmodels.numerics import InputError
from riskmodels.numerics.arrays import Array, as_floats, as_frame, as_vector, check_risk_level
from riskmodels.numerics.spec import suggestion

# The grid is in standard deviations. It is wide, since what lies beyond it wraps around.
_POINTS, _SPACING, _BLOCK = 2**16, 0.005, 2048
_GRID = (np.arange(_POINTS) - _POINTS // 2) * _SPACING


class PortfolioMoments(NamedTuple):
    """The mean and central moments of a weighted sum of log returns."""

    mean: float
    variance: float
    third: float
    fourth: float

    @property
    def skewness(self) -> float:
        return self.third / self.variance**1.5

    @property
    def kurtosis(self) -> float:
        """3 for the normal."""
        return self.fourth / self.variance**2


class FactorDistribution:
    """One day's log returns: `mean` + `loadings` @ factors + a normal remainder.

    `loadings` is (assets, factors). The factors are independent, with those `variances` and
    standardised `distributions`; `remainder` is a covariance. Everything here is of log returns,
    and a portfolio is their weighted sum. For simple returns, use a `Forecast`'s scenarios.
    """

    def __init__(
        self,
        mean: Any,
        loadings: Any,
        variances: Any,
        distributions: Sequence[Distribution],
        *,
        remainder: Any = None,
    ) -> None:
        frame = as_frame(loadings, "The loadings")
        self.assets, (n, n_factors) = frame.index, frame.shape
        if frame.isna().any(axis=None):
            raise InputError("The loadings must have no gaps.")
        if isinstance(variances, pd.Series) and set(variances.index) == set(frame.columns):
            variances = variances[frame.columns]
        if isinstance(remainder, pd.DataFrame) and set(remainder.columns) == set(self.assets):
            remainder = remainder.reindex(index=self.assets, columns=self.assets)
        variances = as_vector(variances, "The variances")
        if not len(variances) == len(distributions) == n_factors or variances.min() <= 0:
            raise InputError(f"Give {n_factors} positive variances, and as many distributions.")
        self.mean = pd.Series(self._align(mean), index=self.assets)
        self._exposures, self._distributions = frame.to_numpy() * np.sqrt(variances), distributions
        self._remainder = (
            np.zeros((n, n)) if remainder is None else as_floats(remainder, "remainder")
        )
        if self._remainder.shape != (n, n) or not _is_covariance(self._remainder):
            raise InputError(f"The remainder must be a covariance of {n} assets.")

    @cached_property
    def covariance(self) -> pd.DataFrame:
        matrix = self._exposures @ self._exposures.T + self._remainder
        return pd.DataFrame(matrix, index=self.assets, columns=self.assets)

    @cached_property
    def _cumulants(self) -> dict[int, Array]:
        laws = self._distributions
        third, fourth = np.array([[law.skewness, law.kurtosis - 3] for law in laws]).T
        return {3: third, 4: fourth}

    def _cumulant(self, order: int, products: Array) -> float:
        """From the product of `order` exposures to each factor. One without any needs no moment."""
        return float(products[products != 0] @ self._cumulants[order][products != 0])

    def coskewness(self, first: Hashable, second: Hashable, third: Hashable) -> float:
        """The expected product of three assets' deviations from their means."""
        rows = self._exposures[self._positions([first, second, third])]
        return self._cumulant(3, rows.prod(axis=0))

    def cokurtosis(
        self, first: Hashable, second: Hashable, third: Hashable, fourth: Hashable
    ) -> float:
        """The same for four."""
        at = self._positions([first, second, third, fourth])
        c = self.covariance.to_numpy()[np.ix_(at, at)]
        normal = c[0, 1] * c[2, 3] + c[0, 2] * c[1, 3] + c[0, 3] * c[1, 2]
        return self._cumulant(4, self._exposures[at].prod(axis=0)) + float(normal)

    def moments(self, weights: Any) -> PortfolioMoments:
        """A moment that a factor lacks is NaN or infinite."""
        mean, variance, exposures = self._portfolio(weights)
        third, excess = self._cumulant(3, exposures**3), self._cumulant(4, exposures**4)
        return PortfolioMoments(mean, variance, third, excess + 3 * variance**2)

    def density(self, weights: Any) -> pd.Series:
        """The portfolio's density, indexed by its log return."""
        mean, variance, exposures = self._portfolio(weights)
        if variance <= 0:
            raise InputError("These weights carry no risk, so they have no density.")
        volatility = np.sqrt(variance)
        exposures = exposures / volatility
        frequencies = 2 * np.pi * np.fft.rfftfreq(_POINTS, _SPACING)
        transform = np.exp(-0.5 * max(1 - exposures @ exposures, 0) * frequencies**2) + 0j
        reach = len(frequencies)
        for i in np.argsort(-np.abs(exposures))[: np.count_nonzero(exposures)]:
            transform[:reach] *= _transform(
                self._distributions[i], exposures[i], frequencies[:reach]
            )
            reach = int(np.flatnonzero(np.abs(transform[:reach]) > 1e-17)[-1]) + 1
        values = np.fft.fftshift(np.fft.irfft(transform[:reach].conj(), _POINTS)) / _SPACING
        return pd.Series(np.maximum(values, 0) / volatility, index=mean + volatility * _GRID)

    def value_at_risk(self, weights: Any, level: float) -> float:
        """Minus the portfolio's log return at probability 1 - `level`, without simulation."""
        return self._tail(weights, level)[0]

    def expected_shortfall(self, weights: Any, level: float) -> float:
        """The mean loss beyond `value_at_risk`."""
        return self._tail(weights, level)[1]

    def _tail(self, weights: Any, level: float) -> tuple[float, float]:
        check_risk_level(level)
        if not self._align(weights).any():
            return 0.0, 0.0
        density = self.density(weights)
        returns = density.index.to_numpy()
        mass = density.to_numpy() * (returns[1] - returns[0])
        cdf = np.cumsum(mass) - mass / 2
        quantile = float(np.interp(1 - level, cdf, returns))
        return -quantile, float(mass @ np.maximum(quantile - returns, 0) / (1 - level) - quantile)

    def _portfolio(self, weights: Any) -> tuple[float, float, Array]:
        vector = self._align(weights)
        exposures = vector @ self._exposures
        variance = exposures @ exposures + vector @ self._remainder @ vector
        return float(self.mean.to_numpy() @ vector), float(variance), exposures

    def _positions(self, names: list[Hashable]) -> list[int]:
        for name in names:
            if name not in self.assets:
                raise InputError(f"There is no asset {name}. {suggestion(name, self.assets)}")
        return self.assets.get_indexer(pd.Index(names)).tolist()

    def _align(self, values: Any) -> Array:
        if isinstance(values, Mapping | pd.Series):
            given, values = dict(values), np.zeros(len(self.assets))
            values[self._positions(list(given))] = list(given.values())
        vector = as_vector(values, "The values")
        if len(vector) != len(self.assets):
            raise InputError(f"There are {len(vector)} values for {len(self.assets)} assets.")
        return vector

    def __repr__(self) -> str:
        return f"FactorDistribution({len(self.assets)} assets, {len(self._distributions)} factors)"


def _is_covariance(matrix: Array) -> bool:
    slack = 1e-8 * np.abs(matrix).max()
    is_symmetric = np.abs(matrix - matrix.T).max() <= slack  # and finite
    return bool(is_symmetric and np.linalg.eigvalsh(matrix)[0] >= -slack)


def _transform(law: Distribution, exposure: float, frequencies: Array) -> Any:
    """The characteristic function of `exposure` times the factor."""
    values = np.zeros(len(frequencies), complex)
    try:
        for start in range(0, len(frequencies), _BLOCK):  # most of it is zero, and dear
            block = slice(start, start + _BLOCK)
            values[block] = law.characteristic_function(exposure * frequencies[block])
            if abs(values[block][-1]) < 1e-17:
                break
    except InputError:  # no closed form: transform the mass in each cell of the grid
        mass = np.abs(np.diff(law.cdf((np.append(_GRID, -_GRID[0]) - _SPACING / 2) / exposure)))
        values = np.fft.rfft(np.fft.ifftshift(mass)).conj()[: len(frequencies)]
    return values
