"""Outside series for the models' margins."""

from pathlib import Path

import numpy as np
import pandas as pd

from pipelines.config import UniverseConfig
from pipelines.errors import UserError
from pipelines.ingest._rates import read_series


def read_regressor(root: Path, name: str, universe: UniverseConfig) -> pd.DataFrame:
    """Its transformed values by date, with a column for each series in its file."""
    label, transform = universe.regressors[name].file, universe.regressors[name].transform
    series = read_series(root, label, universe)
    if transform.startswith("log"):
        if (bad := (series <= 0).any(axis=1)).any():
            raise UserError(
                f"{label}: the value of {bad.idxmax():%Y-%m-%d} is not positive, so the regressor"
                f' {name} cannot have the transform "{transform}".'
            )
        series = np.log(series)
    if transform in ("difference", "log-return"):
        return series - series.ffill().shift()
    return series**2 if transform == "square" else series
