"""How a fit or a solve says what became of it."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Literal, get_args

Status = Literal["ok", "inexact", "fallback", "excluded"]


class InputError(ValueError):
    """The data or arguments cannot give a trustworthy answer. The message names the cause."""


@dataclass(frozen=True)
class Estimate:
    """The numbers from which a fit can be rebuilt on its window, in the caller's units."""

    params: Mapping[str, float] = field(default_factory=dict)
    loglik: float | None = None
    status: Status = "ok"
    detail: str = ""


def information_criteria(loglik: float, n_parameters: int, n_observations: int) -> dict[str, float]:
    """aic, bic, shibata and hqic (Hannan-Quinn), of the whole sample. Lower is better."""
    n, k = n_observations, n_parameters
    penalties = {
        "aic": 2.0 * k,
        "bic": k * math.log(n),
        "shibata": n * math.log1p(2 * k / n),
        "hqic": 2 * k * math.log(math.log(n)),
    }
    return {name: penalty - 2 * loglik for name, penalty in penalties.items()}


def worst_status(statuses: Iterable[Status]) -> Status:
    """The gravest of `statuses`; "ok" if there is none."""
    return max(statuses, key=get_args(Status).index, default="ok")


def join_details(*details: str) -> str:
    """One line from the non-empty `details`."""
    return "; ".join(detail for detail in details if detail)
