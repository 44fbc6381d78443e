"""Outside series for the margins of a joint model: shared by all assets, or one for each."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from riskmodels.marginals.internal import check_regressor_names
from riskmodels.numerics import InputError
from riskmodels.numerics.arrays import Array, as_floats


def aligned_regressors(
    given: Any, names: Sequence[str], assets: pd.Index, days: pd.Index | int
) -> dict[str, Array]:
    """Each of `names` as (days, assets), with NaN where it has no value.

    Labelled values are matched to labelled `days`, and anything else by place.
    """
    if isinstance(given, pd.Series):
        given = given.to_frame()
    check_regressor_names(given, names)
    return {name: _aligned(given[name], name, assets, days) for name in names}


def _aligned(values: Any, name: str, assets: pd.Index, days: pd.Index | int) -> Array:
    if isinstance(values, pd.Series | pd.DataFrame):
        if not all(axis.is_unique for axis in values.axes):
            raise InputError(f"The regressor {name} repeats a day or an asset.")
        values = values if isinstance(days, int) else values.reindex(days)
        values = values.reindex(columns=assets) if values.ndim == 2 else values
    shape = days if isinstance(days, int) else len(days), len(assets)
    table = np.atleast_1d(as_floats(values, f"The regressor {name}"))
    if table.shape not in (shape, shape[:1]):
        raise InputError(f"The regressor {name} has shape {table.shape}, and {shape} is needed.")
    return np.broadcast_to(table.reshape(shape[0], -1), shape)
