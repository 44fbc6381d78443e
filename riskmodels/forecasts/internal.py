"""What the subpackages above this one use of it, beside its public names. It may change."""

from riskmodels.forecasts._crowding import too_few_days
from riskmodels.forecasts._days.bridges import SPARSE_SPACING, usual_spacing
from riskmodels.forecasts._days.calendars import days_since, open_days
from riskmodels.forecasts._days.halts import HALT_MEMORY, flat_halts
from riskmodels.forecasts._days.timetable import AssetTerms
from riskmodels.forecasts._regressors import aligned_regressors
from riskmodels.forecasts._schedule import Weekday, scheduled_days
from riskmodels.forecasts._slopes import Sloped, as_measured, is_linear, slopes
from riskmodels.forecasts._window import EXIT_AFTER_DAYS

__all__ = [
    "EXIT_AFTER_DAYS",
    "HALT_MEMORY",
    "SPARSE_SPACING",
    "AssetTerms",
    "Sloped",
    "Weekday",
    "aligned_regressors",
    "as_measured",
    "days_since",
    "flat_halts",
    "is_linear",
    "open_days",
    "scheduled_days",
    "slopes",
    "too_few_days",
    "usual_spacing",
]
