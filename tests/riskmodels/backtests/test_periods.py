"""Annual settings and figures on markets of five days a week, of seven, and of months."""

import numpy as np
import pandas as pd
import pytest

from riskmodels import InputError
from riskmodels.backtests import Strategy, performance, walk_forward
from riskmodels.backtests._periods import periods
from riskmodels.forecasts import Historical
from riskmodels.portfolios import Constraints, Equal, Fixed, MaxRatio, VolatilityTarget
from tests.data import sample_prices

CALENDARS = [("B", 252), ("D", 365), ("MS", 12)]
MODEL = Historical(window=60)


def prices(frequency, days=70, volatility=0.03):
    returns = np.random.default_rng(0).normal(0, volatility, (days, 2))
    dates = pd.date_range("2015-01-01", periods=days, freq=frequency)
    return pd.DataFrame(100 * np.exp(returns.cumsum(axis=0)), dates, ["A", "B"])


@pytest.mark.parametrize("frequency", ["B", "D", "MS"])
def test_a_borrowing_fee_accrues_on_calendar_days(frequency):
    strategy = Strategy(
        objective=Fixed(weights={"A": 1.5, "B": -0.5}),
        constraints=Constraints(min_weight=-1),
        borrow_bps=365,
    )
    days = walk_forward(prices(frequency), MODEL, strategy).performance
    fees = (days["gross_return"] - days["net_return"])[1:]
    np.testing.assert_allclose(fees, 0.5e-4 * days.index.diff().days[1:], rtol=1e-9)


@pytest.mark.parametrize(("frequency", "per_year"), CALENDARS)
def test_a_year_has_as_many_periods_as_the_dates_show(frequency, per_year):
    table = prices(frequency)
    strategy = Strategy(objective=VolatilityTarget(volatility=0.05))
    weights = walk_forward(table, MODEL, strategy).weights.iloc[-1]
    returns = table.pct_change()[-60:] @ weights
    assert returns.std(ddof=0) * per_year**0.5 == pytest.approx(0.05)
    assert performance(returns).volatility == pytest.approx(returns.std() * per_year**0.5)


def test_holidays_and_later_days_change_no_period():
    days = sample_prices().index
    rates = np.random.default_rng(0).random(len(days))
    whole = periods(days, rates)
    assert {period.per_year for period in whole[40:]} == {252}
    assert periods(days[:300], rates[:300]) == whole[:300]


def test_a_weekends_interest_does_not_raise_mondays_hurdle():
    """Each asset earns 0.03% a day, and cash 0.02% a calendar day: 0.028% a trading day."""
    dates = pd.bdate_range("2015-01-01", periods=70)
    moves = 0.0003 + np.resize(
        [[0.01, 0.01], [0.01, -0.01], [-0.01, 0.01], [-0.01, -0.01]], (70, 2)
    )
    table = pd.DataFrame((1 + moves).cumprod(axis=0), dates)
    cash = pd.Series(0.0002 * dates.diff().days, dates)
    strategy = Strategy(objective=MaxRatio(otherwise="cash"))
    result = walk_forward(table, MODEL, strategy, risk_free=cash)
    np.testing.assert_allclose(result.weights.sum(axis=1), 1)


def test_a_series_of_annual_rates_is_refused():
    table = prices("B")
    with pytest.raises(InputError, match="looks annual or in percent"):
        walk_forward(
            table, MODEL, Strategy(objective=Equal()), risk_free=pd.Series(0.04, table.index)
        )


@pytest.mark.parametrize("years", [1, 10])
@pytest.mark.parametrize("holidays", [0, 9, 19], ids=["261", "252", "242"])
def test_ten_percent_a_year_reads_as_that_on_any_calendar(holidays, years):
    days = pd.bdate_range("2010-01-04", f"{2010 + years}-01-04")
    days = days[~days.to_series().groupby(days.year).cumcount().isin(range(99, 99 + holidays))]
    level = pd.Series(1.1 ** ((days - days[0]).days / 365.25), days)
    assert performance(level.pct_change()[1:]).annual_return == pytest.approx(0.1, abs=5e-4)
    assert periods(days, None)[-1].per_year == pytest.approx(261 - holidays, abs=1.5)
