"""One likelihood for every model that is a correlation or covariance matrix under one law."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from riskmodels.dependence._base import Innovations, require
from riskmodels.dependence._filtered import FilteredDays
from riskmodels.dependence._likelihood import Law, Pairs, SkewLaplace, daily_loglik
from riskmodels.dependence._margins import transport
from riskmodels.dependence._radial import Gaussian, Laplace, Radial, Student
from riskmodels.dependence._recursion import Recursion
from riskmodels.distributions import Normal
from riskmodels.numerics import Estimate, InputError
from riskmodels.numerics.arrays import Array
from riskmodels.numerics.matrices import conditioned
from riskmodels.numerics.optimiser import Parameter
from riskmodels.numerics.results import join_details

Estimator = Literal["pearson", "kendall", "ml"]
LawName = Literal["normal", "t", "laplace", "skew-laplace"]
Params = Mapping[str, float]

LARGE = 50
"""Past this many assets, a composite likelihood and a shrunk target are used."""

SHAPE = Parameter("shape", 2.5, 200.0, 10.0, reciprocal=True)
_WEIGHTS = (Parameter("a", 0.0, 0.5, 0.0), Parameter("b", 0.0, 1.0, 0.0))
_ASYMMETRY = Parameter("g", 0.0, 0.5, 0.0)


class Structure(NamedTuple):
    """Which member of the family."""

    law: LawName
    dynamic: bool
    asymmetric: bool = False
    diagonal: bool = False
    """Whether each asset has its own weights."""
    role: Literal["correlation", "copula", "covariance"] = "correlation"
    """What the inputs are: innovations, their normal scores, or residuals."""
    estimator: Estimator = "pearson"

    @property
    def weights(self) -> list[Parameter]:
        return [*_WEIGHTS * self.dynamic, *[_ASYMMETRY] * self.asymmetric]

    @property
    def parameters(self) -> list[Parameter]:
        """Those of the scalar, symmetric form."""
        return self.weights + [SHAPE] * (self.law == "t")


@dataclass(frozen=True, eq=False)
class Variates:
    """What the recursion sees, which for a copula depends on the shape."""

    structure: Structure
    values: Array
    fixed_target: Array | None
    independent: Array | float
    """Each day's log-likelihood without dependence, which is taken off."""

    @cached_property
    def daily_independent(self) -> Array | float:
        own = self.independent
        return own.sum(axis=1) if isinstance(own, np.ndarray) else own

    def _second_moments(self, values: Array) -> tuple[Array, str]:
        raw = self.structure.role == "covariance"
        values = values if raw else values - values.mean(axis=0)
        moments = values.T @ values / (len(values) - (not raw))
        return conditioned(moments, values, always_shrink=len(moments) > LARGE)

    @cached_property
    def target_and_repair(self) -> tuple[Array, str]:
        if self.fixed_target is not None:
            return self.fixed_target, ""
        return self._second_moments(self.values)

    @property
    def target(self) -> Array:
        return self.target_and_repair[0]

    @cached_property
    def loss_target(self) -> Array:
        if not self.structure.asymmetric:
            return 0 * self.target
        losses = np.minimum(self.values, 0)
        if not losses.any(axis=0).all():
            raise InputError("An asset has no losses, so asymmetry cannot be estimated.")
        return self._second_moments(losses)[0]

    @cached_property
    def pairs(self) -> Pairs:
        return Pairs(self.values, self.structure.role != "covariance", self.fixed_target)


class State(NamedTuple):
    """A recursion at the end of its window."""

    estimate: Estimate
    law: Law
    recursion: Recursion
    matrix: Array
    days: FilteredDays | None = None
    """If given, scenarios come from these in place of the law."""


class Elliptical:
    """The likelihood of one window."""

    def __init__(
        self,
        structure: Structure,
        assets: tuple[Hashable, ...],
        inputs: Array,
        independent: Array | float = 0.0,
        target: Array | None = None,
    ) -> None:
        """`target` fixes the long-run matrix. A copula works out `independent` for itself."""
        self.structure, self.assets, self.inputs = structure, assets, inputs
        self._independent, self._target = independent, target
        self._variates: dict[float | None, Variates] = {}

    def with_target(self, target: Array) -> "Elliptical":
        return Elliptical(self.structure, self.assets, self.inputs, self._independent, target)

    def names(self, parameter: str) -> list[str]:
        """Of a parameter that each asset has."""
        return [f"{parameter}[{asset}]" for asset in self.assets]

    @property
    def pair_names(self) -> list[str]:
        assets = self.assets
        return [f"rho[{a},{b}]" for i, a in enumerate(assets) for b in assets[i + 1 :]]

    def variates(self, params: Params) -> Variates:
        copula = self.structure.role == "copula"
        key = params.get("shape") if copula else None
        if key not in self._variates:
            values, independent = self.inputs, self._independent
            if copula:
                margin = Gaussian().margin if key is None else Student(key).margin
                values = values if key is None else transport(Normal(), margin)(values)
                independent = margin.logpdf(values)
            self._variates = dict(list(self._variates.items())[-2:])
            self._variates[key] = Variates(self.structure, values, self._target, independent)
        return self._variates[key]

    def radial(self, params: Params) -> Radial:
        if self.structure.law == "t":
            return Student(params["shape"])
        return Laplace() if self.structure.law == "laplace" else Gaussian()

    def law(self, params: Params) -> Law:
        """The skew-Laplace has the normal in its place until it is given its skews."""
        if self.structure.law != "skew-laplace" or self.names("skew")[0] not in params:
            return self.radial(params)
        skews = np.array([params[name] for name in self.names("skew")])
        return SkewLaplace(skews * np.sqrt(np.diag(self.variates(params).target)))

    def recursion(self, params: Params) -> Recursion:
        weights = np.array([params.get(name, 0.0) for name in "abg"])
        if self.structure.dynamic and "a" not in params:
            weights = np.array([[params.get(each, 0.0) for each in self.names(k)] for k in "abg"])
        variates, scaled = self.variates(params), self.structure.role != "covariance"
        return Recursion(variates.target, variates.loss_target, weights, scaled)

    def daily(self, params: Params) -> Array:
        """Each day's log-likelihood."""
        variates = self.variates(params)
        joint = daily_loglik(self.recursion(params), self.law(params), variates.values)
        return joint - variates.daily_independent

    def composite(self, params: Params) -> Array:
        """Each day's log-likelihood over pairs, under scalar weights."""
        variates, weights = self.variates(params), np.array([params.get(k, 0.0) for k in "abg"])
        pairs, own = variates.pairs, variates.independent
        joint = pairs.daily_loglik(weights, self.radial(params))
        if not isinstance(own, np.ndarray):
            return joint
        return joint - own @ (0.5 * pairs.usable + 0.5 * np.roll(pairs.usable, 1))

    def stored(self, params: Params) -> tuple["Elliptical", dict[str, float]]:
        """This model's own among `params`, and the likelihood with any correlations they fix."""
        structure, names = self.structure, []
        for each in structure.weights:
            names += (
                self.names(each.name) if structure.diagonal and "a" not in params else [each.name]
            )
        names += ["shape"] * (structure.law == "t")
        names += self.names("skew") * (structure.law == "skew-laplace")
        given = any(name.startswith("rho[") for name in params) or len(self.inputs) == 1
        if structure.dynamic or not (given or structure.estimator != "pearson"):
            return self, require(params, names)
        pairs = require(params, self.pair_names)
        upper = np.zeros((len(self.assets),) * 2)
        upper[np.triu_indices(len(upper), 1)] = list(pairs.values())
        return self.with_target(upper + upper.T + np.eye(len(upper))), require(
            params, names
        ) | pairs

    def filter(self, params: Params) -> State:
        """Past `LARGE` assets the log-likelihood, which is then most of the cost, is left out."""
        model, own = self.stored(params)
        return model.state(own, with_loglik=len(self.assets) <= LARGE)

    def with_days(self, state: State, innovations: Innovations) -> State:
        """`state`, with the window's filtered days as its scenarios."""
        variates = self.variates(state.estimate.params).values
        window = innovations.first_day, innovations.rolling
        return state._replace(days=FilteredDays.of(state.recursion, variates, *window))

    def state(
        self, params: Params, fault: str = "", note: str = "", with_loglik: bool = True
    ) -> State:
        """Run the window. A `fault` makes the result inexact."""
        if not params.get("shape", 3.0) > 2:
            raise InputError(f"shape must be above 2, not {params['shape']}.")
        recursion, variates = self.recursion(params), self.variates(params)
        scale = np.sqrt(np.diag(recursion.target))
        smallest = np.linalg.eigvalsh(recursion.intercept / scale / scale[:, None])[0]
        valid = smallest > -1e-12 and recursion.weights.min() >= 0 and recursion.weights.max() < 1
        loglik = float(self.daily(params).sum()) if valid and with_loglik else None
        if not valid or not math.isfinite(loglik or 0.0):
            raise InputError("These parameters do not keep the matrix positive definite.")
        fault = join_details(variates.target_and_repair[1], fault)
        estimate = Estimate(params, loglik, "inexact" if fault else "ok", join_details(fault, note))
        matrix = recursion.target
        if self.structure.dynamic:
            matrix = recursion.advance(matrix, variates.values)
        return State(estimate, self.law(params), recursion, matrix)
