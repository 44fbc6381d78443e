"""Brownian motions and bridges, and their increments back out of them."""

from typing import Any, Literal

import numpy as np
from scipy import special

from riskmodels.numerics import InputError
from riskmodels.numerics.arguments import check_choice, check_count
from riskmodels.numerics.arrays import Array, as_floats, as_vector


def brownian_paths(
    times: Any,
    paths: int | None = None,
    *,
    kind: Literal["arithmetic", "geometric", "bridge"] = "arithmetic",
    drift: Any = 0.0,
    volatility: Any = 1.0,
    start: Any = None,
    uniforms: Any = None,
    seed: int | np.random.Generator = 0,
) -> Array:
    """Paths of shape (paths, times, assets) at `times`, which ascend from 0.

    With X = drift t + volatility W, "arithmetic" is start + X, "bridge" ties that back to `start`
    at the last time, and "geometric" is start exp(X): `drift` is that of the logarithm, so take
    half the variance off an expected return. `start` defaults to 0, or to 1 for "geometric".
    Each of the three may be one per asset. `uniforms` of shape (paths, times - 1, assets), from a
    copula say, replace the independent draws.
    """
    check_choice("kind", kind, ("arithmetic", "geometric", "bridge"))
    grid = _as_times(times)
    origin = float(kind == "geometric") if start is None else start
    if uniforms is None:
        paths = 1 if paths is None else paths
        check_count("paths", paths)
        n_assets = max(np.size(each) for each in (drift, volatility, origin))
        scores = np.random.default_rng(seed).standard_normal((paths, len(grid) - 1, n_assets))
    else:
        scores = special.ndtri(_as_paths(uniforms, len(grid) - 1, "uniforms"))
        if not np.isfinite(scores).all():
            raise InputError("uniforms must lie strictly between 0 and 1.")
        if paths not in (None, len(scores)):
            raise InputError(f"paths is {paths}, but uniforms hold {len(scores)} paths.")
    mean, spread = _step_moments(grid, drift, volatility, scores.shape[2])
    origin = _per_asset(origin, scores.shape[2], "start")
    walks = np.pad(np.cumsum(mean + spread * scores, axis=1), ((0, 0), (1, 0), (0, 0)))
    if kind == "geometric":
        if origin.min() <= 0:
            raise InputError(f"start must be positive for a geometric motion, not {start}.")
        return origin * np.exp(walks)
    if kind == "bridge":
        walks -= (grid / grid[-1])[:, None] * walks[:, -1:]
    return origin + walks


def brownian_increments(
    paths: Any,
    times: Any,
    *,
    kind: Literal["arithmetic", "geometric"] = "arithmetic",
    drift: Any = 0.0,
    volatility: Any = 1.0,
) -> Array:
    """The standard normal scores, (paths, times - 1, assets), behind `brownian_paths`.

    One path may be given as (times,) or (times, assets).
    """
    check_choice("kind", kind, ("arithmetic", "geometric"))
    grid = _as_times(times)
    values = _as_paths(paths, len(grid), "paths")
    if kind == "geometric":
        if values.min() <= 0:
            raise InputError("The paths of a geometric motion must be positive.")
        values = np.log(values)
    mean, spread = _step_moments(grid, drift, volatility, values.shape[2])
    if not spread.all():
        raise InputError("volatility must be positive to recover increments.")
    return (np.diff(values, axis=1) - mean) / spread


def _as_times(times: Any) -> Array:
    grid = as_vector(times, "times")
    if len(grid) < 2 or grid[0] != 0 or np.diff(grid).min() <= 0:
        raise InputError("times must start at 0 and then strictly ascend.")
    return grid


def _as_paths(values: Any, n_times: int, what: str) -> Array:
    array = as_floats(values, what)
    paths = array.reshape(1, len(array), -1) if array.ndim in (1, 2) and array.size else array
    if paths.ndim != 3 or paths.shape[1] != n_times or not np.isfinite(paths).all():
        raise InputError(
            f"{what} must be finite, of shape (paths, {n_times}, assets), not {array.shape}."
        )
    return paths


def _per_asset(values: Any, n_assets: int, what: str) -> Array:
    vector = as_vector(np.atleast_1d(values), what)
    if len(vector) not in (1, n_assets):
        raise InputError(f"{what} must be one number or {n_assets}, not {len(vector)}.")
    return vector


def _step_moments(grid: Array, drift: Any, volatility: Any, n_assets: int) -> tuple[Array, Array]:
    steps, scale = np.diff(grid)[:, None], _per_asset(volatility, n_assets, "volatility")
    if scale.min() < 0:
        raise InputError(f"volatility must not be negative, not {volatility}.")
    return steps * _per_asset(drift, n_assets, "drift"), np.sqrt(steps) * scale
