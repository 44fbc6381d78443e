"""A marginal model with its parameters, run over one series."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self, get_args

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from riskmodels.distributions import Distribution
from riskmodels.extremes import SemiParametric
from riskmodels.marginals._ahead import Ahead
from riskmodels.marginals._faults import state_fault
from riskmodels.marginals._inference import ErrorMethod, Neighbourhood
from riskmodels.marginals._path import Path
from riskmodels.marginals._process import Process
from riskmodels.marginals._samples import Sample, check_same_units, regressor_rows
from riskmodels.marginals._space import Space
from riskmodels.marginals._summary import summarise
from riskmodels.numerics import Estimate, InputError, Status
from riskmodels.numerics.arguments import check_choice, check_count
from riskmodels.numerics.arrays import Array, as_floats, as_vector, check_horizon, check_time_order
from riskmodels.numerics.display import Displayed
from riskmodels.numerics.results import information_criteria, join_details, worst_status

_DEFAULT_PATHS = 10_000


@dataclass(frozen=True, eq=False)
class MarginalForecast(Displayed):
    """The mean and volatility of each single coming day, not cumulative, in the caller's units."""

    mean: Array
    volatility: Array

    def _contents(self) -> dict[str, Any]:
        days = pd.RangeIndex(1, len(self.mean) + 1)
        return {"by day ahead": pd.DataFrame(super()._contents(), days)}


@dataclass(frozen=True, eq=False)
class MarginalFit(Displayed):
    """Parameters and filtered state, in the units of the returns that were given."""

    name: Hashable
    params: dict[str, float]
    loglik: float
    """Of the returns that were fitted or filtered; `update` leaves it alone."""
    status: Status
    detail: str
    fault: str
    """Why this fit must not be used to forecast; empty if it may."""
    n_observations: int
    _space: Space = field(repr=False)
    _vector: Array = field(repr=False)
    _path: Path = field(repr=False)
    _index: pd.Index | None = field(repr=False)
    _tails: SemiParametric | None = field(repr=False)
    _state_fault: str = field(repr=False)
    """Why tomorrow's variance is no number to use, which is also a `fault`."""
    _known_scores: Array = field(default_factory=lambda: np.empty(0), repr=False)

    @property
    def _process(self) -> Process:
        return self._space.process

    @property
    def model(self) -> str:
        """The spec in words; after a selection, the winner's."""
        return self._space.label

    @property
    def regressor_names(self) -> tuple[str, ...]:
        """The columns that `update` needs."""
        return self._process.outside.names

    @property
    def n_parameters(self) -> int:
        """Those that the spec estimates: `params` also holds the fixed and implied ones."""
        return self._space.n_estimated

    @property
    def estimate(self) -> Estimate:
        """What to store in order to rebuild this fit with `Marginal.filter`."""
        return Estimate(self.params, self.loglik, self.status, self.detail)

    @cached_property
    def distribution(self) -> Distribution:
        """The law of the innovations. If that moves, this is the fixed one that `simulate`
        takes draws of, and `next_distribution` is tomorrow's."""
        return self._tails or self._process.law.base(self._process.split(self._vector).law[:, 0])

    @cached_property
    def next_distribution(self) -> Distribution:
        """The law of tomorrow's innovation."""
        moves = self._process.law_moves
        return self._process.next_law(self._vector, self._path) if moves else self.distribution

    @property
    def distribution_params(self) -> pd.DataFrame:
        """Each day's skew and shape, as known the day before."""
        process, n_days = self._process, len(self._path.returns)
        law = process.split(self._vector).law
        fields = process.law.daily(law, self._path.innovations, process.start, slice(-1))
        columns = zip(process.law.family.parameters, fields, strict=True)
        table = {each.name: np.broadcast_to(values.ravel(), n_days) for each, values in columns}
        return pd.DataFrame(table, index=self._index)

    @property
    def persistence(self) -> float:
        """The share of a variance shock left a day later. From 1 up there is no long-run level."""
        return float(self._process.persistence(self._vector)[0])

    @property
    def half_life(self) -> float:
        """The days until half of a variance shock is left; infinite if it never fades."""
        share = abs(self.persistence)
        return math.inf if share >= 1 - 1e-12 else -1 / math.log2(share) if share else 0.0

    @property
    def long_run_volatility(self) -> float:
        """The level that `forecast` tends to, at average regressors; infinite if there is none."""
        if math.isinf(self.half_life):
            return math.inf
        return math.sqrt(self._process.long_run_variance(self._vector, self._path))

    @property
    def information_criteria(self) -> dict[str, float]:
        """aic, bic, shibata and hqic (Hannan-Quinn), of the whole sample. Lower is better."""
        return information_criteria(self.loglik, self.n_parameters, self.n_observations)

    @property
    def residuals(self) -> pd.Series:
        """Each day's return less its conditional mean."""
        return self._series(self._path.residuals)

    @property
    def volatility(self) -> pd.Series:
        """Each day's conditional standard deviation, as known the day before."""
        return self._series(np.sqrt(self._path.variances[:-1]))

    @property
    def innovations(self) -> pd.Series:
        """The residuals over their volatility."""
        return self._series(self._path.innovations)

    @property
    def probabilities(self) -> pd.Series:
        """The chance, as seen the day before, of a return at or below each day's."""
        if self._process.law_moves:
            return self._series(special.ndtr(self._normal_scores)[:, None])
        return self._series(self.distribution.cdf(self._path.innovations))

    @cached_property
    def _normal_scores(self) -> Array:
        """Of each innovation under its own day's law."""
        known = len(self._known_scores)
        laws = self._process.daily_laws(self._vector, self._path, slice(known, -1))
        scores = laws.to_normal(self._path.innovations[known:])[:, 0]
        return np.concatenate([self._known_scores, scores])

    @property
    def _innovations(self) -> Array:
        """The innovations as equally probable values of `distribution`."""
        if self._process.law_moves:
            return self.distribution.from_normal(self._normal_scores)
        return self._path.innovations[:, 0]

    def _series(self, column: Array) -> pd.Series:
        return pd.Series(column[:, 0], index=self._index, name=self.name)

    def update(self, returns: Any, regressors: Any = None) -> Self:
        """The same parameters, with the state moved on by the `returns` that came next.

        If they make the volatility collapse or explode, the result has a `fault`, which stays.
        """
        values = as_vector(np.atleast_1d(returns), f"The new returns of {self.name}")
        check_same_units(self.name, values, self._path.returns[: self.n_observations, 0])
        labels, index = returns.index if isinstance(returns, pd.Series) else None, None
        if self._index is not None and labels is not None:
            index = self._index.append(labels)
            check_time_order(index, f"{self.name}, old and new together,")
        rows = self._regressor_rows(regressors, labels, len(values))
        path = self._process.extend(self._vector, self._path, values[:, None], rows)
        known = vars(self).get("_normal_scores", self._known_scores)  # dear, so never redone
        fit = replace(self, _path=path, _index=index, _known_scores=known)
        if self._state_fault:
            return fit
        if not (fault := state_fault(path, self.n_observations, len(self._path.variances))):
            return fit
        return replace(
            fit,
            status=worst_status([self.status, "inexact"]),
            detail=join_details(fault, self.detail),
            fault=join_details(fault, self.fault),
            _state_fault=fault,
        )

    def _check_state(self) -> None:
        """Whoever fits reads the status, but a loop of updates would carry a broken state on."""
        is_fresh = len(self._path.returns) == self.n_observations
        if self._state_fault and not (is_fresh and np.isfinite(self._path.variances[-1, 0])):
            raise InputError(
                f"{self.name} cannot be forecast: {self._state_fault}. Check the latest returns,"
                " then fit again or choose another model."
            )

    def _regressor_rows(self, given: Any, labels: pd.Index | None, n_days: int) -> Array | None:
        rows = regressor_rows(given, self.regressor_names, labels, n_days)
        if rows is None:
            return None
        self._process.check_regressors(rows)
        return rows[:, :, None]

    def _coming_regressors(self, given: Any, horizon: int) -> Array | None:
        if self._path.regressors is None or given is not None:
            rows = self._regressor_rows(given, None, horizon - 1)
            if rows is None or self._path.regressors is None:
                return None
            return np.concatenate([self._path.regressors[-1:], rows])
        return self._path.regressors[-1:].repeat(horizon, axis=0)

    def forecast(
        self, horizon: int = 1, *, paths: int | None = None, seed: int = 0, regressors: Any = None
    ) -> MarginalForecast:
        """Each of the next `horizon` days: by formula, or if `paths` is given by simulation.

        Beyond tomorrow the formula gives the volatility at the expected state, which for EGARCH,
        APARCH and a skewed GJR is not quite the root of the expected variance. Simulation gives
        that root, and is used anyway where GPD tails or a moving law leave none. `regressors` has a
        row for the close of each coming day but the last; without it they stay as they are.
        """
        check_horizon(horizon)
        self._check_state()
        process, coming = self._process, self._coming_regressors(regressors, horizon)
        irregular = self._tails or (process.law.movers and process.variance.depends_on_law)
        if paths is None and horizon > 1 and irregular:
            paths = _DEFAULT_PATHS
        simulated = None
        if paths is not None:
            draws = self._draws(horizon, paths, seed)
            simulated = process.simulate(self._vector, self._path, draws, coming)[1]
        # GPD tails keep the mean and variance that the past innovations had.
        drift, spread = (self._tails.mean, self._tails.variance) if self._tails else (0.0, 1.0)
        ahead = Ahead(process, self._vector, self._path, (horizon, 1), coming)
        means, variances = ahead.expected(simulated, drift)
        variances = variances if simulated is None else simulated.mean(axis=1)
        return MarginalForecast(means, np.sqrt(spread * variances))

    def value_at_risk(self, level: ArrayLike) -> Any:
        """Tomorrow's loss, as minus the return, that is exceeded with probability 1 - `level`.

        Several levels give an array.
        """
        mean, volatility = self._tomorrow()
        return _plain(volatility * self.next_distribution.value_at_risk(level) - mean)

    def expected_shortfall(self, level: ArrayLike) -> Any:
        """Tomorrow's mean loss beyond `value_at_risk`."""
        mean, volatility = self._tomorrow()
        return _plain(volatility * self.next_distribution.expected_shortfall(level) - mean)

    def _tomorrow(self) -> tuple[float, float]:
        """What turns an innovation into a return."""
        self._check_state()
        coming = self._coming_regressors(None, 1)
        mean, variance = Ahead(self._process, self._vector, self._path, (1, 1), coming).expected()
        return mean[0], math.sqrt(variance[0])

    def simulate(self, innovations: Array, *, regressors: Any = None) -> Array:
        """The coming returns (days, paths) from draws of `distribution` in that shape."""
        self._check_state()
        innovations = as_floats(innovations, "innovations")
        if innovations.ndim != 2 or innovations.size == 0:
            raise InputError("innovations must have a row per day and a column per path.")
        coming = self._coming_regressors(regressors, len(innovations))
        return self._process.simulate(self._vector, self._path, innovations, coming)[0]

    def draw(self, horizon: int, paths: int = 1, *, seed: int = 0, regressors: Any = None) -> Array:
        """Random coming returns, (days, paths)."""
        return self.simulate(self._draws(horizon, paths, seed), regressors=regressors)

    def _draws(self, horizon: int, paths: int, seed: int) -> Array:
        check_horizon(horizon)
        check_count("paths", paths)
        return self.distribution.draw((horizon, paths), seed=seed)

    def news_impact(self, innovations: ArrayLike | None = None) -> pd.DataFrame:
        """The next `variance`, and any moving `skew` and `shape`, after a day with each of these
        `innovations` (by default -5 to 5). Everything else is at its average in the sample.

        `skew_state` and `shape_state` are the unbounded states behind those parameters.
        """
        z = np.linspace(-5, 5, 101) if innovations is None else np.atleast_1d(innovations)
        z = as_vector(z, "innovations")
        columns = self._process.news_impact(self._vector, self._path, z)
        return pd.DataFrame(columns, index=pd.Index(z, name="innovation"))

    @cached_property
    def _neighbourhood(self) -> Neighbourhood:
        n, regressors = self.n_observations, self._path.regressors
        rows = None if regressors is None else regressors[: n + 1, :, 0]
        sample = Sample(self.name, self._path.returns[:n, 0], None, rows)
        return Neighbourhood(self._space, sample, self._process.centred(self._vector))

    def scores(self) -> pd.DataFrame:
        """The gradient of each fitted day's log-likelihood in each free parameter."""
        names, n = [each.name for each in self._space.parameters], self.n_observations
        values = self._neighbourhood.scores() if names else np.empty((n, 0))
        return pd.DataFrame(values, None if self._index is None else self._index[:n], names)

    def standard_errors(
        self, method: ErrorMethod = "hessian", *, lags: int = 0
    ) -> dict[str, float]:
        """Asymptotic standard errors of the free parameters. The sandwich allows for a wrong
        distribution, and with `lags` for scores correlated over that many days (Newey-West).

        They do not hold for a parameter on a bound, and are NaN where the curvature gives none.
        """
        check_choice("method", method, get_args(ErrorMethod))
        check_count("lags", lags, 0)
        names = [each.name for each in self._space.parameters]
        errors = self._neighbourhood.standard_errors(method, lags).tolist() if names else []
        return dict(zip(names, errors, strict=True))

    def summary(self) -> str:
        """A table to print: estimates, errors, likelihood, persistence and any warning."""
        return summarise(self)

    _also_shown = ("model", "persistence", "half_life", "long_run_volatility")

    def _contents(self) -> dict[str, Any]:
        table = pd.DataFrame({"estimate": self.params, "error": self.standard_errors()})
        return super()._contents() | {"params": table}


def _plain(values: Array) -> float | Array:
    return values if np.ndim(values) else float(values)
