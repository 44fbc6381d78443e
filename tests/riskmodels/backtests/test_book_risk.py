"""A real book is measured as the same holdings on paper are."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from riskmodels.backtests import HeldWeights, Market, RollingFit, daily_book_risk, daily_risk
from riskmodels.forecasts import Historical
from riskmodels.instruments import EuropeanOption, black_scholes
from riskmodels.risk import Book
from tests.data import sample_prices

MARKET = Market.from_prices(sample_prices().loc["2019":"2020-03-20", ["JPM", "KO", "XOM"]])
FIT = RollingFit(Historical(window=250), MARKET, len(MARKET.days) - 25)
SHARES = np.array([100.0, -50.0, 80.0])


def tables(found, name):
    return pd.concat([each[-1][name] for each in found], ignore_index=True)


def book(day, **more):
    prices = dict(zip(MARKET.assets, MARKET.marks[day], strict=True))
    return Book(prices, dict(zip(MARKET.assets, SHARES, strict=True)) | more, 3000.0)


def test_shares_have_the_calibrated_risk_and_the_reasons_of_their_weights():
    books = {day: book(day) for day in FIT.days}

    def held(name, days):
        weights = np.array([books[day].values / books[day].value for day in days])
        return HeldWeights(weights, weights, np.zeros(len(days)))

    settings = {"horizons": [1, 3], "calibrate": True}
    paper = list(daily_risk(FIT, {"same": FIT.days}, held, **settings))
    real = list(daily_book_risk(FIT, books, FIT.days, **settings))
    for ours, theirs in (("risk", "portfolio_risk"), ("changes", "risk_changes")):
        expected = tables(paper, theirs)
        pd.testing.assert_frame_equal(tables(real, ours)[expected.columns], expected, atol=1e-12)
    assert tables(real, "risk")["calibration"].iloc[-1] > 1.2


def test_the_hypothetical_loss_of_an_option_is_that_of_its_price():
    def put(years):
        return 200.0, EuropeanOption("JPM", "put", 90, years, 0.4)

    last = FIT.days[-1]
    books = {last - 1: book(last - 1, put=put(0.5)), last: book(last)}
    [found] = daily_book_risk(FIT, books, range(last, last + 1))
    before, after = MARKET.marks[last - 1], MARKET.marks[last]
    worth = black_scholes([before[0], after[0]], 90, [0.5, 0.5 - 1 / 252], 0, 0.4, "put").price
    gain = SHARES @ (after - before) + 200 * np.diff(worth)[0]
    loss = found[1]["risk"]["hypothetical_loss"][0]
    assert loss == pytest.approx(-gain / books[last - 1].value)
    assert (found[1]["changes"]["trades"] > 0).all()  # the hedge was sold
    assert_allclose(found[1]["changes"]["flows"], 0)
