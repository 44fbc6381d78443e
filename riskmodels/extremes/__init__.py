"""Extreme value theory for one series. Losses are positive, and a positive shape is heavy."""

from riskmodels.extremes._gpd import Gpd, GpdTail, Pareto
from riskmodels.extremes._gpd_fit import GpdFit, fit_gpd, fit_pareto
from riskmodels.extremes._loss_law import LossLaw
from riskmodels.extremes._peaks import TailFit, peaks_over_threshold
from riskmodels.extremes._semi_parametric import SemiParametric, fit_semi_parametric
from riskmodels.extremes._thresholds import choose_threshold, mean_excess, shape_by_threshold

__all__ = [
    "Gpd",
    "GpdFit",
    "GpdTail",
    "LossLaw",
    "Pareto",
    "SemiParametric",
    "TailFit",
    "choose_threshold",
    "fit_gpd",
    "fit_pareto",
    "fit_semi_parametric",
    "mean_excess",
    "peaks_over_threshold",
    "shape_by_threshold",
]
