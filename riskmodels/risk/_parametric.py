"""Loss distributions in closed form: normal, Student t and Cornish-Fisher."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from riskmodels.forecasts import LossDistribution, Losses
from riskmodels.numerics import InputError
from riskmodels.numerics.arrays import Array, as_vector, check_horizon, check_level

_DF_RANGE = (1.05, 500.0)


def normal_density(z: Any) -> Any:
    return np.exp(-z * z / 2) / math.sqrt(2 * math.pi)


def _check(location: float, scale: float) -> None:
    if not (math.isfinite(location) and 0 < scale < math.inf):
        raise InputError(
            f"A loss needs a finite location and a positive scale, not {location} and {scale}."
        )


def _varying(losses: Any) -> Array:
    values = as_vector(losses, "The losses")
    if np.ptp(values) == 0:
        raise InputError("The losses never change, so no distribution can be fitted to them.")
    return values


@dataclass(frozen=True)
class NormalLoss(LossDistribution):
    """A normal loss. `location` is the mean loss: minus the mean return."""

    location: float = 0.0
    scale: float = 1.0

    def __post_init__(self) -> None:
        _check(self.location, self.scale)

    @staticmethod
    def fit(losses: Any) -> "NormalLoss":
        """The sample's mean, and its standard deviation over n - 1."""
        values = _varying(losses)
        return NormalLoss(float(values.mean()), float(values.std(ddof=1)))

    def over(self, horizon: int) -> "NormalLoss":
        """The sum of `horizon` independent periods: the square-root-of-time rule."""
        check_horizon(horizon)
        return NormalLoss(horizon * self.location, math.sqrt(horizon) * self.scale)

    @property
    def volatility(self) -> float:
        return self.scale

    def cdf(self, loss: float) -> float:
        return float(special.ndtr((loss - self.location) / self.scale))

    def _quantile(self, level: float) -> float:
        return self.location + self.scale * float(special.ndtri(level))

    def _tail_mean(self, level: float) -> float:
        return self.location + self.scale * float(normal_density(special.ndtri(level))) / (
            1 - level
        )


@dataclass(frozen=True)
class StudentLoss(LossDistribution):
    """`location` + `scale` T, for a Student t on `df` degrees of freedom.

    `scale` is not the standard deviation. That is infinite up to 2 degrees, and the ES up to 1.
    """

    df: float
    location: float = 0.0
    scale: float = 1.0

    def __post_init__(self) -> None:
        _check(self.location, self.scale)
        if not 0 < self.df < math.inf:
            raise InputError(f"df must be positive and finite, not {self.df}.")

    @staticmethod
    def with_volatility(df: float, *, mean: float = 0.0, volatility: float = 1.0) -> "StudentLoss":
        """The t with that mean loss and standard deviation."""
        if not df > 2:
            raise InputError(f"A t has a volatility only above 2 degrees of freedom, not {df}.")
        return StudentLoss(df, mean, volatility * math.sqrt((df - 2) / df))

    @staticmethod
    def fit(losses: Any) -> "StudentLoss":
        """By maximum likelihood, with `df` between 1.05 and 500."""
        from scipy.optimize import minimize

        values = _varying(losses)
        if np.unique(values, return_counts=True)[1].max() > len(values) / 2:
            raise InputError("Over half of the losses are equal, so a t would collapse onto them.")
        centre = float(np.median(values))
        unit = float(np.median(np.abs(values - centre))) or float(values.std())
        sample = (values - centre) / unit

        def objective(x: Array) -> tuple[float, Array]:
            df, scale = math.exp(x[0]), math.exp(x[2])
            z = (sample - x[1]) / scale
            log_term, pull = np.log1p(z * z / df).mean(), (df + 1) * z / (df + z * z)
            value = special.betaln(df / 2, 0.5) + x[0] / 2 + x[2] + (df + 1) / 2 * log_term
            spread = 1 - (pull * z).mean()
            by_df = df * (special.digamma(df / 2) - special.digamma((df + 1) / 2) + log_term)
            return value, np.array([(by_df + spread) / 2, -pull.mean() / scale, spread])

        bounds = [tuple(np.log(_DF_RANGE)), (None, None), (-20, 20)]
        options = {"ftol": 1e-14, "gtol": 1e-9}
        x = minimize(objective, [1.5, 0, 0.3], jac=True, bounds=bounds, options=options).x
        return StudentLoss(math.exp(x[0]), centre + unit * float(x[1]), unit * math.exp(x[2]))

    @property
    def volatility(self) -> float:
        return self.scale * math.sqrt(self.df / (self.df - 2)) if self.df > 2 else math.inf

    def cdf(self, loss: float) -> float:
        return float(special.stdtr(self.df, (loss - self.location) / self.scale))

    def _quantile(self, level: float) -> float:
        return self.location + self.scale * float(special.stdtrit(self.df, level))

    def _tail_mean(self, level: float) -> float:
        if (df := self.df) <= 1:
            return math.inf
        t = float(special.stdtrit(df, level))
        log_density = -special.betaln(df / 2, 0.5) - (df + 1) / 2 * math.log1p(t * t / df)
        tail = math.exp(log_density) / math.sqrt(df) * (df + t * t) / (df - 1)
        return self.location + self.scale * tail / (1 - level)


def _expansion(z: Any, skewness: Any, excess: Any) -> Any:
    second = (z**3 - 3 * z) * excess / 24 - (2 * z**3 - 5 * z) * skewness**2 / 36
    return z + (z * z - 1) * skewness / 6 + second


def modified_multiple(level: float, skewness: Any, excess: Any, shortfall: bool) -> Any:
    """The modified VaR or ES of a standardised loss. It takes complex moments, for derivatives."""
    check_level(level)
    h = _expansion(special.ndtri(level), skewness, excess)
    if not shortfall:
        return h
    edgeworth = 1 + h**3 * skewness / 6 + (h**4 - 2 * h**2 - 1) * excess / 24
    edgeworth += (h**6 - 9 * h**4 + 9 * h**2 + 3) * skewness**2 / 72
    es = normal_density(h) / (1 - level) * edgeworth
    return es if es.real > h.real else h


@dataclass(frozen=True)
class CornishFisherLoss(LossDistribution):
    """Modified VaR and ES from four moments of the loss, whose skewness is minus the return's.

    The ES is the Edgeworth one, floored at the VaR. Both are expansions about the normal: far in
    the tail of daily returns the VaR overshoots and the ES falls to that floor.
    """

    location: float = 0.0
    scale: float = 1.0
    skewness: float = 0.0
    excess_kurtosis: float = 0.0

    def __post_init__(self) -> None:
        _check(self.location, self.scale)
        as_vector([self.skewness, self.excess_kurtosis], "The skewness and kurtosis")

    @staticmethod
    def fit(losses: Any, *, probabilities: Any = None) -> "CornishFisherLoss":
        """From moments with no n - 1 correction."""
        given = isinstance(losses, Losses) and probabilities is None
        sample = losses if given else Losses(losses, probabilities)
        z = (_varying(sample.values) - sample.mean()) / sample.volatility
        third, fourth = (float(sample.probabilities @ z**k) for k in (3, 4))
        return CornishFisherLoss(sample.mean(), sample.volatility, third, fourth - 3)

    @property
    def is_monotone(self) -> bool:
        """Whether the VaR rises with the level everywhere. If not, distrust the expansion."""
        s, k = self.skewness, self.excess_kurtosis
        a, b, c = k / 8 - s * s / 6, s / 3, 1 - k / 8 + 5 * s * s / 36
        return a >= 0 and b * b <= 4 * a * c

    @property
    def volatility(self) -> float:
        return self.scale

    def cdf(self, loss: float) -> float:
        if not self.is_monotone:
            raise InputError("With this skewness and kurtosis the expansion is no distribution.")
        z = np.linspace(-9, 9, 36_001)
        quantiles = _expansion(z, self.skewness, self.excess_kurtosis)
        return float(special.ndtr(np.interp((loss - self.location) / self.scale, quantiles, z)))

    def _quantile(self, level: float) -> float:
        return self._figure(level, shortfall=False)

    def _tail_mean(self, level: float) -> float:
        return self._figure(level, shortfall=True)

    def _figure(self, level: float, shortfall: bool) -> float:
        multiple = modified_multiple(level, self.skewness, self.excess_kurtosis, shortfall)
        return self.location + self.scale * float(multiple)
