"""Naming the settings that cannot hold together."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from riskmodels.portfolios._annual import is_annual_return
from riskmodels.portfolios._constraints import Constraints, RiskCap
from riskmodels.portfolios._errors import InfeasibleError
from riskmodels.portfolios._limits import span
from riskmodels.portfolios._problem import Problem
from riskmodels.portfolios._solvers.programme import Programme

FAR = 50.0  # a weight that is as good as no bound
_PROOFS = ("infeasible", "infeasible_or_unbounded")  # a goal of zero cannot be unbounded
Lift = Callable[[Constraints], Constraints]


def refuse_conflict(problem: Problem) -> None:
    """If nothing is feasible, name settings that conflict, none of which could be left out."""
    if is_feasible(problem, problem.constraints):
        return
    kept, names = problem.constraints, []
    for name, lift in _settings(problem.constraints):
        if is_feasible(problem, lift(kept)):
            names.append(name)
        else:
            kept = lift(kept)
    limits, sample, hint = problem.limits, problem.sample, ""
    if kept.min_return and is_annual_return(problem, kept.min_return):
        hint = " min_return looks annual: 10% a year is 0.0004 a day."
    barred = {*sample.forecast.excluded, *sample.context.halted, *sample.context.expelled}
    n_barred = len(barred.intersection(limits.assets))
    where = f"on {len(limits.assets) - n_barred} assets"
    where += f" ({n_barred} more cannot be bought)" if n_barred else ""
    if len(names) < 2:
        raise InfeasibleError(f"No portfolio {where} meets {''.join(names) or 'the limits'}.{hint}")
    listed = f"{', '.join(names[:-1])} and {names[-1]}"
    raise InfeasibleError(
        f"{listed} cannot hold together {where}. Loosen one of them.{hint}"
    ) from None


def _settings(given: Constraints) -> Iterator[tuple[str, Lift]]:
    """Each setting in the user's words, with a function that lifts it."""
    for cap in given.risk_caps:
        yield f"a cap of {cap.max:g} on {cap.risk}", partial(_without_cap, cap)
    for name in (
        "min_return", "max_tracking_error", "max_turnover", "max_holdings", "min_position",
        "max_gross", "max_short", "max_weight",
    ):  # fmt: skip
        if (value := getattr(given, name)) != (unset := Constraints.model_fields[name].default):
            yield f"{name} {value:g}", partial(Constraints._with, **{name: unset})
    for name, group in given.groups.items():
        for side in ("min_weight", "max_weight"):
            if (value := getattr(group, side)) is not None:
                yield f"groups.{name}.{side} {value:g}", partial(_without_side, name, side)
    for asset, bounds in given.bounds.items():
        yield f"bounds.{asset} {span(*bounds)}", partial(_without_bounds, asset)
    yield f"min_weight {given.min_weight:g}", partial(Constraints._with, min_weight=-FAR)
    yield f"a budget of {span(*given._budget)}", partial(Constraints._with, budget=(-FAR, FAR))


def _without_cap(cap: RiskCap, given: Constraints) -> Constraints:
    return given._with(risk_caps=[each for each in given.risk_caps if each is not cap])


def _without_side(name: str, side: str, given: Constraints) -> Constraints:
    return given._with(
        groups=given.groups | {name: given.groups[name].model_copy(update={side: None})}
    )


def _without_bounds(asset: str, given: Constraints) -> Constraints:
    return given._with(bounds=given.bounds | {asset: (-FAR, FAR)})


def is_feasible(problem: Problem, constraints: Constraints) -> bool:
    """False only on proof. HiGHS takes the choice of names, and Clarabel the risk limits."""
    try:
        linear = Programme(problem.under(constraints._without_forecast()))
    except InfeasibleError:
        return False
    if linear.problem.limits.picks_names:
        add_names(linear)
    if linear.status(0, "HIGHS") in _PROOFS:
        return False
    if not constraints._uses_forecast:
        return True
    return Programme(problem.under(constraints)).status(0, "CLARABEL") not in _PROOFS


def add_names(p: Programme) -> None:
    """`max_holdings` and `min_position`, as integer constraints."""
    cp, limits = p.cp, p.problem.limits
    long, short = (cp.Variable(p.x.size, boolean=True) for _ in range(2))
    least = limits.min_position * limits.free
    p.constraints += [
        long + short <= 1,
        p.x <= cp.multiply(np.clip(limits.upper, 0, FAR), long) - cp.multiply(least, short),
        p.x >= cp.multiply(np.minimum(limits.lower, 0), short) + cp.multiply(least, long),
    ]
    if limits.max_holdings is not None:
        p.constraints.append(cp.sum(long + short) <= limits.max_holdings)
