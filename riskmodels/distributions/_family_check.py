"""What a custom family must show before it is registered. Each slip would give a wrong VaR."""

from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from riskmodels.distributions._quadrature import integral_to
from riskmodels.numerics import InputError
from riskmodels.numerics.arrays import Array

_PROBABILITIES = np.array([0.001, 0.01, 0.05, 0.3, 0.6, 0.95, 0.999])[:, None]
_TOLERANCE = 2e-3  # quadrature across a kink in the density is no finer
_STEP = 1e-5
# A fit reports these beside the family's own.
_RESERVED = ("location", "scale", "mu", "omega", "delta")


def check_family(family: Any) -> None:
    """At its starting values, and a quarter of the way from them to their upper bounds."""
    title, names = family.__name__, [each.name for each in family.parameters]
    if names != [each.name for each in (fields(family) if is_dataclass(family) else ())]:
        raise InputError(
            f"{title} must be a dataclass whose fields are its `parameters`, in that order. Put"
            " @register above @dataclass(frozen=True), and give `kind` no annotation."
        )
    if family.__hash__ is None:
        raise InputError(f"{title} must be a @dataclass(frozen=True).")
    for each in family.parameters:
        if each.name in _RESERVED:
            raise InputError(f"A fit has a {each.name} of its own. Rename that of {title}.")
        if not -np.inf < each.lower <= each.start <= each.upper < np.inf:
            raise InputError(f"{each.name} of {title} must start between finite bounds.")
    values = [
        each.start + np.array([0, (each.upper - each.start) / 4]) for each in family.parameters
    ]
    for what, found, wanted in _claims(family(*values)):
        found, wanted = np.broadcast_arrays(found, wanted)
        if (wrong := ~np.isclose(found, wanted, _TOLERANCE, _TOLERANCE * (wanted == 0))).any():
            raise InputError(
                f"{title} is not a law with mean 0 and variance 1: {what} is"
                f" {found[wrong][0]:.4g} where it should be {wanted[wrong][0]:.4g}."
            )


def _claims(law: Any) -> list[tuple[str, Array, Any]]:
    p = _PROBABILITIES.repeat(2, axis=1)
    x, mirror, half = law.quantile(p), law.mirrored(), np.full(2, 0.5)
    slope = (law.cdf(x + _STEP) - law.cdf(x - _STEP)) / (2 * _STEP)

    def moment(order: int) -> Array:
        return integral_to(
            lambda u: law.quantile(u) ** order + (-mirror.quantile(u)) ** order, half
        )

    return [
        ("cdf(quantile(p))", law.cdf(x), p),
        ("the density, as the slope of cdf,", law.pdf(x), slope),
        ("the cdf of its mirror image", mirror.cdf(-x), 1 - p),
        ("the mean", moment(1), 0.0),
        ("the variance", moment(2), 1.0),
        ("partial_mean", law.partial_mean(x[:3]), integral_to(law.quantile, p[:3])),
    ]
