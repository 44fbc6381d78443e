"""A process whose log-variance is hidden, with shocks of its own."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from riskmodels.distributions import Distribution
from riskmodels.marginals import _grid, _premium
from riskmodels.marginals._ahead import Ahead
from riskmodels.marginals._grid import GRID, LONG_RUN
from riskmodels.marginals._mixture import MixtureTable, ScaleMixture
from riskmodels.marginals._path import Effects, Parts, Path
from riskmodels.marginals._process import Process
from riskmodels.marginals._variance import Variance
from riskmodels.numerics.arrays import Array
from riskmodels.numerics.optimiser import Objective, Parameter

_PATHS_AT_ONCE = 2000


class _Lane(NamedTuple):
    """One lane's hidden state, as its long-run `level` plus `spread` times a point of the grid."""

    level: float
    spread: float
    memory: float
    leverage: float

    @classmethod
    def of(cls, params: Array) -> "_Lane":
        omega, memory, sigma = params[:3]
        leverage = params[3] if len(params) > 3 else 0.0
        return cls(omega / (1 - memory), sigma / np.sqrt(1 - memory**2), memory, leverage)

    @property
    def volatilities(self) -> Array:
        return np.exp(0.5 * (self.level + self.spread * GRID))

    @property
    def renewal(self) -> float:
        """The standard deviation of a day's step on the grid."""
        return float(np.sqrt(1 - self.memory**2))

    @property
    def width(self) -> float:
        """That of the part which the day's innovation does not explain."""
        return max(0.1 * _grid.SPACING, np.nan_to_num(self.renewal * np.sqrt(1 - self.leverage**2)))

    def centres(self, z: Array) -> Array:
        centres = self.memory * GRID + self.renewal * self.leverage * z
        return np.clip(np.nan_to_num(centres), GRID[0], GRID[-1])

    def advance(self, law: Distribution, residuals: Array, before: Array, after: Array) -> None:
        """As `_grid.advance`, for a residual per row."""
        z = residuals[:, None] / self.volatilities
        densities = (law.pdf(z) + 1e-250) / self.volatilities
        _grid.advance(before, densities, self.centres(z), self.width, after)


@dataclass(frozen=True)
class Latent(Variance):
    """ln h[t] = omega + beta1 ln h[t-1] + sigma u[t], where u[t] has the correlation rho with
    the innovation of the day before. A path's states are (days + 1, grid, lanes) probabilities."""

    leverage: bool

    @property
    def parameters(self) -> list[Parameter]:
        return [
            Parameter("omega", -10.0, 10.0, -0.01),
            Parameter("beta1", 0.0, 0.997, 0.96),  # the grid cannot resolve a slower state
            Parameter("sigma", 0.005, 3.0, 0.18),
            *[Parameter("rho", -0.95, 0.95, -0.2)] * self.leverage,
        ]

    @property
    def lags(self) -> int:
        return 1

    def rescale(self, params: Array, scale: Array) -> None:
        params[0] += 2 * np.log(scale) * (1 - params[1])

    def persistence(self, params: Array, distribution: Distribution) -> Array:
        return np.asarray(params[1])

    def expected(
        self, params: Array, distribution: Distribution, path: Path, drive: Array
    ) -> Array:
        lane = _Lane.of(params)
        left = lane.spread * lane.memory ** np.arange(len(drive))
        known = np.exp(np.outer(left, GRID)) @ path.states[-1, :, 0]
        return known * np.exp(lane.level + (lane.spread**2 - left**2) / 2)

    def advance(self, params: Array, path: Path, start: int, stop: int) -> None:
        raise TypeError("A hidden variance needs the law too, so LatentProcess filters it.")

    def gradient(self, params: Array, path: Path, start: int, effects: Effects) -> Array:
        raise TypeError("A hidden variance needs the law too, so LatentProcess differentiates it.")


@dataclass(frozen=True)
class LatentProcess(Process):
    """Its variances are those expected the day before, and its daily laws are mixtures."""

    draws_from_mixture: bool = True
    """If not, `simulate` takes its draws as the innovations themselves."""

    @property
    def law_moves(self) -> bool:
        return self.draws_from_mixture

    def _lane(self, parts: Parts, lane: int) -> tuple[_Lane, Distribution]:
        return _Lane.of(parts.variance[:, lane]), self.law.base(parts.law[:, lane])

    def filter(self, params: Array, returns: Array, regressors: Array | None = None) -> Path:
        parts = self.split(params)
        with np.errstate(all="ignore"):
            path = self._residuals(parts, returns, regressors)
            self._settle(parts, path, len(returns) + 1)
        return path

    def _residuals(self, parts: Parts, returns: Array, regressors: Array | None) -> Path:
        """A path with its first state, and residuals that lack the in-mean term."""
        n_days, n_lanes = returns.shape
        states = np.empty((n_days + 1, len(GRID), n_lanes))
        states[0] = LONG_RUN[:, None]
        rows = np.empty(returns.shape), np.empty((n_days + 1, n_lanes)), states
        path = self._path(returns, regressors, *rows)._replace(states=states)
        self._run_mean(parts, path)
        return path

    def _settle(self, parts: Parts, path: Path, max_rounds: int) -> Array | float:
        """Fill in the states, and any in-mean term. Gives 0 per lane, or NaN if that fails."""
        self._run_variance(parts, path)
        return _premium.run(self, parts, path, max_rounds) if self.outside.power else 0.0

    def _run_variance(self, parts: Parts, path: Path) -> None:
        self._advance(parts, path, 1, len(path.returns) + 1)

    def _advance(self, parts: Parts, path: Path, start: int, stop: int) -> None:
        for i in range(path.returns.shape[1]):
            (lane, law), weights = self._lane(parts, i), path.states[start - 1 : stop, :, i].copy()
            lane.advance(law, path.residuals[start - 1 : stop - 1, i], weights, weights[1:])
            path.states[start:stop, :, i] = weights[1:]
            path.variances[start - 1 : stop, i] = np.sum(weights * lane.volatilities**2, axis=1)

    def objective(
        self, returns: Array, regressors: Array | None = None, workspace: Array | None = None
    ) -> Objective:
        def evaluate(params: Array) -> tuple[Array, Array]:
            inputs = np.vstack([params, returns, *([] if regressors is None else regressors)])
            found: list[tuple[Array, Array]] = []
            for i in range(params.shape[1]):
                if i and np.array_equal(inputs[:, i], inputs[:, i - 1]):  # padding
                    found.append(found[-1])
                    continue
                parts, own = self.split(params[:, [i]].copy()), returns[:, [i]].copy()
                outside = None if regressors is None else regressors[..., [i]]
                found.append(self._likelihood(parts, own, outside))
            logliks, gradients = zip(*found, strict=True)
            return np.hstack(logliks), np.hstack(gradients)

        return evaluate

    def _likelihood(
        self, parts: Parts, returns: Array, regressors: Array | None
    ) -> tuple[Array, Array]:
        """Of one lane, with its gradient."""
        path = self._residuals(parts, returns, regressors)
        spoilt = self._settle(parts, path, _premium.MAX_ROUNDS) if self.outside.power else 0.0
        loglik, look_back = _likelihood(*self._lane(parts, 0), path.residuals[:, 0])
        latest: list[Array] = []

        def run_back(d_variances: Array) -> Array:
            d_residuals, d_hidden, d_law = look_back(d_variances[:, 0])
            d_mean, d_shift, d_adjusted = self.mean_gradient(parts, path, d_residuals[:, None])
            if self.outside.power:
                d_archm = -(self.outside.premium(path.variances[:-1]) * d_adjusted).sum()
                d_shift = np.vstack([d_archm, d_shift])
            latest[:] = d_mean, d_shift, d_hidden[: len(parts.variance), None], d_law[:, None]
            return d_adjusted

        if self.outside.power:
            feedback, first = _premium.variance_feedback(self, parts, path), np.zeros(returns.shape)
            spoilt += _premium.settle(lambda d: feedback * run_back(d), first, _premium.MAX_ROUNDS)
        else:
            run_back(np.zeros(returns.shape))
        return np.atleast_1d(loglik + spoilt), np.vstack(latest)

    def _mixture(self, parts: Parts, path: Path, days: slice | int, i: int) -> ScaleMixture:
        lane, law = self._lane(parts, i)
        scales = lane.volatilities / np.sqrt(path.variances[days, i, None])
        return ScaleMixture(law, scales, path.states[days, :, i])

    def daily_laws(self, params: Array, path: Path, days: slice) -> Distribution:
        laws = self._mixture(self.split(params), path, days, 0)
        return ScaleMixture(laws.base, laws.scales[:, None], laws.weights[:, None])

    def next_law(self, params: Array, path: Path) -> Distribution:
        return self._mixture(self.split(params), path, -1, 0)

    def daily_loglik(self, params: Array, path: Path) -> Array:
        parts, lanes = self.split(params), enumerate(path.innovations.T)
        terms = [self._mixture(parts, path, slice(-1), i).logpdf(z) for i, z in lanes]
        return np.array(terms).T - 0.5 * np.log(path.variances[:-1])

    def long_run_variance(self, params: Array, path: Path) -> float:
        lane = self._lane(self.split(params), 0)[0]
        return float(np.exp(lane.level + lane.spread**2 / 2))

    def news_impact(self, params: Array, path: Path, z: Array) -> dict[str, Array]:
        lane, law = self._lane(self.split(params), 0)
        before = np.tile(path.states[:, :, 0].mean(axis=0), (len(z), 1))
        lane.advance(law, z * np.sqrt(path.variances.mean()), before, after := before.copy())
        return {"variance": after @ lane.volatilities**2}

    def simulate(
        self, params: Array, path: Path, draws: Array, regressors: Array | None
    ) -> tuple[Array, Array]:
        """Each path runs a filter of its own, and draws from that filter's next mixture. So the
        draws are all the chance there is, and keep their dependence on other assets'."""
        lane, law = self._lane(self.split(params), 0)
        if self.draws_from_mixture:
            table, draws = MixtureTable(law, lane.volatilities), law.to_normal(draws)

        def shock(weights: Array, draw: Array) -> Array:
            if self.draws_from_mixture:
                return table.invert(weights, draw)
            return np.sqrt(weights @ lane.volatilities**2) * draw

        shocks, variances = np.empty((2, *draws.shape))
        shocks[0], variances[0] = shock(path.states[-1].T, draws[0]), path.variances[-1]
        for first in range(0, draws.shape[1] if len(draws) > 1 else 0, _PATHS_AT_ONCE):
            some = slice(first, first + _PATHS_AT_ONCE)
            weights = np.tile(path.states[-1, :, 0], (len(shocks[0, some]), 1))
            for t in range(1, len(draws)):
                lane.advance(law, shocks[t - 1, some], weights.copy(), weights)
                shocks[t, some] = shock(weights, draws[t, some])
                variances[t, some] = weights @ lane.volatilities**2
        mean_only = path._replace(states=path.variances)
        ahead = Ahead(self, params, mean_only, draws.shape, regressors)
        return ahead.follow_shocks(shocks, variances), variances


def _likelihood(
    lane: _Lane, law: Distribution, residuals: Array
) -> tuple[float, Callable[[Array], tuple[Array, Array, Array]]]:
    """With the way back: from any further derivatives in the expected variances to those in the
    residuals, in the hidden state's parameters and in the law's."""
    z, squares = residuals[:, None] / lane.volatilities, lane.volatilities**2
    score, centres = law._score(z), lane.centres(z)
    densities = (np.exp(score.logpdf) + 1e-250) / lane.volatilities
    weights = np.empty((len(z) + 1, len(GRID)))
    weights[0] = LONG_RUN
    totals = _grid.advance(weights, densities, centres, lane.width, weights[1:])
    _, spread, memory, leverage = lane
    renewal, unexplained = lane.renewal, np.sqrt(1 - leverage**2)

    def look_back(d_variances: Array) -> tuple[Array, Array, Array]:
        rewards = d_variances[:, None] * (squares - (weights[:-1] @ squares)[:, None])
        shares, d_centres, d_width = _grid.look_back(
            weights, densities, centres, lane.width, totals, rewards
        )
        d_centres *= np.abs(centres) < GRID[-1]
        d_z, pull = shares * score.by_z + renewal * leverage * d_centres, np.sum(d_centres * z)
        d_states = -0.5 * (d_z * z + shares).sum(axis=0) + d_variances @ weights[:-1] * squares
        d_omega, d_sigma = d_states.sum() / (1 - memory), np.sum(d_states * GRID) / renewal
        d_renewal = leverage * pull + unexplained * d_width - spread * d_sigma
        d_memory = np.sum(d_centres * GRID) + lane.level * d_omega - d_renewal * memory / renewal
        d_leverage = renewal * (pull - d_width * leverage / unexplained)
        return (
            np.sum(d_z / lane.volatilities, axis=1),
            np.array([d_omega, d_memory, d_sigma, d_leverage]),
            np.array([np.sum(shares * each) for each in score.by_params]),
        )

    return np.log(totals).sum(), look_back
