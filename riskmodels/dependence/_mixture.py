"""Archimedean copulas, rotated and mixed. One alone is a mixture with a single component."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Literal

import numpy as np
from pydantic import Field

from riskmodels.dependence._archimedean import FAMILIES, Family, FamilyName
from riskmodels.dependence._base import require
from riskmodels.dependence._copula_base import CopulaFit, CopulaModel, Sample, StaticCopulaFit
from riskmodels.diagnostics.internal import kendall_tau
from riskmodels.numerics import Estimate, InputError, Spec
from riskmodels.numerics.arrays import Array, Flags
from riskmodels.numerics.draws import Draws
from riskmodels.numerics.optimiser import Parameter, Region, maximise_numerically, on_bounds
from riskmodels.numerics.results import join_details

Rotation = Literal[0, 90, 180, 270]

_UNEVEN = 0.25  # one parameter cannot describe a pair whose tau is this far from the average
_NEGLIGIBLE = 0.02  # an average tau within this of zero has no sign


class CopulaComponent(Spec):
    """One Archimedean copula of a mixture."""

    family: FamilyName
    """Clayton joins losses, Gumbel gains, Joe-Clayton both, and Frank neither."""
    rotation: Rotation = 0
    """180 swaps losses and gains. 90 and 270 reverse the first or the second of two assets."""

    @property
    def _sign(self) -> int:
        """Of the dependence that it can show."""
        return 1 if self.rotation in (0, 180) else -1

    def _reversed(self, n_assets: int) -> Flags:
        if self.rotation in (0, 180):
            return np.full(n_assets, self.rotation == 180)
        if n_assets != 2:
            raise InputError(f"A rotation of {self.rotation} needs two assets, not {n_assets}.")
        return np.array([self.rotation == 90, self.rotation == 270])


@dataclass(frozen=True)
class Mixture:
    """With several components, parameters are numbered, and the last weight is what is left."""

    components: tuple[CopulaComponent, ...]

    def _own(self, number: int) -> list[Parameter]:
        own = FAMILIES[self.components[number].family].parameters
        suffix = f"[{number + 1}]" if len(self.components) > 1 else ""
        return [each._replace(name=each.name + suffix) for each in own]

    @cached_property
    def _weights(self) -> list[Parameter]:
        n = len(self.components)
        return [Parameter(f"weight[{i + 1}]", 0.0, 1.0, 1 / n) for i in range(n - 1)]

    @cached_property
    def parameters(self) -> list[Parameter]:
        return [each for i in range(len(self.components)) for each in self._own(i)] + self._weights

    def parts(self, params: Mapping[str, float]) -> list[tuple[float, CopulaComponent, Family]]:
        weights = [params[each.name] for each in self._weights]
        weights.append(1 - sum(weights))
        return [
            (weight, part, FAMILIES[part.family](*(params[each.name] for each in self._own(i))))
            for i, (weight, part) in enumerate(zip(weights, self.components, strict=True))
        ]

    def logpdf(self, uniforms: Array, params: Mapping[str, float]) -> Array:
        weights, logs = [], []
        for weight, part, family in self.parts(params):
            turned = np.where(part._reversed(uniforms.shape[1]), 1 - uniforms, uniforms)
            weights.append(max(weight, 1e-300))
            logs.append(family.logpdf(np.maximum(turned, 1e-300)))
        return np.logaddexp.reduce(np.log(weights)[:, None] + logs, axis=0)

    def fit(self, sample: Sample, by_tau: bool = False) -> CopulaFit:
        n, names = len(sample.assets), [each.name for each in self.parameters]
        if n < 2:
            raise InputError("An Archimedean copula needs at least two assets.")
        pairs = np.triu_indices(n, 1)
        if by_tau:
            (part,), (bounds,) = self.components, self.parameters
            tau = np.clip(part._sign * kendall_tau(sample.uniforms)[pairs].mean(), 1e-9, 1 - 1e-9)
            point = np.clip([FAMILIES[part.family].from_tau(tau)], bounds.lower, bounds.upper)
            converged = True
        else:
            point, converged = self._climb(sample.uniforms)
        faults = ["" if converged else "the optimiser stopped short"]
        bound = [f"{name} on a bound" for name in on_bounds(self.parameters, point)]
        correlations = np.atleast_2d(np.corrcoef(sample.scores.T))[pairs]
        taus = 2 / np.pi * np.arcsin(np.clip(correlations, -1, 1))
        for at, way in ((taus.argmax(), "more"), (taus.argmin(), "less")):
            if abs(taus[at] - taus.mean()) > _UNEVEN:
                pair = " and ".join(str(sample.assets[each[at]]) for each in pairs)
                faults.append(f"{pair} are far {way} dependent than this copula can show")
        wrong_sign = all(part._sign * taus.mean() < -_NEGLIGIBLE for part in self.components)
        if wrong_sign or (len(self.components) == 1 and len(bound) == len(point)):
            faults.append("the dependence is outside this copula's range")
        fault = join_details(*faults)
        params = dict(zip(names, point.tolist(), strict=True))
        return self._result(sample, params, fault, join_details(*bound))

    def _climb(self, uniforms: Array) -> tuple[Array, bool]:
        names = [each.name for each in self.parameters]

        def loglik(point: Array) -> float:
            value = self.logpdf(uniforms, dict(zip(names, point.tolist(), strict=True))).sum()
            return float(value) if math.isfinite(value) else -math.inf

        rows = [[float(each in self._weights) for each in self.parameters]] * (
            len(self._weights) > 1
        )
        region = Region(self.parameters, rows, [1.0] * len(rows))
        usual = np.array([each.start for each in self.parameters])
        starts = [usual]
        if self._weights:  # a mixture has a peak for each component that takes the closest days
            for i in range(len(self.components)):
                starts.append(
                    usual * [3 if each in self._own(i) else 1 for each in self.parameters]
                )
        optima = [maximise_numerically(loglik, start, region) for start in starts]
        best = max(optima, key=lambda optimum: optimum.loglik[0])
        return best.points[:, 0], bool(best.converged[0])

    def filter(self, sample: Sample, params: Mapping[str, float]) -> CopulaFit:
        own = require(params, [each.name for each in self.parameters])
        for name, lower, upper, *_ in self.parameters:
            if not lower <= own[name] <= upper:
                raise InputError(f"{name} must be from {lower} to {upper}, not {own[name]}.")
        if self.parts(own)[-1][0] < -1e-9:
            raise InputError("The weights of a mixture must not sum to more than 1.")
        return self._result(sample, own, "", "")

    def _result(self, sample: Sample, params: dict[str, float], fault: str, note: str) -> CopulaFit:
        daily = partial(self.logpdf, sample.uniforms)
        loglik = float(daily(params).sum())
        if not math.isfinite(loglik):
            raise InputError("The copula gives these probabilities no finite likelihood.")
        estimate = Estimate(params, loglik, "inexact" if fault else "ok", join_details(fault, note))
        return _MixtureFit(sample.assets, estimate, daily, sample.margins, self)


@dataclass(frozen=True, eq=False)
class _MixtureFit(StaticCopulaFit):
    _mixture: Mixture

    def _logpdf(self, uniforms: Array) -> Array:
        return self._mixture.logpdf(uniforms, self.params)

    def _uniforms(self, draws: Draws, step: int) -> Array:
        uniforms = np.array([draws.uniform(asset, step) for asset in self.assets])
        parts = self._mixture.parts(self.params)
        edges = np.cumsum([weight for weight, *_ in parts[:-1]])
        chosen = np.searchsorted(edges, draws._shared_uniform("<component>", step))
        for number, (_, part, family) in enumerate(parts):
            paths = chosen == number
            source = partial(_shared, draws, step, paths)
            drawn = family.draw(-np.log(uniforms[:, paths]), source)
            uniforms[:, paths] = np.where(part._reversed(len(drawn))[:, None], 1 - drawn, drawn)
        return uniforms

    def _tails(self) -> Array:
        tails = np.zeros(2)
        for weight, part, family in self._mixture.parts(self.params):
            if part.rotation in (0, 180):
                tails += weight * np.array(family.tails)[:: -1 if part.rotation else 1]
        return tails[:, None, None]


def _shared(draws: Draws, step: int, paths: Flags, name: str) -> Array:
    return draws.uniform(f"<{name}>", step)[paths]


class CopulaMixture(CopulaModel):
    """A weighted average of Archimedean copulas, by maximum likelihood."""

    kind: Literal["copula-mixture"] = "copula-mixture"
    components: tuple[CopulaComponent, ...] = Field(
        (CopulaComponent(family="clayton"), CopulaComponent(family="gumbel")),
        min_length=2,
        max_length=6,
    )
    """Each a table with a `family` and perhaps a `rotation`."""

    def _fit_sample(self, sample: Sample) -> CopulaFit:
        return Mixture(self.components).fit(sample)

    def _filter_sample(self, sample: Sample, params: Mapping[str, float]) -> CopulaFit:
        return Mixture(self.components).filter(sample, params)
