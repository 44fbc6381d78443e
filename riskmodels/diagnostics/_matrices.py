"""Correlation matrices built from a hierarchy, or repaired to the nearest valid one."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from riskmodels.numerics import InputError
from riskmodels.numerics.arrays import Array, as_floats
from riskmodels.numerics.matrices import to_correlation


def nearest_correlation(matrix: Any, *, min_eigenvalue: float = 1e-8) -> Any:
    """The correlation matrix closest to a symmetric `matrix` in the sum of squares, with no
    eigenvalue under `min_eigenvalue`. Labels survive, and a valid matrix comes back unchanged.

    The result usually sits on that floor, so raise it before optimising weights.
    """
    given = as_floats(matrix, "The matrix")
    if given.ndim != 2 or given.shape[0] != given.shape[1] or given.size == 0:
        raise InputError(f"The matrix must be square, not of shape {given.shape}.")
    if not np.isfinite(given).all() or not np.allclose(given, given.T, rtol=0, atol=1e-8):
        raise InputError("The matrix must be finite and symmetric.")
    if np.abs(np.diag(given) - 1).max() > 1e-6:
        raise InputError("The diagonal must be 1. Scale a covariance matrix to correlations first.")
    if not 0 <= min_eigenvalue < 1:
        raise InputError(f"min_eigenvalue must be from 0 to below 1, not {min_eigenvalue}.")
    nearest = (given + given.T) / 2
    np.fill_diagonal(nearest, 1)
    if np.linalg.eigvalsh(nearest)[0] < min_eigenvalue:
        floor = min_eigenvalue * np.eye(len(given))
        nearest = floor + (1 - min_eigenvalue) * _project((nearest - floor) / (1 - min_eigenvalue))
        np.fill_diagonal(nearest, 1)
    if isinstance(matrix, pd.DataFrame):
        return pd.DataFrame(nearest, index=matrix.index, columns=matrix.columns)
    return nearest


def _project(target: Array) -> Array:
    """Malick's dual: shift the diagonal until clipping the eigenvalues leaves ones on it."""
    from scipy.optimize import minimize

    def root(shift: Array) -> Array:
        values, vectors = np.linalg.eigh(target + np.diag(shift))
        return vectors * np.sqrt(np.maximum(values, 0))

    def dual(shift: Array) -> tuple[float, Array]:
        squares = root(shift) ** 2
        return np.sum(squares.sum(axis=0) ** 2) / 2 - shift.sum(), squares.sum(axis=1) - 1

    options = {"gtol": 1e-9, "ftol": 1e-16, "maxiter": 2000}
    best = minimize(dual, np.zeros(len(target)), jac=True, method="L-BFGS-B", options=options)
    if np.abs(best.jac).max() > 1e-3:
        raise InputError("The matrix is too far from any correlation matrix. Scale it first.")
    factor = root(best.x)
    projected = to_correlation(factor @ factor.T)
    return (projected + projected.T) / 2


def hierarchical_matrix(tree: tuple[float, list[Any]], *, diagonal: Any = 1.0) -> pd.DataFrame:
    """A matrix in which each pair takes the value of the deepest group that holds both.

    A group is (value, [members]), and a member is a name or another group:
    `(0.2, ["KO", (0.7, ["JPM", "BAC"])])`. Rows, and a list for `diagonal`, follow the order of
    mention. The result is positive definite if values rise with depth from 0 to below 1.
    """
    names: list[Hashable] = []
    blocks: list[tuple[int, int, float]] = []

    def visit(group: Any) -> None:
        if not (_is_group(group) and np.isfinite(as_floats(group[0], "A group's value"))):
            raise InputError(f"A group must be (a finite value, [members]), not {group!r}.")
        first = len(names)
        for member in group[1]:
            (visit if isinstance(member, tuple | list) else names.append)(member)
        blocks.append((first, len(names), float(group[0])))

    visit(tree)
    index = pd.Index(names)
    if not index.is_unique:
        raise InputError(f"{index[index.duplicated()][0]} appears twice in the hierarchy.")
    values = as_floats(diagonal, "diagonal")
    if values.shape not in ((), (len(names),)):
        raise InputError(f"diagonal must be one number or {len(names)}, not {values.size}.")
    matrix = np.empty((len(names),) * 2)
    for first, last, value in reversed(blocks):
        matrix[first:last, first:last] = value
    np.fill_diagonal(matrix, values)
    return pd.DataFrame(matrix, index=index, columns=index)


def _is_group(group: Any) -> bool:
    is_pair = isinstance(group, tuple | list) and len(group) == 2
    return is_pair and np.isscalar(group[0]) and isinstance(group[1], tuple | list | range)
