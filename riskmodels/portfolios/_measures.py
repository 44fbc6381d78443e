"""Risk measures of a portfolio, each as a number and as a convex expression.

Every goal and every risk cap takes its measure from here.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from riskmodels.extremes import TailFit, peaks_over_threshold
from riskmodels.forecasts import Losses
from riskmodels.numerics import Spec
from riskmodels.numerics.arrays import Array, check_risk_level
from riskmodels.portfolios._sample import Sample
from riskmodels.risk import NormalLoss, drawdowns, mean_absolute_deviation, partial_moment

if TYPE_CHECKING:
    from riskmodels.portfolios._solvers.programme import Programme

_Name = Literal[
    "variance", "volatility", "semivariance", "mad", "minimax", "lpm", "cvar", "es",
    "max-drawdown", "average-drawdown", "cdar", "normal-var", "normal-es",
    "var", "gpd-var", "gpd-es",
]  # fmt: skip
RiskName = Annotated[_Name, AfterValidator(lambda name: "cvar" if name == "es" else name)]


def _not_a_tail_probability(level: Any) -> Any:
    if isinstance(level, int | float):
        check_risk_level(level)
    return level


RiskLevel = Annotated[float, Field(ge=0.5, lt=1), BeforeValidator(_not_a_tail_probability)]


class Measure(Spec):
    """A measure of risk, with its settings."""

    risk: RiskName = "variance"
    """The measure. "cvar" and "es" are both expected shortfall; the last three are not convex."""
    level: RiskLevel = 0.95
    """The confidence of a VaR, an ES or "cdar"."""
    order: float = Field(2.0, ge=1, le=10)
    """Of "lpm", which is reported as that root of the moment."""
    threshold: float | Literal["mean"] = "mean"
    """The return below which "lpm" counts a shortfall."""
    path: Literal["summed", "held"] = "summed"
    """Drawdowns are of summed returns at constant weights, or of assets bought and held."""
    tail_share: float = Field(0.05, gt=0, le=0.5)
    """The share of the scenarios to which a GPD is fitted."""

    @model_validator(mode="after")
    def _check_measure(self) -> Self:
        for name in ("order", "threshold", "path", "tail_share"):
            if getattr(self, name) != Measure.model_fields[name].default and (
                name not in _FORMS[self.risk].settings
            ):
                raise ValueError(f'{name} is not a setting of risk "{self.risk}"')
        if "level" in self.model_fields_set and "risk" not in self.model_fields_set:
            raise ValueError(
                'level does nothing for the default risk, "variance": add risk = "cvar"'
            )
        if self.risk.startswith("gpd") and self.level < 1 - self.tail_share - 1e-12:
            raise ValueError(
                f"level {self.level:g} lies outside a fitted tail of {self.tail_share:g}"
            )
        return self

    def _check_ceiling(self, name: str, most: float) -> None:
        if "risk" not in self.model_fields_set:
            raise ValueError(f'say which risk {name} caps, such as risk = "volatility"')
        if most > 1 and not self._needs_path:  # summed drawdowns can pass 1
            raise ValueError(f"{name} is a fraction, such as 0.03 for 3%, not {most:g}")

    @property
    def _is_convex(self) -> bool:
        return _FORMS[self.risk].convex is not None

    @property
    def _returns(self) -> dict[str, float]:
        """Its settings that are returns. A threshold below zero is a loss, and may be large."""
        return {} if self.threshold == "mean" else {"threshold": max(self.threshold, 0.0)}

    @property
    def _is_volatility(self) -> bool:
        return self.risk in ("variance", "volatility")

    @property
    def _needs_path(self) -> bool:
        return "path" in _FORMS[self.risk].settings

    @property
    def _power(self) -> int:
        """The measure is this power of one that is in units of return."""
        return 2 if self.risk in ("variance", "semivariance") else 1

    def _gains(self, sample: Sample) -> Array:
        """Each asset's on each day. Their running sum is the path of a drawdown."""
        return sample.history if self.path == "summed" else sample.held_history

    def _size(self, sample: Sample, weights: Array) -> float:
        """In units of return."""
        return float(_FORMS[self.risk].size(self, sample, weights))

    def _value(self, sample: Sample, weights: Array) -> float:
        return self._size(sample, weights) ** self._power

    def _expression(self, programme: "Programme") -> Any:
        """`_size` in the sample's units. It scales with the weights, as a ratio needs."""
        convex = _FORMS[self.risk].convex
        assert convex is not None
        return convex(self, programme)


class _Form(NamedTuple):
    size: Callable[[Measure, Sample, Array], Any]
    convex: Callable[[Measure, "Programme"], Any] | None
    settings: tuple[str, ...] = ()


def _losses(sample: Sample, weights: Array) -> Losses:
    return Losses(-(sample.scenarios @ weights), sample.forecast._probabilities)


def _volatility(measure: Measure, sample: Sample, weights: Array) -> float:
    return max(float(weights @ sample.covariance @ weights), 0.0) ** 0.5


def _convex_volatility(measure: Measure, p: "Programme") -> Any:
    return p.cp.norm(p.times(p.sample.root))


def _partial(measure: Measure, sample: Sample, weights: Array) -> float:
    losses = _losses(sample, weights)
    cut = losses.mean() if measure.threshold == "mean" else -measure.threshold
    return partial_moment(losses, measure.order, cut)


def _convex_partial(measure: Measure, p: "Programme", order: float | None = None) -> Any:
    sample, order = p.sample, order or measure.order
    if measure.threshold == "mean":
        shortfall = -p.times(sample.centred)
    else:
        shortfall = p.scale * measure.threshold / sample.unit - p.times(sample.scenarios)
    if order == 1:
        return sample.probabilities @ p.cp.pos(shortfall)
    return p.cp.pnorm(
        p.cp.multiply(sample.probabilities ** (1 / order), p.cp.pos(shortfall)), order
    )


def _convex_tail_mean(p: "Programme", losses: Any, probabilities: Array, level: float) -> Any:
    """Rockafellar and Uryasev's form, whose least value over the cut is the CVaR."""
    cut = p.cp.Variable()
    return cut + probabilities @ p.cp.pos(losses - cut) / (1 - level)


def _drawdowns(measure: Measure, sample: Sample, weights: Array) -> Losses:
    return Losses(drawdowns(measure._gains(sample) @ weights, compounded=False))


def _of_drawdowns(summary: Callable[[Measure, "Programme", Any], Any]) -> Callable[..., Any]:
    """The convex form of a summary of the drawdowns. They get their own unit, for accuracy."""

    def convex(measure: Measure, p: "Programme") -> Any:
        gains = measure._gains(p.sample)
        unit = max(float(np.median(gains[:, p.sample.in_play].std(axis=0))), 1e-12)
        depth = p.cp.Variable(len(gains), nonneg=True)
        p.constraints.append(depth >= p.cp.hstack([np.zeros(1), depth[:-1]]) - gains / unit @ p.x)
        return unit / p.sample.unit * summary(measure, p, depth)

    return convex


def _deepest(measure: Measure, p: "Programme", depth: Any) -> Any:
    return _convex_tail_mean(p, depth, np.full(depth.size, 1 / depth.size), measure.level)


def _normal(multiple: Callable[[float], float]) -> _Form:
    return _Form(
        lambda m, sample, w: multiple(m.level) * _volatility(m, sample, w) - sample.mean @ w,
        lambda m, p: multiple(m.level) * _convex_volatility(m, p) - p.times(p.sample.mean),
    )


def _gpd_tail(measure: Measure, sample: Sample, weights: Array) -> TailFit:
    return peaks_over_threshold(-(sample.equally_likely @ weights), tail_share=measure.tail_share)


_FORMS: dict[str, _Form] = {
    "variance": _Form(_volatility, _convex_volatility),
    "volatility": _Form(_volatility, _convex_volatility),
    "semivariance": _Form(_partial, _convex_partial),
    "lpm": _Form(_partial, _convex_partial, ("order", "threshold")),
    "mad": _Form(
        lambda m, sample, w: mean_absolute_deviation(_losses(sample, w)),
        lambda m, p: 2 * _convex_partial(m, p, order=1),
    ),
    "minimax": _Form(
        lambda m, sample, w: -(sample.scenarios @ w)[sample.probabilities > 0].min(),
        lambda m, p: p.cp.max(-p.times(p.sample.scenarios[p.sample.probabilities > 0])),
    ),
    "cvar": _Form(
        lambda m, sample, w: _losses(sample, w).expected_shortfall(m.level),
        lambda m, p: _convex_tail_mean(
            p, -p.times(p.sample.scenarios), p.sample.probabilities, m.level
        ),
    ),
    "max-drawdown": _Form(
        lambda m, sample, w: _drawdowns(m, sample, w).values.max(),
        _of_drawdowns(lambda m, p, depth: p.cp.max(depth)),
        ("path",),
    ),
    "average-drawdown": _Form(
        lambda m, sample, w: _drawdowns(m, sample, w).mean(),
        _of_drawdowns(lambda m, p, depth: p.cp.mean(depth)),
        ("path",),
    ),
    "cdar": _Form(
        lambda m, sample, w: _drawdowns(m, sample, w).expected_shortfall(m.level),
        _of_drawdowns(_deepest),
        ("path",),
    ),
    "normal-var": _normal(NormalLoss().value_at_risk),
    "normal-es": _normal(NormalLoss().expected_shortfall),
    "var": _Form(lambda m, sample, w: _losses(sample, w).value_at_risk(m.level), None),
    "gpd-var": _Form(
        lambda m, sample, w: _gpd_tail(m, sample, w).value_at_risk(m.level, extrapolate=True),
        None,
        ("tail_share",),
    ),
    "gpd-es": _Form(
        lambda m, sample, w: _gpd_tail(m, sample, w).expected_shortfall(m.level, extrapolate=True),
        None,
        ("tail_share",),
    ),
}
