"""Archimedean copulas in any dimension: C(u) = psi(sum of phi(u)), where phi inverts psi.

The density needs the d-th derivative of psi. For each family that is a sum of positive terms whose
coefficients follow a recurrence, so it is taken in logarithms and nothing cancels. Draws follow
Marshall and Olkin: psi(E / V), with E exponential and V the law whose Laplace transform is psi.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np
from scipy import special

from riskmodels.numerics.arrays import Array
from riskmodels.numerics.optimiser import Parameter

FamilyName = Literal["clayton", "gumbel", "frank", "joe-clayton"]
Source = Callable[[str], Array]
"""Uniforms shared by all assets, by name."""

_Rule = Callable[[int, Array], Array | float]


def _log_coefficients(order: int, first: float, stay: _Rule, rise: _Rule) -> Array:
    """ln c[order, 1:], where c[1, 1] = first and c[d + 1, k] = stay c[d, k] + rise c[d, k - 1]."""
    logs, k = np.full(order + 1, -np.inf), np.arange(1.0, order + 1)
    logs[1] = math.log(first)
    for d in range(1, order):
        logs[1:] = np.logaddexp(
            logs[1:] + np.log(np.maximum(stay(d, k), 1e-300)),
            logs[:-1] + np.log(np.maximum(rise(d, k), 1e-300)),
        )
    return logs[1:]


def _log_sum(logs: Array) -> Array:
    top = logs.max(axis=1)
    return top + np.log(np.exp(logs - top[:, None]).sum(axis=1))


def _log_series(log_x: Array, log_coefficients: Array) -> Array:
    return _log_sum(log_coefficients + np.outer(log_x, np.arange(1, len(log_coefficients) + 1)))


def _log_one_minus_exp(x: Array) -> Array:
    """ln(1 - e^x) for x < 0, precise at both ends."""
    x = np.minimum(x, -1e-300)
    return np.where(x > -0.7, np.log(-np.expm1(x)), np.log1p(-np.exp(np.minimum(x, -0.7))))


def _log_one_plus_sum(powers: Array) -> Array:
    """ln(1 + sum of (e^power - 1)) along rows, for positive powers."""
    return np.logaddexp(0, _log_sum(powers + _log_one_minus_exp(-powers)))


class Family(ABC):
    """Subclasses are frozen dataclasses whose fields follow `parameters`."""

    parameters: ClassVar[tuple[Parameter, ...]]

    @abstractmethod
    def logpdf(self, u: Array) -> Array:
        """At each row of (points, assets), in (0, 1]."""

    @abstractmethod
    def draw(self, exponentials: Array, source: Source) -> Array:
        """Probabilities from independent exponentials (assets, paths)."""

    @property
    @abstractmethod
    def tails(self) -> tuple[float, float]:
        """The lower and upper coefficients of tail dependence."""

    @staticmethod
    def from_tau(tau: float) -> float:
        """The one parameter that gives that Kendall's tau, in (0, 1)."""
        raise NotImplementedError


@dataclass(frozen=True)
class Clayton(Family):
    """psi(t) = (1 + t)^(-1 / theta)."""

    theta: float
    parameters = (Parameter("theta", 1e-4, 28.0, 0.6),)

    def logpdf(self, u: Array) -> Array:
        n, logs = u.shape[1], np.log(u)
        constant = np.log1p(self.theta * np.arange(n)).sum()
        joint = (n + 1 / self.theta) * _log_one_plus_sum(-self.theta * logs)
        return constant - (1 + self.theta) * logs.sum(axis=1) - joint

    def draw(self, exponentials: Array, source: Source) -> Array:
        frailty = np.maximum(special.gammaincinv(1 / self.theta, source("frailty")), 1e-300)
        return np.exp(-np.log1p(exponentials / frailty) / self.theta)

    @property
    def tails(self) -> tuple[float, float]:
        return 2 ** (-1 / self.theta), 0.0

    @staticmethod
    def from_tau(tau: float) -> float:
        return 2 * tau / (1 - tau)


@dataclass(frozen=True)
class Gumbel(Family):
    """psi(t) = exp(-t^(1 / theta))."""

    theta: float
    parameters = (Parameter("theta", 1.0001, 15.0, 1.3),)

    def logpdf(self, u: Array) -> Array:
        n, alpha, logs = u.shape[1], 1 / self.theta, np.log(u)
        double_logs = np.log(np.maximum(-logs, 1e-300))
        log_t = _log_sum(self.theta * double_logs)
        terms = _log_coefficients(n, alpha, lambda d, k: d - alpha * k, lambda d, k: alpha)
        derivative = _log_series(alpha * log_t, terms) - np.exp(alpha * log_t) - n * log_t
        return derivative + (math.log(self.theta) + (self.theta - 1) * double_logs - logs).sum(1)

    def draw(self, exponentials: Array, source: Source) -> Array:
        # Kanter's positive stable variate, to the power alpha.
        alpha, angle = 1 / self.theta, np.pi * source("angle")
        ratio = np.sin((1 - alpha) * angle) / -np.log(source("frailty"))
        frailty = np.sin(alpha * angle) ** alpha * ratio ** (1 - alpha) / np.sin(angle)
        return np.exp(-(exponentials**alpha) / frailty)

    @property
    def tails(self) -> tuple[float, float]:
        return 0.0, 2 - 2 ** (1 / self.theta)

    @staticmethod
    def from_tau(tau: float) -> float:
        return 1 / (1 - tau)


@dataclass(frozen=True)
class Frank(Family):
    """psi(t) = -ln(1 - (1 - e^-theta) e^-t) / theta."""

    theta: float
    parameters = (Parameter("theta", 1e-3, 60.0, 2.5),)

    def logpdf(self, u: Array) -> Array:
        n, parts = u.shape[1], _log_one_minus_exp(-self.theta * u)
        log_x = parts.sum(axis=1) - (n - 1) * _log_one_minus_exp(np.array(-self.theta))
        terms = _log_coefficients(n, 1.0, lambda d, k: k, lambda d, k: k - 1)
        derivative = _log_series(log_x - _log_one_minus_exp(log_x), terms)
        return derivative + (n - 1) * math.log(self.theta) - (self.theta * u + parts).sum(axis=1)

    def draw(self, exponentials: Array, source: Source) -> Array:
        # A logarithmic variate is a mixture of geometric ones.
        rate = _log_one_minus_exp(-self.theta * source("frailty"))
        frailty = 1 + np.floor(np.log(source("count")) / rate)
        log_x = _log_one_minus_exp(np.array(-self.theta)) - exponentials / frailty
        return -_log_one_minus_exp(log_x) / self.theta

    @property
    def tails(self) -> tuple[float, float]:
        return 0.0, 0.0

    @staticmethod
    def from_tau(tau: float) -> float:
        from scipy.optimize import brentq

        def excess(theta: float) -> float:
            debye = special.spence(math.exp(-theta)) / theta
            return 1 - 4 / theta * (1 - debye) - tau

        return brentq(excess, 1e-3, 500.0) if excess(1e-3) < 0 < excess(500.0) else 500 * tau


@dataclass(frozen=True)
class JoeClayton(Family):
    """psi(t) = 1 - (1 - (1 + t)^(-1 / delta))^(1 / theta), also called BB7."""

    theta: float
    delta: float
    parameters = (Parameter("theta", 1.0001, 12.0, 1.2), Parameter("delta", 1e-3, 20.0, 0.5))

    def logpdf(self, u: Array) -> Array:
        n, alpha, inverse = u.shape[1], 1 / self.theta, 1 / self.delta
        log_rest = np.log1p(-np.minimum(u, 1 - 1e-16))
        joe = _log_one_minus_exp(self.theta * log_rest)
        log_total = _log_one_plus_sum(-self.delta * joe)
        log_gap = _log_one_minus_exp(-inverse * log_total)
        terms = _log_coefficients(n, inverse, lambda d, k: d + inverse * k, lambda d, k: inverse)
        terms += np.log(np.abs(np.arange(n) - alpha)).cumsum()
        derivative = _log_series(-inverse * log_total - log_gap, terms) + alpha * log_gap
        slopes = (self.theta - 1) * log_rest - (self.delta + 1) * joe
        return derivative + n * (math.log(self.theta * self.delta) - log_total) + slopes.sum(axis=1)

    def draw(self, exponentials: Array, source: Source) -> Array:
        # A gamma variate whose shape is a Sibuya count, itself a beta mixture of geometric ones.
        alpha = 1 / self.theta
        chance = np.clip(special.betaincinv(alpha, 1 - alpha, source("chance")), 1e-200, 1 - 1e-16)
        shape = (1 + np.floor(np.log(source("count")) / np.log1p(-chance))) / self.delta
        capped = np.minimum(shape, 1e8)
        frailty = special.gammaincinv(capped, source("frailty")) * (shape / capped)
        log_gap = _log_one_minus_exp(-np.log1p(exponentials / frailty) / self.delta)
        return -np.expm1(alpha * log_gap)

    @property
    def tails(self) -> tuple[float, float]:
        return 2 ** (-1 / self.delta), 2 - 2 ** (1 / self.theta)


FAMILIES: dict[str, type[Family]] = {
    "clayton": Clayton,
    "gumbel": Gumbel,
    "frank": Frank,
    "joe-clayton": JoeClayton,
}
