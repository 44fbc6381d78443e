"""What the subpackages above this one use of it, beside its public names. It may change."""

from riskmodels.forecasts.views._units import HARMLESS_MEAN, check_cash, check_units

__all__ = ["HARMLESS_MEAN", "check_cash", "check_units"]
