"""Futures, forwards, foreign instruments and dated bonds, each by another route."""

import datetime as dt
import itertools

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

from riskmodels.instruments import (
    Bond,
    EuropeanOption,
    Foreign,
    ForeignCash,
    Forward,
    Future,
    black_scholes,
)
from riskmodels.risk import Book

PRICES = {"S": 80.0, "USD": 0.8, "VIX": 20.0, "IEF": 90.0}
PUT = EuropeanOption("S", "put", 95, 0.5, 0.3, rate=0.04, volatility_driver="VIX")
COUNTS = {
    "act/act": ql.ActualActual(ql.ActualActual.ISMA),
    "30/360": ql.Thirty360(ql.Thirty360.BondBasis),
    "30e/360": ql.Thirty360(ql.Thirty360.European),
    "act/360": ql.Actual360(),
    "act/365": ql.Actual365Fixed(),
}


@pytest.mark.parametrize("count", COUNTS)
def test_dated_bonds_agree_with_quantlib(count):
    ends = [dt.date(2031, 11, 15), dt.date(2024, 9, 7)] + [dt.date(2029, 2, 28)] * ("act" in count)
    days = [dt.date(2024, 2, 29), dt.date(2024, 5, 15), dt.date(2024, 7, 31)]
    for end, day, frequency in itertools.product(ends, days, (1, 2, 4)):
        settled, last = ql.Date.from_date(day), ql.Date.from_date(end)
        ql.Settings.instance().evaluationDate = settled
        schedule = ql.MakeSchedule(
            last - ql.Period(20, ql.Years), last, ql.Period(12 // frequency, ql.Months),
            calendar=ql.NullCalendar(), convention=ql.Unadjusted, backwards=True, endOfMonth=True,
        )  # fmt: skip
        theirs = ql.FixedRateBond(0, 100, schedule, [0.045], COUNTS[count])
        rate = ql.InterestRate(0.052, COUNTS[count], ql.Compounded, ql.Annual)
        ours = Bond.dated(0.045, end, day, 0.052, frequency=frequency, day_count=count)
        assert ours.accrued_interest == pytest.approx(theirs.accruedAmount(settled), abs=1e-9)
        clean = ql.BondFunctions.cleanPrice(theirs, rate, settled)
        assert ours.price - ours.accrued_interest == pytest.approx(clean, abs=1e-9)
        duration = ql.BondFunctions.duration(theirs, rate, ql.Duration.Modified, settled)
        assert ours.modified_duration == pytest.approx(duration)
        assert ours.convexity == pytest.approx(ql.BondFunctions.convexity(theirs, rate, settled))


@pytest.mark.parametrize(
    "each",
    [
        PUT,
        Foreign(PUT, "USD"),
        Foreign(Future("S", 0.3, 97.0, rate=0.04, dividend_yield=0.01), "USD"),
        Foreign(Bond(0.04, 6.2, 0.05, key_rates={"IEF": 7.5}), "USD"),
        Forward("USD", 0.79, 0.25, rate=0.02, foreign_rate=0.05),
        ForeignCash("USD"),
    ],
)
def test_sensitivities_are_the_slopes_of_the_revaluation(each):
    def worth(moves):
        return each.revalue(PRICES, np.atleast_2d(moves), 0.0)[0]

    steps = 1e-4 * np.eye(len(each.drivers))
    gradient, hessian = each.sensitivities(PRICES)
    assert worth(0 * steps[0]) == pytest.approx(each.value(PRICES))
    assert gradient == pytest.approx([(worth(a) - worth(-a)) / 2e-4 for a in steps], rel=1e-5)
    bends = [
        [(worth(a + b) - worth(a - b) - worth(b - a) + worth(-a - b)) / 4e-8 for b in steps]
        for a in steps
    ]
    assert hessian == pytest.approx(np.array(bends), rel=1e-4, abs=1e-4)


def test_a_foreign_option_is_priced_in_its_own_currency_at_the_moved_volatility():
    moves = np.array([[0.9 * 1.05 - 1, 0.5, 0.05]])
    expected = 0.84 * black_scholes(90, 95, 0.5, 0.04, 0.45, "put").price
    assert Foreign(PUT, "USD").revalue(PRICES, moves, 0.0) == pytest.approx([expected])


def test_a_forward_is_a_call_less_a_put():
    call, put = (
        black_scholes(0.8, 0.79, 0.25, 0.02, 0.1, kind, dividend_yield=0.05).price
        for kind in ("call", "put")
    )
    forward = Forward("USD", 0.79, 0.25, rate=0.02, foreign_rate=0.05)
    assert forward.value(PRICES) == pytest.approx(call - put)


def test_a_future_hedges_a_foreign_share_but_not_its_currency():
    book = Book(PRICES, {"S": 100, "future": (-100, Foreign(Future("S", 0.25), "USD"))})
    assert book.value == 8000
    assert book.exposures.to_dict() == pytest.approx({"S": 0, "USD": 8000})
    moves = pd.DataFrame({"S": [0.7 * 1.1 - 1], "USD": [0.1]})
    assert book.profits(moves).sum(axis=1)[0] == pytest.approx(800)
    assert book.instruments["notional"][0] == pytest.approx(-8000)
