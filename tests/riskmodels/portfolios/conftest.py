import numpy as np
import pytest

from riskmodels.forecasts import Forecast


@pytest.fixture
def history(returns):
    """Eight stocks through March 2020."""
    names = ["AAPL", "BAC", "GE", "JPM", "KO", "MSFT", "PG", "XOM"]
    return np.expm1(returns.loc[:"2020-12-31", names][-400:])


@pytest.fixture
def forecast(history):
    return Forecast.from_scenarios(history)
