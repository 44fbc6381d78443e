"""Bootstrap samples of a forecast."""

from collections.abc import Iterator

import numpy as np

from riskmodels.forecasts import Forecast


def resampled(forecast: Forecast, count: int, observations: int, seed: int) -> Iterator[Forecast]:
    """Each draws scenarios by their probabilities, with replacement."""
    rng = np.random.default_rng(seed)
    for _ in range(count):
        rows = rng.choice(len(forecast.probabilities), observations, p=forecast.probabilities)
        draw = forecast._matrix[rows].copy
        yield Forecast(forecast.assets, draw, forecast.horizon, excluded=forecast.excluded)
