"""The largest losses of each block of days."""

from typing import Any, Literal

import numpy as np
import pandas as pd

from riskmodels.extremes._gev_fit import fit_gev
from riskmodels.extremes._inference import as_timed_losses
from riskmodels.extremes._thresholds import shape_band
from riskmodels.numerics import InputError
from riskmodels.numerics.arguments import check_choice, check_count
from riskmodels.numerics.arrays import check_confidence

Block = int | Literal["month", "quarter", "half-year", "year"]

_MONTHS = {"month": 1, "quarter": 3, "half-year": 6, "year": 12}


def block_largest(losses: Any, block: Block, r: int, *, keep_partial: bool = False) -> pd.DataFrame:
    """The `r` largest losses of each block, in columns 1 to `r`, labelled by the block's last day.

    `block` is a calendar period or a number of days counted from the first. A short last block of
    days is dropped unless `keep_partial`; a calendar block is always kept.
    """
    check_count("r", r)
    series = as_timed_losses(losses)
    if isinstance(block, str):
        check_choice("block", block, _MONTHS)
        if not isinstance(series.index, pd.DatetimeIndex):
            raise InputError("Calendar blocks need losses indexed by date. Give a number of days.")
        keys = np.asarray(12 * series.index.year + series.index.month - 1) // _MONTHS[block]
    else:
        check_count("block", block)
        n_kept = len(series) if keep_partial else len(series) // block * block
        if n_kept == 0:
            raise InputError(f"{len(series)} losses do not fill a block of {block}.")
        keys = np.arange(n_kept) // block
    ends = np.append(np.flatnonzero(np.diff(keys)) + 1, len(keys))
    table = np.full((len(ends), r), np.nan)
    for row, values in zip(table, np.split(series.to_numpy(), ends)[:-1], strict=True):
        row[: len(values)] = np.sort(values)[::-1][:r]
    return pd.DataFrame(table, index=series.index[ends - 1], columns=range(1, r + 1))


def block_maxima(losses: Any, block: Block, *, keep_partial: bool = False) -> pd.Series:
    """The largest loss of each block: the first column of `block_largest`."""
    maxima = block_largest(losses, block, 1, keep_partial=keep_partial)[1]
    return maxima.rename(losses.name if isinstance(losses, pd.Series) else None)


def shape_by_block(
    losses: Any, blocks: Any = None, *, keep_partial: bool = False, confidence: float = 0.95
) -> pd.DataFrame:
    """By block size, the most likely GEV's `shape`, its `standard_error` and band, `n_blocks` and
    `status`. The default sizes run from 5 days to where 25 blocks remain."""
    check_confidence(confidence)
    if blocks is None:
        if (n := len(as_timed_losses(losses))) < 125:
            raise InputError(f"The default block sizes need 125 losses, not {n}.")
        blocks = np.unique(np.linspace(5, n // 25, 20).astype(int))
    rows = []
    for block in blocks:
        fit = fit_gev(block_maxima(losses, block, keep_partial=keep_partial))
        band = shape_band(fit.shape, fit.standard_errors()["shape"], confidence)
        rows.append(band | {"n_blocks": fit.n_observations, "status": fit.status})
    return pd.DataFrame(rows, index=pd.Index(blocks, name="block"))
