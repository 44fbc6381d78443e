"""Orders for a book of ten million, solved from what it holds."""

import numpy as np
import pandas as pd
import pytest

from riskmodels.backtests import Market, OrderRules, RollingFit, Strategy, book_orders
from riskmodels.forecasts import Historical
from riskmodels.instruments import EuropeanOption, Future
from riskmodels.risk import Book, Limit, StressSuite, assess, ucits_figures
from tests.data import sample_prices

PRICES = sample_prices().loc["2018":"2019"].iloc[:, :12]
NAMES, LAST = PRICES.columns.tolist(), PRICES.iloc[-1]
INDEX = PRICES.pct_change().mean(axis=1).dropna()
MARKET = Market.from_prices(
    PRICES, benchmark=INDEX, groups={"first": NAMES[:3]}, lot_sizes={NAMES[1]: 100}
)
DAY = len(MARKET.days) - 1
FIT = Historical(window=500, scenarios=2000).fit(MARKET.history(DAY))
SUITE = StressSuite(shocks={"crash": {"returns": {NAMES[0]: -0.3}}})
LEAST_ES = {"kind": "min-risk", "risk": "cvar"}
EVEN = dict.fromkeys(NAMES, 1 / 12)


def holding(weights, **instruments):
    shares = {asset: 1e7 * weight // LAST[asset] for asset, weight in weights.items()}
    positions = shares | instruments
    return Book(LAST.to_dict(), positions, 1e7 - Book(LAST.to_dict(), positions).value)


def orders(book, objective=LEAST_ES, constraints=None, limits=(), cost_bps=5, **options):
    strategy = Strategy(objective=objective, constraints=constraints or {}, cost_bps=cost_bps)
    limits = [Limit(**each) for each in limits]
    return book_orders(
        assess(book, FIT), strategy, MARKET, DAY, limits=limits, stress=SUITE, **options
    )


def breaches(limit, book):
    """By the route that reports them."""
    found, limit = assess(book, FIT), Limit(**limit)
    weights = book.exposures / book.value
    parts = found.contributions
    history = MARKET.simple_returns[-249:] @ weights.reindex(NAMES).fillna(0) - INDEX[-249:]
    rows = {
        "risk": found.risk,
        "contributions": parts.assign(asset=parts["underlying"].fillna(parts["asset"])),
        "holdings": weights.rename_axis("asset").reset_index(name="weight"),
        "values": pd.DataFrame({"value": [book.value], "cash": book.cash}),
        "tracking": pd.DataFrame({"tracking_error": [history.std(ddof=0) * np.sqrt(252)]}),
    }
    if limit.measure == "stress":
        rows["stress"] = SUITE.run([found], MARKET.history(DAY))[0].results
    own, values = (rows[key].assign(as_of=MARKET.days[-1]) for key in (limit.table, "values"))
    return limit.breaches(own, MARKET.groups.get(limit.of), values)


def test_the_cap_binds_a_book_that_is_far_outside_the_constraints():
    book = holding({NAMES[0]: 0.6, NAMES[1]: 0.4})
    plan = orders(book, constraints={"max_turnover": 0.15, "max_weight": 0.15})
    assert 0.145 < plan.orders["value"].abs().sum() / 1e7 <= 0.15
    assert plan.after.cash >= 0
    assert plan.orders.set_index("asset").at[NAMES[1], "shares"] % 100 == 0


def test_a_book_at_its_target_is_left_alone_and_small_orders_are_not_given():
    settled = orders(holding({})).after
    assert 0 <= settled.cash < 0.006 * 1e7
    again = orders(orders(settled).after)
    assert again.orders.empty
    nearly = holding({asset: w + 0.0003 * (-1) ** i for i, (asset, w) in enumerate(EVEN.items())})
    assert orders(nearly, {"kind": "equal"}, cost_bps=0).orders.empty
    assert (
        len(orders(nearly, {"kind": "equal"}, cost_bps=0, rules=OrderRules(min_ticket=0)).orders)
        > 9
    )
    wide = OrderRules(min_ticket=0, no_trade_band=0.01)
    assert orders(nearly, {"kind": "equal"}, cost_bps=0, rules=wide).orders.empty


@pytest.mark.parametrize("invested", [0.9, 1.1])
def test_a_deposit_only_buys_and_a_withdrawal_only_sells(invested):
    book = holding({asset: invested * weight for asset, weight in EVEN.items()})
    plan = orders(book, occasion="cash")
    assert (np.sign(plan.orders["shares"]) == np.sign(1 - invested)).all()
    assert 0 <= plan.after.cash < 20_000


def test_a_halted_holding_is_kept_and_pays_for_nothing():
    plan = orders(
        holding({NAMES[0]: 0.7, NAMES[2]: 0.3}), {"kind": "equal"}, cost_bps=0, halted=[NAMES[0]]
    )
    assert NAMES[0] not in plan.orders["asset"].tolist()
    assert len(plan.orders) == 11 and plan.after.cash >= 0


LIMITS = [
    {"measure": "weight", "max": 0.2},
    {"measure": "weight", "of": "first", "max": 3e6, "unit": "money"},
    {"measure": "weight", "of": NAMES[7], "min": 0.05},
    {"measure": "cash", "min": 0.04},
    {"measure": "gross", "max": 0.97},
    {"measure": "var", "max": 0.036},
    {"measure": "es", "max": 450_000, "unit": "money"},
    {"measure": "volatility", "max": 0.0135},
    {"measure": "risk-share", "max": 0.3},
    {"measure": "tracking-error", "max": 0.08},
    {"measure": "stress", "of": "crash", "max": 0.19},
]
CROWDED = {NAMES[0]: 0.5, NAMES[1]: 0.25, NAMES[2]: 0.25}


@pytest.mark.parametrize("limit", LIMITS, ids=str)
def test_orders_cure_a_breach_and_never_trade_into_one(limit):
    call = 10_000, EuropeanOption(NAMES[0], "call", LAST[NAMES[0]], 0.5, 0.25)
    book = holding({**CROWDED, NAMES[4]: -0.02, NAMES[5]: 0.02}, call=call)
    assert len(breaches(limit, book))
    cure = orders(book, limits=[limit], occasion="limits")
    assert breaches(limit, cure.after).empty and cure.after.cash >= 0
    assert (cure.status, cure.after.positions["call"]) == ("ok", call)
    assert orders(cure.after, limits=[limit], occasion="limits").orders.empty

    calm = holding({asset: 0.95 * weight for asset, weight in EVEN.items()})
    target = {"kind": "fixed", "weights": CROWDED}
    assert breaches(limit, calm).empty and len(breaches(limit, orders(calm, target).after))
    plan = orders(calm, target, limits=[limit])
    assert breaches(limit, plan.after).empty and plan.turnover > 0.2


def test_a_cure_passes_the_cap_only_as_far_as_it_must_and_says_so():
    limit = {"measure": "weight", "of": NAMES[0], "max": 0.3}
    plan = orders(holding(CROWDED), constraints={"max_turnover": 0.15}, limits=[limit])
    assert plan.orders["asset"].tolist() == [NAMES[0]]
    assert (
        plan.turnover == pytest.approx(0.5 - 0.294, abs=1e-3) and "turnover of 20.6%" in plan.detail
    )
    stuck = orders(holding(CROWDED), limits=[limit], halted=[NAMES[0]], occasion="limits")
    assert stuck.orders.empty and "cannot cure" in stuck.detail


def test_a_long_short_target_is_reached_without_an_overdraft():
    weights = {NAMES[0]: 0.8, NAMES[2]: 0.5, NAMES[3]: -0.3}
    plan = orders(
        holding(EVEN), {"kind": "fixed", "weights": weights}, {"min_weight": -0.5}, cost_bps=0
    )
    assert (plan.after.values / 1e7).to_dict() == pytest.approx(weights, abs=0.005)
    assert plan.after.cash > 0


def test_a_rebalance_keeps_its_weekday_and_waits_for_a_market_that_is_shut():
    prices = PRICES["2019-11-01":].copy()
    prices.loc["2019-12-12", NAMES[3:]] = np.nan
    fit = RollingFit(FIT.model, Market.from_prices(prices), 10)

    def dates(**settings):
        days = fit.rebalances(Strategy(objective={"kind": "equal"}, **settings))
        return fit.market.days[days[1:]].strftime("%m-%d").tolist()

    assert dates(rebalance="thursday") == ["11-21", "11-29", "12-05", "12-13", "12-19", "12-26"]
    assert set(dates()) - set(dates(wait_for_markets=True)) == {"12-12"}


def test_the_regulators_figures():
    future = 2e7 / LAST[NAMES[0]], Future(NAMES[0], 0.2)
    put = -1e6 / LAST[NAMES[1]], EuropeanOption(NAMES[1], "put", 1, 0.2, 0.2)
    found = assess(holding({NAMES[0]: 1}, future=future, put=put), FIT)
    losses = pd.Series(0.0, range(300)).mask(lambda s: s.index.isin([49, 50, 99, 200, 299]), 0.05)
    outcomes = pd.DataFrame(
        {"var": 0.04, "hypothetical_loss": losses, "actual_loss": losses.shift()}
    )
    absolute = ucits_figures(found, outcomes=outcomes).set_index("measure")
    alone = assess({NAMES[0]: 1}, FIT, levels=[0.99], horizons=[20]).risk["var"][0]
    assert absolute["value"].tolist() == pytest.approx([3 * alone, 4, 4, 2.1], rel=1e-3)
    assert absolute["is_flagged"].tolist() == [True, False, False, False]
    relative = ucits_figures(found, reference={NAMES[0]: 1}, outcomes=outcomes.assign(var=-1)[:5])
    assert relative["value"][1] == pytest.approx(3, rel=1e-3)
    assert relative["is_flagged"].tolist() == [False, True, True, False, False]


@pytest.mark.parametrize(
    "limit",
    [
        {"measure": "var"},
        {"measure": "cash", "min": 50_000},
        {"measure": "weight", "min": 0.1},
        {"measure": "cash", "min": 0.2, "max": 0.1},
        {"measure": "drawdown", "max": 5, "unit": "money"},
    ],
)
def test_a_limit_that_could_not_be_meant_is_refused(limit):
    with pytest.raises(ValueError, match=r"min|money"):
        Limit(**limit)
