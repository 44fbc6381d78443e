"""The matrix recursion behind DCC, BEKK and EWMA: its filter, forecast and simulation."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg

from riskmodels.dependence._recursion_kernels import run_recursion, work_rows
from riskmodels.numerics.arrays import Array, Indices
from riskmodels.numerics.draws import Draws
from riskmodels.numerics.lanes import WIDTH, empty
from riskmodels.numerics.matrices import symmetric_root, to_correlation

_MOST_IN_LANES = 128  # past this, eight factors at once overflow the cache


class Terms(NamedTuple):
    """Each day's ln det M and x' M^-1 x, where M is that day's matrix. NaN if not definite."""

    log_determinant: Array
    distance: Array
    solved: Array
    """M^-1 x, (assets, days); only with slopes, and for an unscaled recursion."""
    slopes: Array
    """Of those two, in a, b and g, by asset and day: (2, 3, assets, days). Scalar weights
    have one row for all the assets."""


@dataclass(frozen=True, eq=False)
class Recursion:
    """Q' = target + A (y y' - target) + B (Q - target) + G (n n' - loss_target), n = min(y, 0).

    Products are by element. The weights are a, b and g if those are numbers, and their outer
    products if they are vectors. With all of them zero, Q is constant.
    """

    target: Array
    loss_target: Array
    weights: Array
    """a, b and g: shape (3,) or (3, assets)."""
    scaled: bool = True
    """Whether Q is scaled to a correlation matrix, or is itself the covariance."""

    @property
    def _scalar(self) -> bool:
        return self.weights.ndim == 1

    @cached_property
    def _matrices(self) -> Array:
        """A, B and G, which broadcast against Q."""
        if self._scalar:
            return self.weights[:, None, None]
        return self.weights[:, :, None] * self.weights[:, None]

    @cached_property
    def _roots(self) -> Array:
        return np.sqrt(self.weights)[:, None] if self._scalar else self.weights

    @cached_property
    def intercept(self) -> Array:
        a, b, g = self._matrices
        return (1 - a - b) * self.target - g * self.loss_target

    def terms(self, variates: Array, points: Array | None = None, slopes: bool = False) -> Terms:
        """Run `variates` (days, assets) from the target. x is the day's variates or `points`."""
        n_days, n = variates.shape
        points = variates if points is None else points
        if n > _MOST_IN_LANES and not slopes:
            return self._wide_terms(variates, points)
        lower = _lower(n)
        weights = np.broadcast_to(self._matrices, (3, n, n)).reshape(3, -1)[:, lower]
        packed = np.vstack([weights, self.target.take(lower), self.loss_target.take(lower)])
        partners = np.empty((3, 0)) if self._scalar else 2 * self.weights
        out = np.zeros((2 + slopes * (n + 6 * max(partners.shape[1], 1)), n_days))
        past, work = np.empty((n + 1, n_days)), empty(work_rows(n), WIDTH)
        past[:n, 1:], past[n], past[:, 0], work[:] = variates[:-1].T, 1.0, 0.0, 0.0
        points = np.require(points.T, requirements=["C", "W"])
        run_recursion(past, points, np.ascontiguousarray(packed), partners, self.scaled, work, out)
        return Terms(out[0], out[1], out[2 : 2 + n], out[2 + n :].reshape(2, 3, -1, n_days))

    def _wide_terms(self, variates: Array, points: Array) -> Terms:
        out, state = np.full((2, len(variates)), np.nan), self.target.copy()
        shock, _, loss = self._roots
        for day, (y, x) in enumerate(zip(variates, points, strict=True)):
            if day == 0 or self.weights.any():
                factor, failed = linalg.lapack.dpotrf(state.T, lower=True, clean=False)
                if failed:
                    break
                scale = np.sqrt(np.diag(state)) if self.scaled else 1.0
                state *= self._matrices[1]
                state += self.intercept
                for news in (shock * y, loss * np.minimum(y, 0)):
                    if news.any():
                        state = linalg.blas.dger(1.0, news, news, a=state.T, overwrite_a=True).T
            white = linalg.blas.dtrsv(factor, x * scale, lower=True)
            out[:, day] = 2 * np.log(np.diag(factor) / scale).sum(), white @ white
        return Terms(out[0], out[1], np.empty(0), np.empty(0))

    def advance(self, state: Array, variates: Array) -> Array:
        """Q after those days (days, assets)."""
        shock, memory, loss = self._roots
        fading = memory ** np.arange(len(variates) - 1.0, -1.0, -1.0)[:, None]
        news = shock * fading * variates
        if loss.any():
            news = np.vstack([news, loss * fading * np.minimum(variates, 0)])
        b = self._matrices[1]
        left = b ** len(variates)
        return left * state + (1 - left) / (1 - b) * self.intercept + news.T @ news

    def history(self, state: Array, variates: Array) -> Iterator[Array]:
        """Q before each of those days (days, assets)."""
        shock, _, loss = self._roots
        for news, losses in zip(shock * variates, loss * np.minimum(variates, 0), strict=True):
            yield state
            state = self.intercept + self._matrices[1] * state + news * news[:, None]
            if loss.any():
                state += losses * losses[:, None]

    def expected(self, state: Array, day: int) -> Array:
        """The expected matrix on that coming day. For a scalar correlation this is Engle and
        Sheppard's approximation, which lets R itself revert to its target."""
        weight = (self._matrices[0] + self._matrices[1]) ** (day - 1)
        if self.scaled and self._scalar:
            return (1 - weight) * to_correlation(self.target) + weight * to_correlation(state)
        matrix = (1 - weight) * self.target + weight * state
        return to_correlation(matrix) if self.scaled else matrix

    def simulate(
        self,
        state: Array,
        draws: Draws,
        assets: Sequence[Hashable],
        horizon: int,
        scale: Callable[[int], Array | float],
        drift: Array | None = None,
    ) -> Array:
        """Variates (horizon, assets, paths); `scale(step)` mixes the normal draws of that day.

        A path's Q is a matrix common to all paths plus a rank-one term for each of its own shocks.
        Giving each such term its own normal draw is exact, and needs no factorisation per path.
        A skew law adds `drift` times the standardised square of the scale.
        """
        shock, memory, loss = self._roots[:, :, None]
        variates = np.empty((horizon, len(assets), draws.n_paths))
        losses = np.empty(variates.shape) if loss.any() else variates
        common, diagonal = state, np.diag(state)[:, None]
        # A mirrored path's past shocks are mirrored already, so their multipliers must not be.
        unmirror = np.where(np.arange(draws.n_paths) < (draws.n_paths + 1) // 2, 1.0, -1.0)
        for step in range(horizon):
            root = symmetric_root(common if drift is None else common - np.outer(drift, drift))
            if scaled_root := self.scaled and step == 0 and drift is None:
                root /= np.sqrt(diagonal)  # all paths share it, which saves a pass over them
            today = np.matmul(root, draws._asset_normal(assets, step), variates[step])
            for name, weight, past in (("shock", shock, variates), ("loss", loss, losses)):
                if step and weight.any():
                    loadings = weight * memory ** np.arange(step - 1.0, -1.0, -1.0)[:, None, None]
                    extra = draws.normal([f"<{name} {day}>" for day in range(step)], step)
                    extra = extra * unmirror
                    if self._scalar:
                        today += np.einsum("jas,js->as", past[:step], loadings[:, 0] * extra)
                    else:
                        today += np.einsum("jas,ja,js->as", past[:step], loadings[..., 0], extra)
            today *= (mixing := scale(step))
            if drift is not None:
                today += drift[:, None] * (mixing**2 - 1) * np.sqrt((len(assets) + 1) / 2)
            if self.scaled and not scaled_root:
                today /= np.sqrt(diagonal)
            if step + 1 == horizon:
                break
            common = self.intercept + self._matrices[1] * common
            if loss.any():
                np.minimum(today, 0, out=losses[step])
            if self.scaled:
                diagonal = np.diag(self.intercept)[:, None] + memory**2 * diagonal
                for weight, news in ((shock, today), (loss, losses[step])):
                    if weight.any():
                        diagonal = diagonal + (weight * news) ** 2
        return variates


@cache
def _lower(n: int) -> Indices:
    return np.flatnonzero(np.tri(n))
