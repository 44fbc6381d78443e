"""Estimation of a member of the elliptical family: scalar weights first, then one per asset."""

import math

import numpy as np
from scipy import linalg

from riskmodels.dependence._elliptical import LARGE, SHAPE, Elliptical, Params, State
from riskmodels.dependence._interior import Problem, climb_inside
from riskmodels.dependence._likelihood import daily_scores
from riskmodels.dependence._radial import Student
from riskmodels.dependence._recursion import Recursion
from riskmodels.dependence._static import most_likely_correlation
from riskmodels.diagnostics.internal import kendall_tau
from riskmodels.numerics import InputError
from riskmodels.numerics.arrays import Array
from riskmodels.numerics.lanes import WIDTH
from riskmodels.numerics.matrices import conditioned, repaired, to_correlation
from riskmodels.numerics.optimiser import Region, maximise, maximise_numerically, on_bounds
from riskmodels.numerics.results import join_details

_MAX_PERSISTENCE = 0.9999
_STARTS = ((0.003, 0.99), (0.005, 0.95), (0.02, 0.95), (0.01, 0.8), (0.05, 0.85), (0.02, 0.1))
_USUAL = {"shape": SHAPE.start}


def estimate(model: Elliptical) -> State:
    """Maximise the likelihood: over pairs if the universe is large or its matrix was repaired,
    since the full one would then chase the directions in which the data never move."""
    structure, large = model.structure, len(model.assets) > LARGE
    usual, faults = _USUAL if structure.law == "t" else {}, []
    if structure.estimator == "kendall" or (structure.estimator == "ml" and large):
        rho = np.sin(np.pi / 2 * kendall_tau(model.inputs))
        standard = (model.inputs - model.inputs.mean(axis=0)) / model.inputs.std(axis=0)
        target, repair = conditioned(rho, standard, always_shrink=large)
        model = model.with_target(target)
        faults += [repair, "too many assets for ml: used kendall" * (structure.estimator == "ml")]
    else:
        repair = model.variates(usual).target_and_repair[1]
    by_pairs = bool(large or repair)
    params, converged = _climb(model, by_pairs)
    if structure.estimator == "ml" and not large:
        # The shape and the correlations are nearly orthogonal, so few turns are needed.
        for _ in range(4 if structure.law == "t" else 1):
            variates = model.variates(params)
            best = to_correlation(variates.target)
            if not repair:
                best = most_likely_correlation(variates.values, model.radial(params), best)
            model = model.with_target(repaired(best)[0])
            params, converged = _climb(model, by_pairs)
        faults.append(repair)
    notes = [f"{name} on a bound" for name in on_bounds(structure.parameters, [*params.values()])]
    if by_pairs and structure.law == "skew-laplace":
        raise InputError(f"skew-laplace needs at most {LARGE} assets, none of them duplicates.")
    if by_pairs:
        faults.append("all assets share one set of weights" * structure.diagonal)
        notes.append("composite likelihood" * bool(params))
    elif structure.diagonal or structure.law == "skew-laplace":
        params, converged = _refine(model, params)
        notes = []
    if structure.estimator != "pearson":
        pairs = model.variates(params).target[np.triu_indices(len(model.assets), 1)]
        params |= dict(zip(model.pair_names, pairs.tolist(), strict=True))
    faults.append("" if converged else "the optimiser stopped short")
    return model.state(params, join_details(*faults), join_details(*notes))


def estimate_shape(model: Elliptical, weights: Params, fault: str = "") -> State:
    """With the `weights` given, estimate only the shape of a t."""
    if model.structure.law != "t":
        return model.state(dict(weights), fault)
    recursion = model.recursion(weights)
    distance = recursion.terms(model.inputs).distance
    optimum = maximise_numerically(
        lambda point: float(Student(point[0]).logpdf(distance, len(model.assets)).sum()),
        np.array([SHAPE.start]),
        Region([SHAPE]),
    )
    shape = float(optimum.points[0, 0])
    fault = join_details(fault, "" if optimum.converged[0] else "the optimiser stopped short")
    note = "shape on a bound" if on_bounds([SHAPE], [shape]) else ""
    return model.state({**weights, "shape": shape}, fault, note)


def _region(model: Elliptical) -> Region:
    structure, rows = model.structure, []
    if structure.dynamic:
        rows = [[1.0, 1.0] + [0.0] * (len(structure.parameters) - 2)]
    if structure.asymmetric:
        # This keeps the intercept positive definite. The margin allows for a copula's targets
        # moving with its shape.
        variates = model.variates(_USUAL if structure.law == "t" else {})
        reach = linalg.eigvalsh(variates.loss_target, variates.target)[-1]
        rows[0][2] = reach * (1.1 if structure.role == "copula" else 1.0)
    return Region(structure.parameters, rows, [_MAX_PERSISTENCE] * len(rows))


def _climb(model: Elliptical, by_pairs: bool) -> tuple[dict[str, float], bool]:
    structure = model.structure
    names = [each.name for each in structure.parameters]
    if not names:
        return {}, True
    scores = np.empty(0)

    def named(point: Array) -> dict[str, float]:
        return dict(zip(names, point.tolist(), strict=True))

    def loglik(point: Array) -> float:
        with np.errstate(all="ignore"):
            value = float((model.composite if by_pairs else model.daily)(named(point)).sum())
        return value if math.isfinite(value) else -math.inf

    def with_gradient(points: Array) -> tuple[Array, Array]:
        nonlocal scores
        value, scores = _scores(model, named(points[:, 0]))
        return np.full(WIDTH, value), scores.sum(axis=1)[:, None].repeat(WIDTH, axis=1)

    def outer_products(points: Array) -> Array:
        slopes = scores - scores.mean(axis=1, keepdims=True)
        if structure.law == "t":
            slopes[-1] *= -(points[-1, 0] ** 2)
        return (slopes @ slopes.T)[:, :, None].repeat(WIDTH, axis=2)

    rest = [each.start for each in structure.parameters[2 * structure.dynamic :]]
    starts = [np.array([*pair, *rest]) for pair in (_STARTS if structure.dynamic else [()])]
    if by_pairs and not model.variates(named(starts[0])).pairs.usable.any():
        raise InputError("The assets are all duplicates, so their dependence cannot be estimated.")
    start, region = max(starts, key=loglik), _region(model)
    if by_pairs or not structure.dynamic:
        optimum = maximise_numerically(loglik, start, region, 1e-4 if by_pairs else 1e-7)
    else:
        optimum = maximise(
            lambda _: with_gradient, start[:, None], region, 1e-7, information=outer_products
        )
    return named(optimum.points[:, 0]), bool(optimum.converged[0])


def _scores(model: Elliptical, params: Params) -> tuple[float, Array]:
    """The log-likelihood, and its slopes on each day: (parameters, days)."""
    variates, structure = model.variates(params), model.structure
    scores = daily_scores(model.recursion(params), model.law(params), variates.values)
    daily, own = scores.daily - variates.daily_independent, scores.law
    if structure.role == "copula" and structure.law == "t":  # the variates move with the shape
        step = 1e-6 * params["shape"] ** 2
        own = (model.daily({**params, "shape": params["shape"] + step}) - daily)[None] / step
    return float(daily.sum()), np.vstack([scores.weights[: len(structure.weights), 0], own])


def _refine(model: Elliptical, scalar: Params) -> tuple[dict[str, float], bool]:
    """From the scalar fit, free each asset's weights or skew. The search is over roots of weights,
    which the scalar form ties together, and over the reciprocal of the shape."""
    structure, n = model.structure, len(model.assets)
    keys, student = [each.name for each in structure.weights], structure.law == "t"
    skews = model.names("skew") * (structure.law == "skew-laplace")
    each = n if structure.diagonal else 1
    n_roots, variates = len(keys) * each, model.variates(scalar)
    spread = np.zeros((3 * n, n_roots + student + len(skews)))
    spread[np.arange(len(keys) * n), np.arange(len(keys) * n) * each // n] = 1.0
    names = [name for key in keys for name in (model.names(key) if structure.diagonal else [key])]
    names += ["shape"] * student + skews

    def named(point: Array) -> dict[str, float]:
        values = point.copy()
        values[:n_roots] **= 1 if structure.diagonal else 2
        values[n_roots:] **= -1 if student else 1
        return dict(zip(names, values.tolist(), strict=True))

    def recursion(point: Array) -> Recursion:
        roots, scaled = (spread @ point).reshape(3, n), structure.role != "covariance"
        return Recursion(variates.target, variates.loss_target, roots, scaled)

    def scores(point: Array) -> tuple[float, Array]:
        result = daily_scores(recursion(point), model.law(named(point)), variates.values)
        slopes = spread.T @ result.weights.reshape(3 * n, -1)
        units = -(point[n_roots:] ** -2) if student else np.sqrt(np.diag(variates.target))
        slopes[n_roots:] = result.law * units[: len(result.law), None]
        return float(result.daily.sum()), slopes

    def as_point(params: Params, shrink: float, floor: float) -> Array:
        roots = np.sqrt([shrink * params[key] + floor for key in keys]).repeat(each)
        shape = [np.clip(1 / params["shape"], 0.006, 0.39)] if student else []
        return np.concatenate([roots, shape, np.zeros(len(skews))])

    lower = np.array([0.0] * n_roots + [1 / SHAPE.upper] * student + [-1.0] * len(skews))
    upper = np.array([1.0] * n_roots + [1 / SHAPE.lower] * student + [1.0] * len(skews))
    with np.errstate(all="ignore"):
        problem = Problem(scores, recursion, spread, lower, upper)
        point, _, converged = climb_inside(problem, as_point(scalar, 0.9995, 1e-4))
    nested = named(as_point(scalar, 1.0, 0.0)) | ({"shape": scalar["shape"]} if student else {})
    return max(nested, named(point), key=lambda params: model.daily(params).sum()), converged
