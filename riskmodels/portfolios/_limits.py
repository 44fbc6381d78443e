"""The constraints on one day's assets that need no forecast, as numbers."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from riskmodels.numerics.arrays import Array, Flags

TOLERANCE = 1e-7
_DUST = 1e-6


class Row(NamedTuple):
    """`loadings @ weights <= most`."""

    name: str
    loadings: Array
    most: float


@dataclass(frozen=True, eq=False)
class Limits:
    """Arrays have a value per asset."""

    assets: Sequence[Hashable]
    lower: Array
    upper: Array
    budget: tuple[float, float]
    held: Array
    rows: tuple[Row, ...] = ()
    max_gross: float | None = None
    max_short: float | None = None
    max_turnover: float | None = None
    max_holdings: int | None = None
    min_position: float = 0.0

    @property
    def free(self) -> Flags:
        return self.lower < self.upper

    @property
    def is_linear(self) -> bool:
        """Whether bounds and rows say everything, apart from the choice of names."""
        return self.max_gross is None and self.max_short is None and self.max_turnover is None

    @property
    def picks_names(self) -> bool:
        return self.max_holdings is not None or self.min_position > 0

    def inequalities(self) -> tuple[Array, Array]:
        """The budget and the rows, as `matrix @ weights <= totals`."""
        ones = np.ones(len(self.lower))
        matrix = np.array([ones, -ones, *(row.loadings for row in self.rows)])
        return matrix, np.array([self.budget[1], -self.budget[0], *(r.most for r in self.rows)])

    def sides(self, weights: Array) -> Array:
        """1 for an asset that is bought to reach `weights`, and -1 for one that is sold, as far as
        the bounds leave a choice."""
        sold = (self.lower < self.held) & ((weights < self.held) | (self.upper <= self.held))
        return np.where(sold, -1.0, 1.0)

    def frozen(self, assets: Flags) -> "Limits":
        """With those positions left as they are held."""
        lower, upper = (np.where(assets, self.held, each) for each in (self.lower, self.upper))
        return replace(self, lower=lower, upper=upper)

    def invested(self, total: float) -> "Limits":
        """With the weights summing to exactly `total`."""
        return replace(self, budget=(total, total))

    @property
    def may_keep(self) -> Flags:
        """Positions whose bounds do not force a trade."""
        return (self.held >= self.lower - 1e-12) & (self.held <= self.upper + 1e-12)

    def too_small(self, weights: Array) -> Flags:
        size = np.abs(weights)
        return (size > TOLERANCE) & (size < self.min_position - TOLERANCE) & self.free

    def snapped(self, weights: Array) -> Array:
        """Without the dust that an interior-point solver leaves near bounds, zero and holdings."""
        clean, settled = np.clip(weights, self.lower, self.upper), np.zeros(len(weights), bool)
        for mark in (self.lower, self.upper, self.held, np.zeros(len(weights))):
            near = (np.abs(clean - mark) < _DUST) & (mark >= self.lower) & (mark <= self.upper)
            clean[near], settled = mark[near], settled | near
        if not settled.all():
            clean[~settled] += (np.clip(clean.sum(), *self.budget) - clean.sum()) / (~settled).sum()
        return clean

    def breach(self, weights: Array, names: bool = True) -> str:
        """The first constraint that `weights` break; empty if none."""
        inside = (weights >= self.lower - TOLERANCE) & (weights <= self.upper + TOLERANCE)
        if not inside.all():
            i = int(np.argmin(inside))
            bounds = f"{self.lower[i]:g} to {self.upper[i]:g}"
            return f"{self.assets[i]} has weight {weights[i]:g}, outside its bounds of {bounds}"
        total, (least, most) = weights.sum(), self.budget
        if not least - TOLERANCE <= total <= most + TOLERANCE:
            return f"the weights sum to {total:.8g}, not to the budget of {span(least, most)}"
        used: list[tuple[str, float, float | None]]
        used = [(row.name, float(row.loadings @ weights), row.most) for row in self.rows]
        if not self.is_linear:
            used += [
                ("max_gross", np.abs(weights).sum(), self.max_gross),
                ("max_short", -np.minimum(weights, 0).sum(), self.max_short),
                ("max_turnover", np.abs(weights - self.held).sum(), self.max_turnover),
            ]
        if names and self.picks_names:
            used.append(("max_holdings", (np.abs(weights) > TOLERANCE).sum(), self.max_holdings))
            if (small := self.too_small(weights)).any():
                return f"{self.assets[int(np.argmax(small))]} is below min_position"
        for name, value, limit in used:
            if limit is not None and value > limit + TOLERANCE:
                return f"{name} is passed by {value - limit:.3g}"
        return ""


def span(least: float, most: float) -> str:
    return f"{most:g}" if least == most else f"{least:g} to {most:g}"
