"""The sample prices, and the reference folder that TAILRACE_REFERENCE names."""

import os
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

ROOT = Path(__file__).parent.parent


@cache
def sample_prices():
    return pd.read_csv(ROOT / "warehouse/prices/us_stocks.csv.gz", index_col=0, parse_dates=True)


@cache
def sample_returns():
    return np.log(sample_prices()).diff().iloc[1:]


def reference_path(relative):
    """A file under the reference folder. Without it a test skips, or in CI fails."""
    folder = os.environ.get("TAILRACE_REFERENCE")
    if folder and (path := Path(folder) / relative).exists():
        return path
    reason = "needs the reference cases and data: set TAILRACE_REFERENCE to their folder"
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def reference_table(relative):
    """A CSV under the reference folder's data/, indexed by its first column."""
    table = pd.read_csv(reference_path(f"data/{relative}"), index_col=0)
    if table.index.name.lower() == "date":
        table.index = pd.to_datetime(table.index)
    return table
