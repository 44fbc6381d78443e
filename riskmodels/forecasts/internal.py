"""What the subpackages above this one use of it, beside its public names. It may change."""

from riskmodels.forecasts._crowding import too_few_days
from riskmodels.forecasts._regressors import aligned_regressors
from riskmodels.forecasts._schedule import scheduled_days
from riskmodels.forecasts._slopes import Sloped, as_measured, is_linear, slopes
from riskmodels.forecasts._window import EXIT_AFTER_DAYS

__all__ = [
    "EXIT_AFTER_DAYS",
    "Sloped",
    "aligned_regressors",
    "as_measured",
    "is_linear",
    "scheduled_days",
    "slopes",
    "too_few_days",
]
