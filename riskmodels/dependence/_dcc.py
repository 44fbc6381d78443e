"""The scalar DCC recursion: its filter, forecast and simulation."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from riskmodels.numerics import _lanes
from riskmodels.numerics._arrays import Array
from riskmodels.numerics._draws import Draws
from riskmodels.numerics._jit import kernel
from riskmodels.numerics._lanes import WIDTH, load, log, splat, sqrt, store
from riskmodels.numerics._matrices import symmetric_root, to_correlation


@dataclass(frozen=True, eq=False)
class Recursion:
    """Q' = (1 - a - b) target - g loss_target + a y y' + g n n' + b Q, with n = min(y, 0).

    The correlation is Q scaled to a unit diagonal. With a = b = g = 0 it is constant.
    """

    target: Array
    loss_target: Array
    a: float = 0.0
    b: float = 0.0
    g: float = 0.0

    @cached_property
    def intercept(self) -> Array:
        return (1 - self.a - self.b) * self.target - self.g * self.loss_target

    def run(self, variates: Array, state: Array) -> tuple[Array, Array, Array]:
        """From the first day's Q, each day's ln det R and y' R^-1 y, and Q for the day after.

        `variates` is (days, assets). The terms are NaN where R is not positive definite.
        """
        n = len(state)
        state, terms = state.copy(), np.empty((2, len(variates)))
        work = _lanes.empty(n * (n + 1) // 2 + 2 * n, WIDTH)
        variates = np.require(variates, requirements=["C", "W"])
        _dcc_recursion(variates, self.intercept, self.a, self.b, self.g, state, work, terms)
        return terms[0], terms[1], np.tril(state) + np.tril(state, -1).T

    def expected_correlation(self, state: Array, day: int) -> Array:
        """Engle and Sheppard's approximation, which lets R itself revert to its target."""
        weight = (self.a + self.b) ** (day - 1)
        return (1 - weight) * to_correlation(self.target) + weight * to_correlation(state)

    def simulate(
        self,
        state: Array,
        draws: Draws,
        assets: Sequence[Hashable],
        horizon: int,
        scale: Callable[[int], Array | float],
    ) -> Array:
        """Variates (horizon, assets, paths); `scale(step)` mixes the normal draws of that day.

        A path's Q is a matrix common to all paths plus a rank-one term for each of its own shocks.
        Giving each such term its own normal draw is exact, and needs no factorisation per path.
        """
        variates = np.empty((horizon, len(assets), draws.n_paths))
        losses = np.empty(variates.shape) if self.g else variates
        common, diagonal = state, np.diag(state)[:, None]
        for step in range(horizon):
            today = np.matmul(symmetric_root(common), draws.normal(assets, step), variates[step])
            for name, weight, past in (("shock", self.a, variates), ("loss", self.g, losses)):
                if weight and step:
                    loadings = np.sqrt(weight * self.b ** np.arange(step - 1.0, -1.0, -1.0))
                    extra = draws.normal([f"<{name} {day}>" for day in range(step)], step)
                    today += np.einsum("jas,js->as", past[:step], loadings[:, None] * extra)
            today *= scale(step)
            today /= np.sqrt(diagonal)
            if step + 1 < horizon:
                common = self.intercept + self.b * common
                diagonal = np.diag(self.intercept)[:, None] + self.b * diagonal
                if self.a:
                    diagonal = diagonal + self.a * today * today
                if self.g:
                    diagonal = diagonal + self.g * np.minimum(today, 0, out=losses[step]) ** 2
        return variates


@kernel
def _dcc_recursion(
    variates: Array,
    intercept: Array,
    a: float,
    b: float,
    g: float,
    state: Array,
    work: Array,
    terms: Array,
) -> None:
    """The recursion is cheap and runs day by day. The Cholesky factors, which are not, are taken
    for `WIDTH` days at once. `work` holds their lower triangles, then y, then inverse pivots."""
    n_days, n = variates.shape
    first_y = n * (n + 1) // 2
    first_pivot = first_y + n
    for first in range(0, n_days, WIDTH):
        for day in range(min(WIDTH, n_days - first)):
            y, row = variates[first + day], 0
            for i in range(n):
                work[first_y + i, day] = y[i]
                shock, loss = a * y[i], g * min(y[i], 0.0)
                for j in range(np.uint64(i + 1)):
                    work[np.uint64(row) + j, day] = state[i, j]
                    news = shock * y[j] + loss * min(y[j], 0.0)
                    state[i, j] = intercept[i, j] + news + b * state[i, j]
                row += i + 1

        log_determinant, distance, row = splat(0.0), splat(0.0), 0
        for i in range(n):
            diagonal = load(work, row + i, 0)
            remaining, solved = diagonal, load(work, first_y + i, 0) * sqrt(diagonal)
            above = 0
            for j in range(i):
                entry = load(work, row + j, 0)
                for k in range(j):
                    entry -= load(work, row + k, 0) * load(work, above + k, 0)
                entry *= load(work, first_pivot + j, 0)
                store(work, row + j, 0, entry)
                remaining -= entry * entry
                solved -= entry * load(work, first_y + j, 0)
                above += j + 1
            pivot = 1.0 / sqrt(remaining)
            solved *= pivot
            store(work, first_pivot + i, 0, pivot)
            store(work, first_y + i, 0, solved)
            log_determinant += log(remaining / diagonal)
            distance += solved * solved
            row += i + 1
        store(terms, 0, first, log_determinant)
        store(terms, 1, first, distance)
