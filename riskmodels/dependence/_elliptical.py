"""One likelihood for every model that is a correlation matrix under a normal or t law."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from typing import Literal, NamedTuple, Self

import numpy as np
from scipy import linalg

from riskmodels.dependence._base import DependenceFit, Innovations
from riskmodels.dependence._dcc import Recursion
from riskmodels.dependence._radial import Gaussian, Radial, Student
from riskmodels.dependence._static import kendall_tau, most_likely_correlation
from riskmodels.distributions import Distribution, Normal
from riskmodels.distributions._transport import Transport
from riskmodels.numerics import Estimate, InputError
from riskmodels.numerics._arrays import Array
from riskmodels.numerics._draws import Draws
from riskmodels.numerics._matrices import repaired, to_correlation
from riskmodels.numerics._optimiser import Parameter, Region, maximise_numerically, on_bounds
from riskmodels.numerics._results import join_details

Estimator = Literal["pearson", "kendall", "ml"]

_MAX_SCORE = 5.2  # a probability of 1e-7: one outlier under a thin margin must not rule the fit
_MAX_PERSISTENCE = 0.9999
_SHAPE = Parameter("shape", 2.5, 200.0, 10.0, reciprocal=True)
_A, _B, _G = (
    Parameter(name, 0.0, upper, 0.0) for name, upper in (("a", 0.5), ("b", 1.0), ("g", 0.5))
)
_STARTS = ((0.003, 0.99), (0.005, 0.95), (0.02, 0.95), (0.01, 0.8), (0.05, 0.85))


class Structure(NamedTuple):
    """Which member of the family."""

    student: bool
    dynamic: bool
    asymmetric: bool = False
    copula: bool = False
    """Whether innovations are first mapped to the law's own margins."""
    estimator: Estimator = "pearson"

    @property
    def parameters(self) -> list[Parameter]:
        return [_A, _B] * self.dynamic + [_G] * self.asymmetric + [_SHAPE] * self.student


class _Variates(NamedTuple):
    """What the recursion sees, which for a copula depends on the shape."""

    values: Array
    independent_loglik: float
    target: Array
    loss_target: Array
    repair: str


class Elliptical:
    """The likelihood of one window."""

    def __init__(self, structure: Structure, innovations: Innovations) -> None:
        self._structure, self._innovations = structure, innovations
        self._inputs = _inputs(structure, innovations.margins, innovations.values)
        self._fixed_target: Array | None = None
        self._repair = ""
        self._variates = lru_cache(maxsize=4)(self._make_variates)

    def fit(self) -> DependenceFit:
        structure = self._structure
        if structure.estimator == "kendall":
            tau = kendall_tau(self._inputs)
            self._fixed_target, self._repair = repaired(np.sin(np.pi / 2 * tau))
        params, converged = self._climb()
        if structure.estimator == "ml":
            self._repair = self._variates_for(params).repair
            # The shape and the correlations are nearly orthogonal, so few turns are needed.
            for _ in range(4 if structure.student else 1):
                variates = self._variates_for(params)
                start = to_correlation(variates.target)
                best = most_likely_correlation(variates.values, _radial(params), start)
                self._fixed_target = repaired(best)[0]
                self._variates.cache_clear()
                params, converged = self._climb()
        notes = [
            f"{name} on a bound" for name in on_bounds(structure.parameters, [*params.values()])
        ]
        if self._fixed_target is not None:
            pairs = self._fixed_target[np.triu_indices(len(self._fixed_target), 1)]
            params |= dict(zip(self._pair_names(), pairs.tolist(), strict=True))
        return self._result(params, converged, notes)

    def filter(self, params: Mapping[str, float]) -> DependenceFit:
        pairs = [] if self._structure.estimator == "pearson" else self._pair_names()
        names = [each.name for each in self._structure.parameters]
        if missing := [name for name in names + pairs if name not in params]:
            raise InputError(f"params lack {', '.join(missing[:5])}.")
        if pairs:
            upper = np.zeros((len(self._innovations.assets),) * 2)
            upper[np.triu_indices(len(upper), 1)] = [params[name] for name in pairs]
            self._fixed_target = upper + upper.T + np.eye(len(upper))
        return self._result({name: float(params[name]) for name in names + pairs}, True, [])

    def _pair_names(self) -> list[str]:
        assets = self._innovations.assets
        return [f"rho[{a},{b}]" for i, a in enumerate(assets) for b in assets[i + 1 :]]

    def _variates_for(self, params: Mapping[str, float]) -> _Variates:
        return self._variates(_radial(params) if self._structure.copula else Gaussian())

    def _make_variates(self, radial: Radial) -> _Variates:
        values = _to_variates(self._structure, radial, self._inputs)
        if self._structure.copula:
            independent = radial.margin.logpdf(values).sum()
        else:
            margins = zip(self._innovations.margins, values.T, strict=True)
            independent = sum(margin.logpdf(column).sum() for margin, column in margins)
        target, repair = self._fixed_target, self._repair
        if target is None:
            target, repair = repaired(np.atleast_2d(np.cov(values.T)))
        loss_target = 0 * target
        if self._structure.asymmetric:
            loss_target = np.atleast_2d(np.cov(np.minimum(values, 0).T))
        return _Variates(values, float(independent), target, loss_target, repair)

    def _run(self, params: Mapping[str, float]) -> tuple[float, Recursion, Array]:
        variates = self._variates_for(params)
        weights = (params.get(name, 0.0) for name in "abg")
        recursion = Recursion(variates.target, variates.loss_target, *weights)
        log_determinant, distance, state = recursion.run(variates.values, variates.target)
        joint = _radial(params).logpdf(distance, len(state)).sum() - 0.5 * log_determinant.sum()
        return float(joint) - variates.independent_loglik, recursion, state

    def _climb(self) -> tuple[dict[str, float], bool]:
        structure = self._structure
        names = [each.name for each in structure.parameters]
        if not names:
            return {}, True

        def loglik(point: Array) -> float:
            value = self._run(dict(zip(names, point.tolist(), strict=True)))[0]
            return value if math.isfinite(value) else -math.inf

        rest = [each.start for each in structure.parameters[2 * structure.dynamic :]]
        starts = [np.array([*pair, *rest]) for pair in (_STARTS if structure.dynamic else [()])]
        rows = []
        if structure.dynamic:
            rows = [[1.0, 1.0] + [0.0] * len(rest)]
        if structure.asymmetric:
            # This keeps the intercept positive definite. The margin allows for a copula's targets
            # moving with its shape.
            variates = self._variates_for({"shape": _SHAPE.start} if structure.student else {})
            reach = linalg.eigvalsh(variates.loss_target, variates.target)[-1]
            rows[0][2] = reach * (1.1 if structure.copula else 1.0)
        region = Region(structure.parameters, rows, [_MAX_PERSISTENCE] * len(rows))
        optimum = maximise_numerically(loglik, max(starts, key=loglik), region)
        params = dict(zip(names, optimum.points[:, 0].tolist(), strict=True))
        return params, bool(optimum.converged[0])

    def _result(self, params: dict[str, float], converged: bool, notes: list[str]) -> DependenceFit:
        loglik, recursion, state = self._run(params)
        if not math.isfinite(loglik) or np.linalg.eigvalsh(recursion.intercept)[0] < 0:
            raise InputError("These parameters do not keep the correlations positive definite.")
        repair = self._variates_for(params).repair
        detail = join_details(repair, "" if converged else "the optimiser stopped short", *notes)
        estimate = Estimate(params, loglik, "ok" if converged and not repair else "inexact", detail)
        mapping = _Mapping(self._structure, _radial(params), self._innovations.margins)
        return _EllipticalFit(self._innovations.assets, estimate, mapping, recursion, state)


def _radial(params: Mapping[str, float]) -> Radial:
    return Student(params["shape"]) if "shape" in params else Gaussian()


def _inputs(structure: Structure, margins: tuple[Distribution, ...], values: Array) -> Array:
    """The innovations, or for a copula their normal scores."""
    if not structure.copula:
        return values
    scores = [margin.to_normal(column) for margin, column in zip(margins, values.T, strict=True)]
    return np.clip(np.column_stack(scores), -_MAX_SCORE, _MAX_SCORE)


def _to_variates(structure: Structure, radial: Radial, inputs: Array) -> Array:
    return _from_scores(radial)(inputs) if structure.copula and structure.student else inputs


@lru_cache(maxsize=4)
def _from_scores(radial: Radial) -> Transport:
    return Transport(Normal(), radial.margin)


@dataclass(frozen=True, eq=False)
class _Mapping:
    """Between innovations and variates. One is shared by a fit and all its updates."""

    structure: Structure
    radial: Radial
    margins: tuple[Distribution, ...]

    @cached_property
    def _transports(self) -> list[Transport]:
        return [Transport(self.radial.margin, margin) for margin in self.margins]

    def to_variates(self, innovations: Array) -> Array:
        inputs = _inputs(self.structure, self.margins, innovations)
        return _to_variates(self.structure, self.radial, inputs)

    def to_innovations(self, variates: Array) -> Array:
        """Overwrites `variates`, shape (horizon, assets, paths)."""
        if self.structure.copula:
            for asset, transport in enumerate(self._transports):
                variates[:, asset] = transport(variates[:, asset])
        return variates


@dataclass(frozen=True, eq=False)
class _EllipticalFit(DependenceFit):
    _mapping: _Mapping
    _recursion: Recursion
    _state: Array

    def _correlation(self, day: int) -> Array:
        return self._recursion.expected_correlation(self._state, day)

    def update(self, innovations: Array) -> Self:
        if not self._mapping.structure.dynamic:
            return self
        variates = self._mapping.to_variates(innovations)
        return replace(self, _state=self._recursion.run(variates, self._state)[2])

    def _simulate(self, draws: Draws, horizon: int) -> Array:
        scale = partial(self._mapping.radial.scale, draws)
        variates = self._recursion.simulate(self._state, draws, self.assets, horizon, scale)
        return self._mapping.to_innovations(variates)
