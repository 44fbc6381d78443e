"""Fits to the largest losses of each block, and the return levels that follow."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from riskmodels.extremes._gev import Gev
from riskmodels.extremes._gev_estimators import (
    by_quantiles,
    by_weighted_moments,
    gev_loglik,
    most_likely,
)
from riskmodels.extremes._inference import (
    MIN_POINTS,
    REGULAR_SHAPE,
    cautions,
    check_likelihood_fit,
    observed_covariance,
    profile_interval,
)
from riskmodels.extremes._loss_law import shaped_exp
from riskmodels.numerics import InputError, Status
from riskmodels.numerics.arguments import check_choice
from riskmodels.numerics.arrays import Array, as_frame, as_sample, named
from riskmodels.numerics.display import Displayed
from riskmodels.numerics.results import join_details

GevMethod = Literal["ml", "pwm", "quantiles"]


@dataclass(frozen=True, eq=False)
class GevFit(Displayed):
    """The law of a block's largest loss, in the units of the losses. Periods count blocks."""

    shape: float
    """Positive is heavy: the reciprocal of the tail index."""
    location: float
    scale: float
    loglik: float
    method: GevMethod
    status: Status
    detail: str
    maxima: Array = field(repr=False)
    _values: Array = field(repr=False)
    _smallest: Array = field(repr=False)

    @property
    def params(self) -> dict[str, float]:
        """The estimates by name."""
        return {"shape": self.shape, "location": self.location, "scale": self.scale}

    @property
    def n_observations(self) -> int:
        """The number of losses that were fitted."""
        return len(self._values)

    @property
    def distribution(self) -> Gev:
        """The law of a block's maximum."""
        return Gev(self.shape, self.location, self.scale)

    @property
    def residuals(self) -> Array:
        """The maxima, mapped to what should be independent unit exponentials."""
        return -self.distribution.logcdf(self.maxima)

    def _loglik(self, shape: float, location: float, scale: float) -> float:
        return gev_loglik(self._values, self._smallest, shape, location, scale)

    @cached_property
    def covariance(self) -> Array:
        """Of (shape, location, scale), from the observed information; NaN from shape -0.5 down."""
        check_likelihood_fit(self.method)
        if self.shape <= REGULAR_SHAPE:
            return np.full((3, 3), np.nan)
        point, units = np.array(list(self.params.values())), np.array([1, self.scale, self.scale])
        return observed_covariance(lambda at: self._loglik(*at), point, units)

    def standard_errors(self) -> dict[str, float]:
        """Asymptotic standard errors."""
        return dict(zip(self.params, np.sqrt(np.diag(self.covariance)).tolist(), strict=True))

    def return_level(self, period: ArrayLike) -> Any:
        """The loss that is exceeded in one block out of `period`, on average."""
        return self.distribution.return_level(period)

    def return_period(self, loss: ArrayLike) -> Any:
        """The mean number of blocks until `loss` is exceeded."""
        return self.distribution.return_period(loss)

    def shape_profile(self, shape: float) -> float:
        """The best log-likelihood at this shape."""

        def loglik(shift: float, log_ratio: float) -> float:
            return self._loglik(
                shape, self.location + shift * self.scale, self.scale * np.exp(log_ratio)
            )

        return _climb(loglik, [(0.0, ratio) for ratio in np.linspace(0, 12, 49)])

    def return_level_profile(self, period: float, loss: float) -> float:
        """The best log-likelihood at which `loss` is the return level for `period`."""
        return self._quantile_profile(Gev(0).return_level(period), loss)

    def _quantile_profile(self, gumbel: float, loss: float) -> float:
        def loglik(shape: float, log_ratio: float) -> float:
            scale = self.scale * np.exp(log_ratio)
            location = loss - scale * float(shaped_exp(gumbel, shape))
            return self._loglik(shape, location, scale) if shape >= -1 else -np.inf

        starts = [(self.shape, 0.0), (0.0, 0.0), (0.0, 5.0)]
        for shape in np.linspace(-0.95, self.shape + 2, 40):  # each keeps the fitted location
            if (rise := (loss - self.location) * (standard := shaped_exp(gumbel, shape))) > 0:
                starts.append((shape, float(np.log(rise / standard**2 / self.scale))))
        return _climb(loglik, starts)

    def shape_interval(self, *, confidence: float = 0.95) -> tuple[float, float]:
        """The profile-likelihood interval of the shape."""
        check_likelihood_fit(self.method)
        limits = (-1, np.inf)
        return profile_interval(
            self.shape_profile, self.shape, 0.1, self.loglik, confidence, limits
        )

    def return_level_interval(
        self, period: float, *, confidence: float = 0.95
    ) -> tuple[float, float]:
        """The profile-likelihood interval of `return_level`."""
        check_likelihood_fit(self.method)
        return profile_interval(
            lambda loss: self.return_level_profile(period, loss),
            self.return_level(period),
            self.scale / 2,
            self.loglik,
            confidence,
        )

    def return_period_interval(
        self, loss: float, *, confidence: float = 0.95
    ) -> tuple[float, float]:
        """The profile-likelihood interval of `return_period`. An end above 1e13 is infinite."""
        check_likelihood_fit(self.method)
        gumbel, limits = float(self.distribution._gumbel(loss)), (-4, 30)
        if not limits[0] < gumbel < limits[1]:
            raise InputError(f"A loss of {loss:g} lies beyond the reach of the fitted law.")
        low, high = profile_interval(
            lambda at: self._quantile_profile(at, loss),
            gumbel,
            0.5,
            self.loglik,
            confidence,
            limits,
        )
        periods = Gev(0).return_period([low, np.inf if high == limits[1] else high])
        return float(periods[0]), float(periods[1])

    _also_shown = ("n_observations",)


def _climb(loglik: Callable[[float, float], float], starts: Iterable[tuple[float, float]]) -> float:
    """The peak near the best of `starts`. A simplex copes with the cliff at the support's edge."""
    from scipy.optimize import minimize

    point = np.array(max(starts, key=lambda start: loglik(*start)))
    if loglik(*point) == -np.inf:
        return -np.inf
    for size in (0.1, 0.01):
        options = {"initial_simplex": point + size * np.eye(3, 2), "xatol": 1e-4, "fatol": 1e-8}
        point = minimize(lambda at: -loglik(*at), point, method="Nelder-Mead", options=options).x
    return loglik(*point)


def fit_gev(maxima: Any, method: GevMethod = "ml") -> GevFit:
    """Fit the largest losses of at least 10 blocks, at any scale. See `block_maxima`.

    `method` is maximum likelihood, probability-weighted moments or the three quartiles.
    """
    check_choice("method", method, get_args(GevMethod))
    sample = as_sample(maxima, "The maxima", MIN_POINTS)
    return _fit(sample, sample, sample, method, named(maxima, "The maxima"))


def fit_r_largest(largest: Any) -> GevFit:
    """The most likely law of a block's maximum, from the r largest losses of each block.

    `largest` is (blocks, r), in any order within a row. NaN pads a block that has fewer.
    """
    table = as_frame(largest, "The largest losses").dropna(how="all").to_numpy()
    maxima = as_sample(np.nanmax(table, axis=1), "The blocks' maxima", MIN_POINTS)
    return _fit(maxima, table[~np.isnan(table)], np.nanmin(table, axis=1), "ml", "The losses")


def _fit(maxima: Array, values: Array, smallest: Array, method: GevMethod, what: str) -> GevFit:
    origin, unit = values.min(), np.ptp(values)
    scaled = (values - origin) / unit
    if method == "ml":
        shape, location, scale = most_likely(scaled, (smallest - origin) / unit)
    else:
        shape, location, scale = (by_weighted_moments if method == "pwm" else by_quantiles)(scaled)
    if np.isnan(shape):
        raise InputError(
            f"{what} fit no GEV by {method}: they are too few or too often tied, with"
            f" {len(np.unique(values))} distinct values. Add blocks or try another method."
        )
    shape, location, scale = float(shape), float(origin + unit * location), float(unit * scale)
    loglik = gev_loglik(values, smallest, shape, location, scale)
    notes = cautions(shape, len(values), loglik)
    if method == "pwm" and shape >= 0.5:
        notes.append("pwm understates a shape above 0.5: use ml")
    status: Status = "inexact" if notes else "ok"
    detail = join_details(*notes)
    return GevFit(shape, location, scale, loglik, method, status, detail, maxima, values, smallest)
