"""Extreme value theory for one series. Losses are positive, and a positive shape is heavy."""

from riskmodels.extremes._blocks import block_largest, block_maxima, shape_by_block
from riskmodels.extremes._clusters import decluster, exceedance_gaps, extremal_index
from riskmodels.extremes._gev import Gev
from riskmodels.extremes._gev_fit import GevFit, fit_gev, fit_r_largest
from riskmodels.extremes._gpd import Gpd, GpdTail, Pareto
from riskmodels.extremes._gpd_fit import GpdFit, fit_gpd, fit_pareto
from riskmodels.extremes._hill import HillFit, fit_hill, hill_by_k, scale_by_tail_index
from riskmodels.extremes._loss_law import LossLaw
from riskmodels.extremes._peaks import TailFit, peaks_over_threshold
from riskmodels.extremes._processes import (
    garch_extremal_index,
    garch_tail_index,
    moving_average_extremal_index,
)
from riskmodels.extremes._semi_parametric import SemiParametric, fit_semi_parametric
from riskmodels.extremes._thresholds import choose_threshold, mean_excess, shape_by_threshold

__all__ = [
    "Gev",
    "GevFit",
    "Gpd",
    "GpdFit",
    "GpdTail",
    "HillFit",
    "LossLaw",
    "Pareto",
    "SemiParametric",
    "TailFit",
    "block_largest",
    "block_maxima",
    "choose_threshold",
    "decluster",
    "exceedance_gaps",
    "extremal_index",
    "fit_gev",
    "fit_gpd",
    "fit_hill",
    "fit_pareto",
    "fit_r_largest",
    "fit_semi_parametric",
    "garch_extremal_index",
    "garch_tail_index",
    "hill_by_k",
    "mean_excess",
    "moving_average_extremal_index",
    "peaks_over_threshold",
    "scale_by_tail_index",
    "shape_by_block",
    "shape_by_threshold",
]
