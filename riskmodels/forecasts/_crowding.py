"""Telling when weights owe their low risk to chance, because the days are few for the assets."""

import numpy as np

from riskmodels.forecasts._forecast import Forecast
from riskmodels.numerics.arrays import Array

# An optimiser that is free in k weights on T days sees about 1 - k / T of the true volatility.
_MOST_A_DAY = 0.15
_LEAST_SHOWN = 0.75  # of the variance that the assets' own risks imply


def too_few_days(forecast: Forecast, weights: Array) -> str:
    """Why the risk of `weights`, in the order of the forecast's assets, cannot be trusted, if so.

    Over few days, some mix of many assets cancels their own risks by chance. Weights that were not
    fitted to those days hardly ever do, so equal weights pass however many they are.
    """
    held = np.flatnonzero(np.abs(weights) > 1e-7)
    days = forecast._window_days or len(forecast._matrix)
    if len(held) < max(_MOST_A_DAY * days, 5):
        return ""
    covariance, sizes = forecast._raw_covariance[np.ix_(held, held)], weights[held]
    variances = covariance.diagonal()
    # The one factor is the average of the held assets, each in its own volatilities.
    mix = 1 / np.sqrt(np.where(variances > 0, variances, np.inf))
    if not (size := mix @ covariance @ mix) > 0:
        return ""
    loadings = covariance @ mix / np.sqrt(size)
    own = float(sizes**2 @ (variances - loadings**2))
    if sizes @ covariance @ sizes >= _LEAST_SHOWN * own:
        return ""
    return (
        f"{days} days are too few for {len(held)} positions: their risks cancel by chance, so the"
        " true risk may be several times as high. Use a longer window, or fewer assets"
    )
