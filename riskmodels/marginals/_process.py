"""A mean, a variance and a law put together: filter, likelihood and simulation."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise
from operator import itemgetter

import numpy as np

from riskmodels.distributions import Distribution
from riskmodels.marginals import _premium
from riskmodels.marginals._ahead import Ahead
from riskmodels.marginals._law import Law
from riskmodels.marginals._mean import Mean
from riskmodels.marginals._outside import Outside
from riskmodels.marginals._path import Effects, Parts, Path
from riskmodels.marginals._variance import FirstVariance, StartUp, Variance
from riskmodels.numerics import InputError
from riskmodels.numerics.arrays import Array
from riskmodels.numerics.lanes import empty
from riskmodels.numerics.optimiser import Objective, Parameter

WORKSPACE_ROWS = 6


@dataclass(frozen=True)
class Process:
    """Parameters are (parameters, lanes), in the order of `Parts`. They are the recursions' own,
    which `centred` turns into the published ones."""

    mean: Mean
    variance: Variance
    law: Law
    outside: Outside
    first_variance: FirstVariance = "mean-square"

    @cached_property
    def _groups(self) -> list[list[Parameter]]:
        return [
            self.mean.parameters,
            self.outside.mean_parameters,
            list(self.variance.parameters),
            self.outside.variance_parameters(self.variance.signed_drive),
            self.law.parameters,
        ]

    @cached_property
    def parameters(self) -> list[Parameter]:
        return [each for group in self._groups for each in group]

    @cached_property
    def names(self) -> list[str]:
        return [each.name for each in self.parameters]

    @cached_property
    def mean_names(self) -> set[str]:
        """Of the parameters that move the residuals."""
        return {each.name for group in self._groups[:2] for each in group}

    @cached_property
    def _cut(self) -> Callable[[Array], tuple[Array, ...]]:
        ends = pairwise(accumulate(map(len, self._groups), initial=0))
        return itemgetter(*(slice(*pair) for pair in ends))

    @cached_property
    def start(self) -> int:
        """How many days start the recursions up."""
        return max(self.mean.lags, self.variance.start_up_days)

    @property
    def lags(self) -> int:
        return max(self.mean.lags, self.variance.lags)

    @property
    def law_moves(self) -> bool:
        """Whether the innovations have another law each day."""
        return bool(self.law.movers)

    def split(self, params: Array) -> Parts:
        return Parts(*self._cut(params))

    def starts(self, rare: bool = False) -> Array:
        """Points to climb from (parameters, starts), for returns of mean 0 and variance 1."""
        every = self._starts
        return every[:, : every.shape[1] - (0 if rare else len(self.variance.rare_starts()))].copy()

    @cached_property
    def _starts(self) -> Array:
        means, variances = self.mean.starts(), self.variance.starts()
        pairs = [(means[0], each) for each in variances]
        pairs += [(each, variances[0]) for each in means[1:]]
        pairs += [(means[0], each) for each in self.variance.rare_starts()]
        starts = np.array([each.start for each in self.parameters])[:, None].repeat(len(pairs), 1)
        parts = self.split(starts)
        for i, pair in enumerate(pairs):
            parts.mean[:, i], parts.variance[:, i] = pair
        return starts

    def rescaled(self, params: Array, scales: Array) -> Array:
        """The parameters once the returns, then each regressor, are times a row of `scales`."""
        parts = self.split(params := params.copy())
        self.mean.rescale(parts.mean, scales[0])
        self.variance.rescale(parts.variance, scales[0])
        unit = self.variance.state_unit(parts.variance, scales[0])
        self.outside.rescale(parts.shift, parts.drive, scales, unit)
        return params

    def centred(self, params: Array, sign: int = 1) -> Array:
        """The published parameters from the recursions' own, or with `sign` -1 the reverse."""
        if not self.variance.is_centred:
            return params
        parts = self.split(params := params.copy())
        parts.variance[0] += sign * self.variance.centring(parts.variance, self.law.base(parts.law))
        return params

    def persistence(self, params: Array) -> Array:
        parts = self.split(params)
        return self.variance.persistence(parts.variance, self.law.base(parts.law))

    def filter(self, params: Array, returns: Array, regressors: Array | None = None) -> Path:
        """Run `returns` through the recursions from their start-up values."""
        longer = (len(returns) + 1, returns.shape[1])
        rows = np.empty(returns.shape), np.empty(longer), np.empty(longer)
        path, parts = self._path(returns, regressors, *rows), self.split(params)
        with np.errstate(all="ignore"):
            self._run(parts, path)
            if self.outside.power:
                _premium.run(self, parts, path, len(returns) + 1)
        return path

    def _path(
        self,
        returns: Array,
        regressors: Array | None,
        residuals: Array,
        variances: Array,
        states: Array,
    ) -> Path:
        adjusted = np.empty(returns.shape) if self.outside.shifts else returns
        states = states if self.variance.has_state else variances
        drive = np.empty(variances.shape) if self.outside.in_variance else None
        return Path(returns, adjusted, residuals, variances, states, drive, regressors)

    def _run(self, parts: Parts, path: Path) -> tuple[StartUp, Path]:
        """Fill `path` without the in-mean term, which the start-up leaves out. Returns the way
        back through the start-up, and the path that it saw."""
        self._run_mean(parts, path)
        if path.drive is not None:
            self.outside.set_drive(parts.drive, path, slice(None))
        plain = path
        if self.outside.power:
            plain = path._replace(adjusted=path.adjusted.copy(), residuals=path.residuals.copy())
        start_up = self.variance.begin(
            parts.variance, plain.residuals, path, self.start, self.first_variance
        )
        self._run_variance(parts, path)
        return start_up, plain

    def _run_variance(self, parts: Parts, path: Path) -> None:
        self._advance(parts, path, self.start, len(path.returns) + 1)

    def _run_mean(self, parts: Parts, path: Path) -> None:
        n_days = len(path.returns)
        if self.outside.shifts:
            regression = self.outside.regression(parts.shift, path, slice(n_days))
            np.subtract(path.returns, regression, out=path.adjusted)
        self.mean.advance(parts.mean, path.adjusted, path.residuals, 0, n_days)

    def lay_out(
        self, returns: Array, regressors: Array | None, workspace: Array | None
    ) -> tuple[Path, Effects]:
        """The arrays that `objective` fills."""
        n_days, n_lanes = returns.shape
        if workspace is None:
            workspace = empty(WORKSPACE_ROWS, (n_days + 1) * n_lanes)
        rows = workspace[:, : (n_days + 1) * n_lanes].reshape(len(workspace), -1, n_lanes)
        path = self._path(returns, regressors, rows[0, :-1], rows[1], rows[2])
        return path, Effects(rows[3, :-1], rows[4, :-1], rows[4 + self.variance.has_state, :-1])

    def objective(
        self, returns: Array, regressors: Array | None = None, workspace: Array | None = None
    ) -> Objective:
        """The log-likelihood of each column of `returns`, of about unit variance, with its
        gradient. Each row of `workspace` holds a day more than `returns`."""
        path, effects = self.lay_out(returns, regressors, workspace)

        def evaluate(params: Array) -> tuple[Array, Array]:
            parts = self.split(params)
            start_up, plain = self._run(parts, path)
            if self.outside.power:
                spoilt = _premium.run(self, parts, path, _premium.MAX_ROUNDS)
            loglik, d_law = self.law.likelihood(parts.law, path, self.start, effects)
            if self.outside.power:
                loglik += spoilt
                d_mean, d_shift, d_variance = _premium.run_back(
                    self, parts, path, effects, start_up, plain
                )
            else:
                d_variance = self.variance.gradient(parts.variance, path, self.start, effects)
                d_variance += start_up(effects, effects.residuals)
                d_mean, d_shift, _ = self.mean_gradient(parts, path, effects.residuals)
            d_drive = parts.drive
            if len(d_drive):
                d_drive = self.outside.variance_gradient(path, self.start, effects.states)
            return loglik, np.concatenate((d_mean, d_shift, d_variance, d_drive, d_law))

        return evaluate

    def mean_gradient(
        self, parts: Parts, path: Path, d_residuals: Array
    ) -> tuple[Array, Array, Array]:
        """In the mean's parameters, in its regressors', and if anything shifts in the returns."""
        d_mean = self.mean.gradient(parts.mean, path.adjusted, path.residuals, d_residuals)
        if not self.outside.shifts:
            return d_mean, parts.shift, d_residuals
        d_adjusted = self.mean.effect_of_returns(parts.mean, d_residuals)
        return d_mean, self.outside.mean_gradient(path, d_adjusted), d_adjusted

    def daily_laws(self, params: Array, path: Path, days: slice) -> Distribution:
        """The law of the innovations on those days, of which tomorrow is the last."""
        law = self.split(params).law
        if not self.law.movers:
            return self.law.base(law)
        return self.law.family(*self.law.daily(law, path.innovations, self.start, days))

    def next_law(self, params: Array, path: Path) -> Distribution:
        """The law of tomorrow's innovation on a one-lane path."""
        law = self.split(params).law
        fields = self.law.daily(law, path.innovations, self.start, slice(-1, None))
        return self.law.family(*(each.item() for each in fields))

    def daily_loglik(self, params: Array, path: Path) -> Array:
        """Each day's term of the log-likelihood, (days, lanes), at any scale."""
        laws = self.daily_laws(params, path, slice(-1))
        return laws.logpdf(path.innovations) - 0.5 * np.log(path.variances[:-1])

    def fault(self, params: Array, path: Path) -> str:
        """Why a one-lane path must not be used to forecast; empty if it may."""
        parts = self.split(params)
        if self.variance.has_state and not np.isfinite(self.persistence(params)).all():
            return "the tails are too heavy for the variance to be forecast"
        return self.mean.fault(parts.mean[:, 0]) or self.variance.fault(parts.variance, path)

    def check_regressors(self, rows: Array) -> None:
        """Refuse values (days, regressors) that could make the variance negative."""
        columns = zip(self.outside.in_variance, rows.T[len(self.outside.in_mean) :], strict=True)
        for name, column in columns:
            if not self.variance.signed_drive and column.min() < 0:
                raise InputError(
                    f"The regressor {name} has negative values, which need EGARCH or log-ARCH."
                )

    def long_run_variance(self, params: Array, path: Path) -> float:
        """The variance at the long-run state of a stationary, one-lane path."""
        variance = self.split(self.centred(params)).variance
        constant = variance[0] + (0.0 if path.drive is None else path.drive.mean())
        return self.variance.to_variance(variance, constant / (1 - self.persistence(params))).item()

    def news_impact(self, params: Array, path: Path, z: Array) -> dict[str, Array]:
        """Tomorrow's variance and moving parameters after each of `z`, from average states."""
        parts, level = self.split(params.repeat(len(z), axis=1)), path.variances.mean()
        typical = path.map(lambda each: np.full((self.lags + 1, len(z)), each.mean()))
        typical.variances[:] = level
        typical.states[:] = self.variance.to_state(parts.variance, typical.variances)
        typical.residuals[:] = np.sqrt(level) * (-1) ** np.arange(self.lags + 1)[:, None]
        typical.residuals[self.lags - 1] = np.sqrt(level) * z
        self.variance.advance(parts.variance, typical, self.lags, self.lags + 1)
        moved = self.law.news_impact(self.split(params).law, path.innovations, self.start, z)
        return {"variance": typical.variances[-1], **moved}

    def extend(self, params: Array, path: Path, returns: Array, regressors: Array | None) -> Path:
        """`path` continued with new `returns`, and the regressors known after each."""
        parts, start = self.split(params), len(path.returns)
        stop = start + len(returns)
        path = path.map(lambda old: np.concatenate([old, np.empty((stop - start, *old.shape[1:]))]))
        path.returns[start:] = returns
        if path.regressors is not None:
            path.regressors[start + 1 :] = regressors
            self.outside.set_drive(parts.drive, path, slice(start + 1, None))
        for first, last in pairwise(
            range(start, stop + 1) if self.outside.power else (start, stop)
        ):
            if self.outside.shifts:
                days = slice(first, last)
                path.adjusted[days] = path.returns[days] - self.outside.shift(
                    parts.shift, path, days
                )
            self.mean.advance(parts.mean, path.adjusted, path.residuals, first, last)
            self._advance(parts, path, first + 1, last + 1)
        return path

    def _advance(self, parts: Parts, path: Path, start: int, stop: int) -> None:
        self.variance.advance(parts.variance, path, start, stop)

    def simulate(
        self, params: Array, path: Path, draws: Array, regressors: Array | None
    ) -> tuple[Array, Array]:
        """The returns and variances (days, paths) that follow a one-lane `path`, from `draws` of
        the base law. `regressors` (days, regressors, 1) are those known before each day."""
        if self.law.movers:
            draws = self.law.follow(self.split(params).law, path.innovations, self.start, draws)
        if len(draws) == 1 and not (self.mean.lags or self.outside.shifts):
            variance = path.variances[-1, 0]  # which all the paths share
            returns = np.sqrt(variance) * draws
            returns += params[0, 0] if self.mean.constant else 0.0
            return returns, np.full(draws.shape, variance)
        return Ahead(self, params, path, draws.shape, regressors).follow_innovations(draws)
