"""The least conditional value at risk under linear limits, solved directly."""

import numpy as np

from riskmodels.numerics.arrays import Array, Indices
from riskmodels.numerics.simplex import UNBOUNDED, descend
from riskmodels.portfolios._errors import SolverError
from riskmodels.portfolios._limits import Limits

_FIRST_TAILS = 1.8  # the probability of the first scenarios, in tails
_MOST_ROUNDS = 200
_STEPS_PER_ROUND = 400  # after which the edges are computed afresh, free of rounding
# Each hinge is moved by a different hair, so that no more than a vertex's worth meet at a point.
_LIMIT_HAIR, _SCENARIO_HAIR = 1e-11, 1e-10


def min_cvar(
    scenarios: Array,
    probabilities: Array,
    level: float,
    limits: Limits,
    guess: Array,
    price: float = 0.0,
) -> Array:
    """The least CVaR + price x turnover, for simple-return `scenarios` (scenarios, assets).
    `guess` must be feasible.

    Rockafellar and Uryasev's function of the weights and a threshold has a hinge per scenario, and
    only those in the tail matter. So it starts from the scenarios that look bad, and adds any
    others that a solution pushes into its tail.
    """
    n, losses = len(guess), -(scenarios @ guess)
    scale = 1 / max(float(losses.std()), 1e-12)
    entering, threshold = _worst(losses, probabilities, 1 - level, 2 * n)
    normals, offsets, weights, vertex = _limit_hinges(limits, np.append(guess, scale * threshold))
    trades = None
    if price or limits.max_turnover is not None:
        trades = _Trades(limits, guess, scale * price, len(offsets))
        normals, offsets, weights = trades.added_to(normals, offsets, weights, vertex)
    hairs = _hairs(0, len(offsets), _LIMIT_HAIR)
    hairs[vertex] = 0.0
    outside = np.ones(len(scenarios), bool)
    for _ in range(_MOST_ROUNDS):
        if count := len(entering):
            outside[entering] = False
            added = np.vstack([-scale * scenarios.T[:, entering], np.full(count, -1.0)])
            normals = np.ascontiguousarray(np.hstack([normals, added]))
            offsets = np.append(offsets, np.zeros(count))
            hairs = np.append(hairs, _hairs(len(hairs), count, _SCENARIO_HAIR))
            weights = np.append(weights, probabilities[entering] / (1 - level))
        edges = _edges(normals, vertex)
        residuals = (offsets + hairs)[vertex] @ edges @ normals - offsets - hairs
        residuals[vertex] = 0.0
        np.minimum(residuals, 0.0, out=residuals, where=np.isinf(weights))
        gradient = normals @ np.where(residuals > 0, weights, 0.0)
        gradient[n] += 1.0
        if trades:
            gradient[:n] += trades.price * trades.sides
        steps = descend(normals, weights, residuals, gradient, vertex, edges, _STEPS_PER_ROUND)
        if steps == UNBOUNDED:
            raise SolverError("The worst scenarios do not bound the weights.")
        point = offsets[vertex] @ edges
        if steps or count:
            entering = np.flatnonzero(outside & (scenarios @ (-scale * point[:n]) > point[n]))
        if trades and steps < _STEPS_PER_ROUND:
            steps += trades.turn(normals, offsets, hairs, vertex, -(edges @ gradient))
        if not steps and not entering.size:
            if breach := limits.breach(point[:n], names=False):
                raise SolverError(f"The CVaR solver lost accuracy: {breach}.")
            return point[:n]
    raise SolverError("The CVaR solver did not converge.")


class _Trades:
    """Turnover is linear while each asset keeps to its side of its holding, which is a limit."""

    def __init__(self, limits: Limits, guess: Array, price: float, first: int) -> None:
        self.price, self.sides, self._limits = price, limits.sides(guess), limits
        self._assets = np.flatnonzero((limits.lower < limits.held) & (limits.held < limits.upper))
        self._resting = np.abs(guess - limits.held)[self._assets] <= 1e-12
        self._hinges = first + np.arange(len(self._assets))
        self._cap_hinge = first + len(self._assets)

    def added_to(
        self, normals: Array, offsets: Array, weights: Array, vertex: Indices
    ) -> tuple[Array, Array, Array]:
        """With a hinge for each such limit, and one for the cap. `vertex` moves onto them."""
        held, cap = self._limits.held, self._limits.max_turnover
        rows = -np.eye(len(held))[self._assets] * self.sides
        totals = rows @ held
        if cap is not None:
            rows, totals = np.vstack([rows, self.sides]), np.append(totals, cap + self.sides @ held)
        vertex[self._assets[self._resting]] = self._hinges[self._resting]
        normals = np.hstack([normals, np.vstack([rows.T, np.zeros(len(rows))])])
        return normals, np.append(offsets, totals), np.append(weights, np.full(len(rows), np.inf))

    def turn(
        self, normals: Array, offsets: Array, hairs: Array, vertex: Indices, multipliers: Array
    ) -> int:
        """Change the side of each asset that would gain by it, and count them."""
        pressure, cap = np.zeros(len(offsets)), self._limits.max_turnover
        pressure[vertex] = multipliers
        spread = 2 * (self.price + (0.0 if cap is None else pressure[self._cap_hinge]))
        turning = pressure[self._hinges] > spread + 1e-8
        if not turning.any():
            return 0
        hinges = self._hinges[turning]
        self.sides[self._assets[turning]] *= -1
        normals[:, hinges] *= -1
        offsets[hinges] *= -1
        hairs[hinges] *= -1
        if cap is not None:
            normals[:-1, self._cap_hinge] = self.sides
            offsets[self._cap_hinge] = cap + self.sides @ self._limits.held
        return len(hinges)


def _worst(losses: Array, probabilities: Array, tail: float, fewest: int) -> tuple[Indices, float]:
    """The scenarios to start from, and the value at risk."""
    count = max(int(_FIRST_TAILS * tail * len(losses)) + 1, fewest)
    while True:
        worst = np.argpartition(losses, max(len(losses) - count, 0))[-count:]
        if count >= len(losses) or probabilities[worst].sum() >= 0.9 * _FIRST_TAILS * tail:
            break
        count *= 2
    ranked = worst[np.argsort(-losses[worst])]
    at_risk = min(int(np.searchsorted(np.cumsum(probabilities[ranked]), tail)), len(ranked) - 1)
    return np.sort(worst), losses[ranked[at_risk]]


def _limit_hinges(limits: Limits, start: Array) -> tuple[Array, Array, Array, Indices]:
    """Normals, offsets and weights, and a vertex at `start`. An entry that is not on a bound is
    held there by a hinge of no weight, which the search is free to leave."""
    n, (rows, totals) = len(start) - 1, limits.inequalities()
    unit = np.eye(n + 1)
    at_lower, at_upper = start[:n] <= limits.lower + 1e-12, start[:n] >= limits.upper - 1e-12
    normals = np.vstack([unit, -unit[:n], unit[:n], rows @ unit[:n]])
    offsets = np.concatenate([start, -limits.lower, limits.upper, totals])
    weights = np.where(np.arange(len(offsets)) <= n, 0.0, np.inf)
    vertex = np.arange(n + 1)
    vertex[:n] += np.where(at_lower, n + 1, np.where(at_upper, 2 * n + 1, 0))
    kept = np.isfinite(offsets)
    kept[:n] = ~(at_lower | at_upper)
    return normals[kept].T, offsets[kept], weights[kept], (kept.cumsum() - 1)[vertex]


def _hairs(first: int, count: int, size: float) -> Array:
    return size * (1 + np.modf(np.arange(first, first + count) ** 1.5 * 0.6180339887498949)[0])


def _edges(normals: Array, vertex: Indices) -> Array:
    try:
        return np.asarray(np.linalg.inv(normals[:, vertex]), float, order="C")
    except np.linalg.LinAlgError:
        raise SolverError("The CVaR solver met a singular vertex.") from None
