"""The law of the innovations: constant, or with Ghalanos's moving skew and shape."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from scipy import special

from riskmodels.distributions import Distribution
from riskmodels.distributions.internal import FamilyName, family_named
from riskmodels.marginals._gh_table import gh_from_normal
from riskmodels.marginals._path import Effects, Path
from riskmodels.marginals._variance import first_rows
from riskmodels.numerics.arrays import Array
from riskmodels.numerics.jit import kernel
from riskmodels.numerics.lanes import WIDTH, Lanes, add, if_negative, load, store
from riskmodels.numerics.optimiser import Parameter

Motion = Literal["constant", "quadratic", "piecewise"]

_GH = {"skew": (-0.99, 0.99), "shape": (0.1, 25.0)}
# What a moving parameter stays between. Its coefficients mean nothing without these.
RANGES: dict[FamilyName, dict[str, tuple[float, float]]] = {
    "nig": _GH,
    "hyperbolic": _GH,
    "gh": _GH,
    "t": {"shape": (4.05, 25.0)},
    "skew-t": {"skew": (0.1, 30.0), "shape": (4.05, 25.0)},
    "jsu": {"skew": (-10.0, 10.0), "shape": (0.8, 5.0)},
}
_MOST_INTERCEPT = 5.0


@dataclass(frozen=True)
class Mover:
    """x[t] = c0 + c1 z + c2 z^2 + ar x[t-1], with yesterday's z. The piecewise form has c1 z
    below -1 and c2 z above 1. The parameter is x's logistic, stretched from `low` to `high`."""

    name: str
    piecewise: bool
    low: float
    high: float

    @property
    def parameters(self) -> list[Parameter]:
        most = 3.0 if self.piecewise and self.name == "shape" else 1.0
        return [
            Parameter(f"{self.name}_c0", -_MOST_INTERCEPT, _MOST_INTERCEPT, 0.0),
            Parameter(f"{self.name}_c1", -most, most, 0.0),
            Parameter(f"{self.name}_c2", -most, most, 0.0),
            Parameter(f"{self.name}_ar", 0.0, 0.999, 0.0),
        ]

    @property
    def constants(self) -> tuple[float, float]:
        """The range of the constant values that the intercept alone can give."""
        low, high = self.value(np.array([-_MOST_INTERCEPT, _MOST_INTERCEPT])).tolist()
        return low, high

    def value(self, states: Array) -> Array:
        return self.low + (self.high - self.low) * special.expit(np.nan_to_num(states))

    def state(self, values: Array) -> Array:
        return special.logit((values - self.low) / (self.high - self.low))

    def slope(self, values: Array) -> Array:
        return (values - self.low) * (self.high - values) / (self.high - self.low)

    def states(self, first: Array, coefficients: Array, z: Array, start: int) -> Array:
        """A row per day of `z` and one for tomorrow; the first `start` give the value `first`."""
        states = np.empty((len(z) + 1, z.shape[1]))
        states[:start] = self.state(first)
        _move(coefficients, self.piecewise, z, states, start)
        return states


@dataclass(frozen=True)
class Law:
    """`params` is (parameters, lanes): the family's, then four for each mover. The family's own
    value of a moving parameter holds on the first `start` days."""

    name: FamilyName
    movers: tuple[Mover, ...] = ()

    @cached_property
    def family(self) -> type[Distribution]:
        return family_named(self.name)

    @cached_property
    def parameters(self) -> list[Parameter]:
        return [*self.family.parameters, *(p for each in self.movers for p in each.parameters)]

    @cached_property
    def _places(self) -> list[tuple[Mover, int, slice]]:
        """Each mover, the row of its first value, and the rows of its coefficients."""
        names = [each.name for each in self.family.parameters]
        return [
            (mover, names.index(mover.name), slice(len(names) + 4 * i, len(names) + 4 * i + 4))
            for i, mover in enumerate(self.movers)
        ]

    def base(self, params: Array) -> Distribution:
        """The law of the first day, and of every day if nothing moves."""
        own = params[: len(self.family.parameters)]
        return self.family(*(own.tolist() if own.ndim == 1 else own))

    def _states(self, params: Array, z: Array, start: int) -> list[Array]:
        return [
            each.states(params[row], params[rows], z, start) for each, row, rows in self._places
        ]

    def _fields(self, params: Array, states: list[Array]) -> list[Array]:
        fields = list(params[: len(self.family.parameters)])
        for (mover, row, _), each in zip(self._places, states, strict=True):
            fields[row] = mover.value(each)
        return fields

    def daily(self, params: Array, z: Array, start: int, days: slice) -> list[Array]:
        """The family's fields on some days, of which the one after `z` is the last."""
        return self._fields(params, [each[days] for each in self._states(params, z, start)])

    def likelihood(
        self, params: Array, path: Path, start: int, effects: Effects
    ) -> tuple[Array, Array]:
        """The log-likelihood of each lane and its gradient in `params`. Fills `effects`."""
        if not self.movers:
            return self.family._likelihood(
                params, path.residuals, path.variances, effects.residuals, effects.variances
            )
        volatility = np.sqrt(path.variances[:-1])
        z = path.residuals / volatility
        states = self._states(params, z, start)
        fields = self._fields(params, [each[:-1] for each in states])
        score = self.family(*fields)._score(z)
        gradient, d_z = np.empty(params.shape), np.array(score.by_z)
        gradient[: len(fields)] = [each.sum(axis=0) for each in score.by_params]
        for (mover, row, rows), own in zip(self._places, states, strict=True):
            d_states = score.by_params[row] * mover.slope(fields[row])
            gradient[rows] = _move_back(params[rows], mover.piecewise, z, own, start, d_z, d_states)
            gradient[row] = first_rows(d_states, start) / mover.slope(params[row])
        np.divide(d_z, volatility, out=effects.residuals)
        np.divide(-0.5 * (d_z * z + 1), path.variances[:-1], out=effects.variances)
        return (score.logpdf - np.log(volatility)).sum(axis=0), gradient

    def news_impact(self, params: Array, past: Array, start: int, z: Array) -> dict[str, Array]:
        """Each mover's state and parameter after each of `z`, from its average in `past`."""
        impacts: dict[str, Array] = {}
        states = self._states(params, past, start)
        for (mover, _, rows), own in zip(self._places, states, strict=True):
            pair = np.full((2, len(z)), own.mean())
            _move(params[rows].repeat(len(z), axis=1), mover.piecewise, z[None].copy(), pair, 1)
            impacts |= {f"{mover.name}_state": pair[1], mover.name: mover.value(pair[1])}
        return impacts

    def follow(self, params: Array, past: Array, start: int, draws: Array) -> Array:
        """The innovations after the one-lane `past` that are as probable, each under its own
        day's law, as `draws` (days, paths) are under the base law."""
        scores, z = self.base(params[:, 0]).to_normal(draws), np.empty(draws.shape)
        states = [each[-1:] for each in self._states(params, past, start)]
        tomorrow = self.family(*(each.item() for each in self._fields(params, states)))
        z[0], wide = tomorrow.from_normal(scores[0]), params.repeat(draws.shape[1], axis=1)
        pairs = [np.full((2, draws.shape[1]), each.item()) for each in states]
        for t in range(1, len(draws)):
            for (mover, _, rows), pair in zip(self._places, pairs, strict=True):
                _move(wide[rows], mover.piecewise, z[t - 1 : t], pair, 1)
                pair[0] = pair[1]
            fields = self._fields(wide, [pair[0] for pair in pairs])
            if RANGES[self.name] is _GH:
                z[t] = gh_from_normal(self.family, fields, scores[t])
            else:
                z[t] = self.family(*fields).from_normal(scores[t])
        return z


@kernel
def _terms(z: Lanes, piecewise: bool) -> tuple[Lanes, Lanes]:
    if piecewise:
        return if_negative(z + 1.0, z, 0.0), if_negative(1.0 - z, z, 0.0)
    return z, z * z


@kernel
def _move(params: Array, piecewise: bool, z: Array, states: Array, start: int) -> None:
    for lane in range(0, z.shape[1], WIDTH):
        state = load(states, start - 1, lane)
        for t in range(start, len(states)):
            first, second = _terms(load(z, t - 1, lane), piecewise)
            news = load(params, 1, lane) * first + load(params, 2, lane) * second
            state = load(params, 0, lane) + news + load(params, 3, lane) * state
            store(states, t, lane, state)


@kernel
def _move_back(
    params: Array, piecewise: bool, z: Array, states: Array, start: int, d_z: Array, d_states: Array
) -> Array:
    gradient = np.zeros(params.shape)
    for lane in range(0, z.shape[1], WIDTH):
        c1, c2 = load(params, 1, lane), load(params, 2, lane)
        for t in range(len(z) - 1, start - 1, -1):
            effect, shock = load(d_states, t, lane), load(z, t - 1, lane)
            first, second = _terms(shock, piecewise)
            add(gradient, 0, lane, effect)
            add(gradient, 1, lane, effect * first)
            add(gradient, 2, lane, effect * second)
            add(gradient, 3, lane, effect * load(states, t - 1, lane))
            if piecewise:
                slope = if_negative(shock + 1.0, c1, if_negative(1.0 - shock, c2, 0.0))
            else:
                slope = c1 + 2.0 * c2 * shock
            add(d_z, t - 1, lane, effect * slope)
            add(d_states, t - 1, lane, effect * load(params, 3, lane))
    return gradient
