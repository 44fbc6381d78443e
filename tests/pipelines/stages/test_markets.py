"""Calendars, currencies, actions, jumps and revisions, checked against pandas."""

import os

import numpy as np
import pandas as pd
import pytest

from pipelines.errors import UserError
from tests.data import sample_prices
from tests.pipelines.stages.market import DAYS, PRICES, Market, as_series

DAY = "2020-02-10"


@pytest.fixture
def market(tmp_path):
    return Market(tmp_path)


def test_each_asset_follows_its_own_exchange_and_keeps_the_move_across_a_holiday(market):
    """New York was shut on 17 February and London on 8 May, and the vendor filled both in."""
    days = pd.bdate_range("2020-02-03", "2020-05-20")
    prices = pd.DataFrame(
        {"A": 100.0 + np.arange(len(days)), "B.L": 200.0 - np.arange(len(days))}, days
    )
    prices.loc["2020-02-17", "A"] = prices.loc["2020-02-14", "A"]
    prices.loc["2020-05-08", "B.L"] = prices.loc["2020-05-07", "B.L"]
    prices = prices.drop(pd.to_datetime(["2020-04-10", "2020-04-13"]))
    for assets in ({"assets": "asset,calendar\nA,XNYS\n*.L,XLON"}, {}):
        market.load(prices, 'calendar = ["XNYS", "XLON"]', **assets)
        for asset, shut in (("A", "2020-02-17"), ("B.L", "2020-05-08")):
            market.assert_returns(asset, prices[asset].drop(pd.Timestamp(shut)))
        assert market.issues() == [
            ("market_closed", None, d, d) for d in ("2020-02-17", "2020-05-08")
        ]
    assert market.rows("SELECT days_filled FROM price_coverage") == [(1,), (1,)]


def test_a_day_on_which_the_vendor_repeats_its_prices_is_no_trading_day(market):
    real = sample_prices()["2019-12-16":"2020-01-10"]
    market.load(real.reindex(pd.bdate_range("2019-12-16", "2020-01-10")).ffill())
    market.assert_returns("KO", real["KO"])
    assert [issue[2] for issue in market.issues()] == ["2019-12-25", "2020-01-01"]


RATES = pd.Series(1.1 + 0.001 * np.arange(len(DAYS)), DAYS)
CABLE = 1.3 - 0.002 * np.arange(len(DAYS))
CURRENCIES = "asset,currency\nJPM,EUR\nKO,GBp\n*,USD"


@pytest.mark.parametrize(
    "files",
    [
        {"EURUSD": {"rate": RATES}, "GBPUSD": {"rate": CABLE}},
        {"USDEUR": {"rate": 1 / RATES}, "USDGBP": {"rate": 1 / CABLE}},
        {"EUR": {"USD": RATES, "GBP": RATES / CABLE}},
    ],
    ids=["direct", "inverse", "crossed"],
)
def test_prices_are_converted_at_that_days_rate_in_either_direction(market, files):
    for key, columns in files.items():
        pd.DataFrame(columns, DAYS).to_csv(market.root / f"{key}.csv", index_label="date")
    fx = ", ".join(f'{key} = "{key}.csv"' for key in files)
    market.load(PRICES, f'currency = "USD"\nfx = {{ {fx} }}', assets=CURRENCIES)
    expected = PRICES.assign(JPM=PRICES["JPM"] * RATES, KO=PRICES["KO"] * CABLE / 100)
    np.testing.assert_allclose(market.read().prices, expected[1:], rtol=1e-12)
    market.assert_returns("KO", expected["KO"])


def test_an_old_rate_stands_in_for_a_week_and_never_a_later_one(market):
    known = RATES.drop(RATES["2020-02-04":"2020-02-13"].index)
    known.rename("rate").to_csv(market.root / "fx.csv", index_label="date")
    settings = 'currency = "USD"\nfx = { EURUSD = "fx.csv" }'
    market.load(PRICES, settings, assets="asset,currency\nJPM,EUR\n*,USD")
    filled = known.reindex(DAYS).ffill().drop(RATES["2020-02-11":"2020-02-13"].index)
    market.assert_returns("JPM", (PRICES["JPM"] * filled).dropna())
    assert [kind for kind, *_ in market.issues()] == ["fx_filled"] * 5 + ["fx_missing", "gap"]


@pytest.mark.parametrize(
    ("settings", "currency", "message"),
    [
        ('currency = "USD"\nfx = { JPYUSD = "fx.csv" }', "JPY", "look like JPY per USD.*USDJPY"),
        ('currency = "USD"\nfx = { USDJPY = "fx.csv" }', "EUR", "no rate from that to USD"),
        ("", "JPY", "Choose a base `currency`"),
    ],
)
def test_an_inverted_or_missing_rate_is_refused(market, settings, currency, message):
    (100 * RATES).rename("rate").to_csv(market.root / "fx.csv", index_label="date")
    with pytest.raises(UserError, match=message):
        market.load(PRICES, settings, assets=f"asset,currency\nJPM,{currency}\n*,USD")


LONDON = PRICES.rename(columns={"JPM": "VOD.L"})


@pytest.mark.parametrize(
    "lines", ["VOD.LN,EUR", "vod.l,EUR", "VOD LN,EUR", "VOD,EUR", "VDO.L,EUR", "VOD,EUR\n*.L,USD"]
)
def test_a_misspelt_ticker_does_not_leave_its_asset_in_the_currency_of_the_rest(market, lines):
    with pytest.raises(UserError, match=r"line 2: .* VOD.L would be in USD, not EUR"):
        market.load(LONDON, 'currency = "USD"', assets=f"asset,currency\n{lines}\n*,USD")


@pytest.mark.parametrize(
    "lines", ["SAP.DE,EUR", "VOD,USD", "VOD,EUR\nVOD.L,USD", "BP.L,EUR\n*.L,USD", "VOD,"]
)
def test_the_asset_table_may_describe_assets_without_prices(market, lines):
    market.load(LONDON, 'currency = "USD"', assets=f"asset,currency\n{lines}\n*,USD")
    market.assert_returns("VOD.L", LONDON["VOD.L"])


def scaled(factor, since=DAY, until=None):
    prices = PRICES.copy()
    prices.loc[since:until, "KO"] *= factor
    return prices


def test_declared_splits_and_dividends_give_the_total_return(market):
    raw = scaled(1 / 4)
    actions = f"date,asset,action,value\n{DAY},KO,split,4:1\n2020-02-15,KO,dividend,0.1"
    market.load(raw, actions=actions)
    growth = PRICES["KO"] / PRICES["KO"].shift()
    growth["2020-02-18"] = (raw["KO"]["2020-02-18"] + 0.1) / raw["KO"]["2020-02-14"]
    market.assert_returns("KO", growth.fillna(1).cumprod())
    np.testing.assert_allclose(market.read().prices, raw[1:])
    assert market.issues() == []


def test_a_split_that_the_prices_already_hold_is_not_applied_again(market):
    market.load(PRICES, actions=f"date,asset,action,value\n{DAY},KO,split,4")
    market.assert_returns("KO", PRICES["KO"])
    assert market.issues() == [("action_not_applied", "KO", DAY, DAY)]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("KOO,split,2", "line 2: there are no prices of 'KOO'. Did you mean 'KO'"),
        ("KO,splat,2", "no action 'splat'"),
        ("KO,split,0", "a split needs its ratio"),
        ("KO,delisting,-30", "a final return is a decimal"),
    ],
)
def test_a_faulty_action_is_refused_by_line(market, line, message):
    with pytest.raises(UserError, match=message):
        market.load(PRICES, actions=f"date,asset,action,value\n{DAY},{line}")


@pytest.mark.parametrize(
    ("factor", "kind", "is_used"),
    [
        (1 / 2, "suspected_split", True),
        (1 / 4, "suspected_split", True),
        (2, "suspected_split", True),
        (4, "suspected_split", False),
        (0.08, "large_move", True),
        (100, "suspected_unit_switch", False),
        (1 / 100, "suspected_unit_switch", False),
    ],
)
def test_a_jump_is_flagged_never_corrected_and_used_unless_absurd(market, factor, kind, is_used):
    prices = scaled(factor)
    market.load(prices)
    market.assert_returns("KO", prices["KO"])
    assert market.issues() == [(kind, "KO", DAY, DAY)]
    seen, move = market.read(), prices["KO"].pct_change()[DAY]
    assert as_series(seen, seen.simple_returns)[DAY] == pytest.approx(
        move if is_used else np.nan, nan_ok=True
    )
    assert as_series(seen, seen.prices)[DAY:].isna().tolist()[:6] == [True] * 5 + [False]


def test_the_user_can_confirm_a_move_or_strike_out_a_price(market):
    market.load(scaled(4), actions=f"date,asset,action\n{DAY},KO,confirm")
    np.testing.assert_allclose(market.read().simple_returns, scaled(4).pct_change()[1:])
    assert market.issues() == []
    market.load(scaled(4, until=DAY), actions=f"date,asset,action\n{DAY},KO,ignore")
    market.assert_returns("KO", PRICES["KO"].drop(pd.Timestamp(DAY)))


@pytest.mark.parametrize("factor", [0.3, 16])
def test_a_spike_is_known_when_it_reverses_and_costs_a_holder_nothing(market, factor):
    market.load(scaled(factor, until=DAY))
    assert ("spike", "KO", DAY, "2020-02-11") in market.issues()
    seen = market.read()
    earned = (1 + as_series(seen, seen.simple_returns)).prod()
    assert earned == pytest.approx(PRICES["KO"].iloc[-1] / PRICES["KO"].iloc[0])
    net = np.log(PRICES["KO"]["2020-02-11"] / PRICES["KO"]["2020-02-07"])
    assert as_series(seen, seen.log_returns)["2020-02-11"] == pytest.approx(net)


def test_a_stale_run_is_known_on_its_tenth_day(market):
    prices = PRICES.copy()
    prices.loc["2020-01-14":"2020-02-05", "KO"] = 50.0
    market.load(prices)
    assert market.issues() == [("stale_run", "KO", "2020-01-15", "2020-01-29")]


def test_exchange_rates_do_not_hide_a_stale_price(market):
    prices = PRICES.copy()
    prices.loc["2020-01-14":"2020-02-05", "KO"] = 50.0
    RATES.rename("rate").to_csv(market.root / "fx.csv", index_label="date")
    market.load(prices, 'currency = "USD"\nfx = { EURUSD = "fx.csv" }', assets="asset,ccy\n*,EUR")
    members = as_series(market.read(), market.read().members)
    assert members.index[~members].tolist() == prices["2020-01-29":"2020-02-05"].index.tolist()


def test_a_delisting_declared_after_the_exit_is_noted(market):
    prices = PRICES.assign(KO=PRICES["KO"][:"2020-01-10"])
    market.load(prices, actions="date,asset,action,value\n2020-02-20,KO,delisting,-1")
    assert [(kind, date) for kind, _, date, _ in market.issues()] == [
        ("action_not_applied", "2020-02-20"),
        ("exit", "2020-02-10"),
        ("gap", "2020-01-13"),
    ]


def test_cleaning_never_looks_ahead(market, tmp_path):
    random = np.random.default_rng(3)
    prices = PRICES * random.choice([1, 0.5, 100, 0.01, np.nan], PRICES.shape, p=[0.8, *[0.05] * 4])
    prices.loc["2020-01-08":"2020-01-28", "JPM"] = 100.0
    prices.loc["2020-01-10":"2020-02-20", "XOM"] = np.nan
    settings = "min_coverage = 0\nexit_return = -0.3"
    market.load(prices, settings)
    assert {"spike", "repeated_spike", "exit", "stale_run"} <= {i[0] for i in market.issues()}
    daily = Market(tmp_path / "daily")
    for day in DAYS[8::9]:
        daily.load(prices[:day], settings)
        returns = "(SELECT * EXCLUDE (rounding) FROM store.returns)"
        for table, known in ((returns, "date"), ("data_issues", "known_on")):
            expected = market.rows(f"FROM {table} WHERE {known} <= '{day}' ORDER BY ALL")
            assert daily.rows(f"FROM {table} ORDER BY ALL") == expected


def test_a_last_day_that_most_assets_lack_waits_for_them(market):
    prices = PRICES.copy()
    prices.iloc[-2:, 1:] = np.nan
    market.load(prices)
    assert market.read().days[-1] == DAYS[-3]
    assert [kind for kind, *_ in market.issues()] == ["incomplete_day"] * 2
    market.load(PRICES)
    assert (market.read().days[-1], market.issues()) == (DAYS[-1], [])


def test_a_price_saved_before_the_close_is_no_close(market):
    market.load(PRICES, 'calendar = "XNYS"')
    for time, last in (("15:59", DAYS[-2]), ("16:01", DAYS[-1])):
        saved = pd.Timestamp(f"{DAYS[-1]:%Y-%m-%d} {time}", tz="America/New_York").timestamp()
        os.utime(market.root / "prices.csv", (saved, saved))
        market.refresh()
        assert market.read().days[-1] == last


def test_cash_earns_the_rate_known_the_day_before_and_the_benchmark_its_own_return(market):
    rates = "date,DTB3\n2019-12-31,5.0\n2020-01-10,2.0"
    market.load(PRICES, 'benchmark = "XOM"', risk_free=rates)
    seen = market.read()
    cash = pd.Series(seen.risk_free, seen.days)
    assert cash["2020-01-10":"2020-01-13"].tolist() == pytest.approx(
        [1.05 ** (1 / 365) - 1, 1.02 ** (3 / 365) - 1]
    )
    assert market.issues() == [("rate_missing", None, "2020-02-25", "2020-02-25")]
    np.testing.assert_allclose(seen.benchmark_returns, PRICES["XOM"].pct_change()[1:])
    assert "XOM" not in seen.assets


@pytest.mark.parametrize(
    ("weighting", "shares"), [("price", [1, 1, 1, 1]), ("value", [3, 4, 7, 7])]
)
def test_an_index_of_the_universe_follows_its_total_price_or_value(market, weighting, shares):
    market.load(PRICES, f'index = "{weighting}"', assets="asset,shares\nJPM,3\nKO,4\n*,7")
    np.testing.assert_allclose(
        market.read().benchmark_returns[1:], (PRICES @ shares).pct_change()[2:]
    )


def test_the_asset_table_gives_groups_and_lots(market):
    table = "Ticker,Name,Sector,Lot size,Country\n*,,Other,,US\nJPM,JPMorgan,Banks,100,\nGONE,,,,"
    market.load(PRICES, assets=table)
    seen = market.read()
    assert seen.lot_sizes.tolist() == [100, 1, 1, 1]
    assert seen.groups["Banks"] == seen.groups["sector:Banks"] == ["JPM"]
    assert seen.groups["US"] == PRICES.columns.tolist()


@pytest.mark.parametrize(("column", "factor"), [("Adj Close", 1), ("Close", 1.1)])
def test_a_small_split_counts_only_in_prices_that_are_not_adjusted(market, column, factor):
    prices = PRICES["KO"].mask(DAYS < DAY, PRICES["KO"] * factor)
    actions = f"date,asset,action,value\n{DAY},KO,split,11:10"
    market.load(pd.DataFrame({"Ticker": "KO", column: prices}), actions=actions)
    market.assert_returns("KO", PRICES["KO"])


def test_the_rounding_of_prices_does_not_hide_another_exchange_rate(market):
    yen, noise = (10 * PRICES).round(), np.random.default_rng(1).normal(0, 0.002, len(DAYS))
    for rates in (pd.Series(110.0, DAYS), pd.Series(110 * np.exp(noise.cumsum()), DAYS)):
        rates.rename("USDJPY").to_csv(market.root / "fx.csv", index_label="date")
        settings = 'currency = "USD"\nfx = { USDJPY = "fx.csv" }'
        market.load(yen, settings, assets="asset,currency\n*,JPY")
    market.assert_returns("KO", yen["KO"] / rates)


def test_a_far_more_precise_file_replaces_the_returns_of_a_rounded_one(market):
    market.load((PRICES / 100).round(2))
    market.load(precise := (PRICES / 100).round(6))
    market.assert_returns("KO", precise["KO"])
