"""What a portfolio may hold."""

from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from riskmodels.numerics import InputError, Spec
from riskmodels.numerics._arrays import Array

TOLERANCE = 1e-7


class InfeasibleError(InputError):
    """No portfolio meets the constraints. The message names the conflict."""


@dataclass(frozen=True, eq=False)
class Limits:
    """The constraints on one day's assets, as numbers."""

    assets: Sequence[Hashable]
    lower: Array
    upper: Array
    budget: float

    def breach(self, weights: Array) -> str:
        """The first constraint that `weights` break; empty if none."""
        inside = (weights >= self.lower - TOLERANCE) & (weights <= self.upper + TOLERANCE)
        if not inside.all():
            i = int(np.argmin(inside))
            bounds = f"{self.lower[i]:g} to {self.upper[i]:g}"
            return f"{self.assets[i]} has weight {weights[i]:g}, outside its bounds of {bounds}"
        if abs(weights.sum() - self.budget) > TOLERANCE:
            return f"the weights sum to {weights.sum():.8g}, not to the budget of {self.budget:g}"
        return ""


class Constraints(Spec):
    """Bounds and a budget, in fractions of portfolio value. Long-only and fully invested unless
    changed."""

    min_weight: float = 0.0
    """Of every asset. Below zero allows short sales."""
    max_weight: float | None = None
    """Of every asset."""
    bounds: dict[str, tuple[float, float]] = {}  # noqa: RUF012
    """The least and most of named assets, in place of the two above."""
    budget: float = 1.0
    """What the weights sum to. The rest is cash."""

    def _limits(
        self,
        assets: Sequence[Hashable],
        holdings: Mapping[Hashable, float] | None = None,
        excluded: Collection[Hashable] = (),
        halted: Collection[Hashable] = (),
    ) -> Limits:
        """An `excluded` position may shrink but not grow. A `halted` one stays as it is, and if
        it is not among `assets` it takes its share of the budget with it."""
        held = holdings or {}
        usual = self.min_weight, np.inf if self.max_weight is None else self.max_weight
        lower, upper = np.array([self.bounds.get(str(asset), usual) for asset in assets]).T.copy()
        if (lower > upper).any():
            i = int(np.argmax(lower > upper))
            raise InfeasibleError(
                f"The least weight of {assets[i]}, {lower[i]:g}, is above its most, {upper[i]:g}."
            )
        n_barred = 0
        for i, asset in enumerate(assets):
            if asset in halted or asset in excluded:
                n_barred, weight = n_barred + 1, held.get(asset, 0.0)
                reach = (weight, weight) if asset in halted else sorted((0.0, weight))
                lower[i], upper[i] = np.clip([lower[i], upper[i]], *reach)
        stuck = sum(
            weight for asset, weight in held.items() if asset in halted and asset not in assets
        )
        budget = self.budget - stuck
        for name, bound, total, short in (
            ("max_weight", usual[1], upper.sum(), upper.sum() < budget - 1e-12),
            ("min_weight", usual[0], lower.sum(), lower.sum() > budget + 1e-12),
        ):
            if short:
                setting = f"{name} {bound:g}" + (" with the bounds" if self.bounds else "")
                barred = f" ({n_barred} more cannot be bought)" if n_barred else ""
                raise InfeasibleError(
                    f"{setting} on {len(assets) - n_barred} assets{barred} cannot reach a budget"
                    f" of {self.budget:g}: the weights would sum to {total + stuck:g}."
                )
        return Limits(assets, lower, upper, budget)
