"""A real book from a positions file."""

import numpy as np
import pytest

from pipelines.errors import UserError
from riskmodels.instruments import black_scholes
from tests.pipelines.warehouse import UNIVERSE, Warehouse, small_prices

CONFIG = (
    UNIVERSE.replace("2020-02-25", "2020-03-18")
    + """assets = "assets.csv"
[models.m]
universe = "us"
kind = "historical"
window = 250
[portfolios.target]
model = "m"
objective = { kind = "fixed", weights = { JPM = 0.6, KO = 0.4 } }
cost_bps = 10
[portfolios.twin]
model = "m"
objective = { kind = "fixed", weights = { XOM = 1 } }
[books.mine]
portfolio = "target"
positions = "prices/positions.csv"
rate = 0.02
key_rates = { KO = 8 }
limits = [{ measure = "weight", of = "JPM", max = 0.5 }]
[stress]
shocks.crash = { returns = { "*" = -0.2 } }
[risk]
levels = [0.99]
[execution]
workers = 1
"""
)
LAST = small_prices().iloc[-1]


@pytest.fixture
def warehouse(tmp_path):
    warehouse = Warehouse(tmp_path, CONFIG)
    (tmp_path / "assets.csv").write_text("asset,lot size\nKO,100\n")
    return warehouse


def hold(warehouse, lines):
    (warehouse.paths.root / "prices/positions.csv").write_text(f"ticker,shares,value\n{lines}\n")
    return warehouse.run()


def test_risk_is_that_of_the_real_book_and_orders_lead_to_the_target(warehouse):
    stock = 1234 * LAST["XOM"]
    hold(warehouse, f"XOM,1000,\nXOM,234,\nCash,,{stock}")
    [book] = warehouse.query("FROM book_risk").itertuples()
    risks = warehouse.query("FROM portfolio_risk").set_index("portfolio")
    assert (book.value, book.stale) == (pytest.approx(2 * stock), False)
    assert book.var == pytest.approx(risks.loc["twin", "var"] / 2)
    assert book.es_after_trades == pytest.approx(risks.loc["target", "es"], rel=0.06)
    orders = warehouse.query("FROM book_orders").set_index("asset")
    assert orders.loc["XOM", "shares"] == -1234
    assert orders.loc["KO", "shares"] == 0.4 * book.value // (100 * LAST["KO"]) * 100
    assert orders.loc["JPM", "value"] == pytest.approx(0.6 * book.value, rel=0.004)
    assert orders["value"].sum() + 0.001 * orders["value"].abs().sum() <= stock


def test_a_new_positions_file_leaves_the_paper_ledger_alone_and_keeps_the_old_figures(warehouse):
    hold(warehouse, "XOM,100,")
    assert warehouse.computed(hold(warehouse, "JPM,,60000\nKO,,40000")) == {}
    assert warehouse.column("SELECT var FROM book_risk") == pytest.approx(
        warehouse.column("SELECT var FROM portfolio_risk WHERE portfolio = 'target'")
    )
    assert warehouse.query("FROM book_orders").empty
    assert len(warehouse.query("FROM book_risk_history")) == 2


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("XOMM,1,", "line 2: 'XOMM' has no price.*Did you mean 'XOM'"),
        ("KO,1,\nXOM,,", "line 3: give its shares or its value"),
        ("XOM,-10,", "is worth -"),
    ],
)
def test_a_book_that_cannot_be_valued_is_refused(warehouse, lines, message):
    with pytest.raises(UserError, match=message):
        hold(warehouse, lines)


HEADER = "ticker,type,quantity,strike,expiry,multiplier,volatility,price,coupon,frequency,yield"


def hold_instruments(warehouse, lines):
    (warehouse.paths.root / "prices/positions.csv").write_text(f"{HEADER}\n{lines}\n")
    warehouse.run()


def test_an_option_is_revalued_in_every_scenario(warehouse):
    def worth(spot, years):
        return 1000 * (spot + black_scholes(spot, 75, years, 0.02, 0.6, "put").price)

    spot, years = LAST["JPM"], 93 / 365
    premium = worth(spot, years) / 1000 - spot
    hold_instruments(warehouse, f"JPM,,1000,,,,,,,,\nJPM,put,10,75,2020-06-19,100,,{premium},,,")
    [book] = warehouse.query("FROM book_risk").itertuples()
    moves = small_prices()["JPM"].pct_change().to_numpy()[-250:]
    losses = np.sort(1 - worth(spot * (1 + moves), years - 1 / 252) / worth(spot, years))
    assert (book.value, book.var) == pytest.approx((worth(spot, years), losses[-3]))
    assert warehouse.column("SELECT volatility FROM book_instruments") == [pytest.approx(0.6)]
    parts = warehouse.query("FROM book_contributions").set_index("asset")["es"]
    assert parts["JPM 2020-06-19 75 put"] < 0 and parts.sum() == pytest.approx(book.es)
    crash = warehouse.column("SELECT loss FROM book_stress_results WHERE scenario = 'crash'")
    assert crash == [pytest.approx(1 - worth(0.8 * spot, years) / book.value)]
    assert warehouse.column("SELECT subject FROM book_limit_breaches") == ["JPM"]


def test_a_bond_moves_with_its_key_rate(warehouse):
    hold_instruments(warehouse, "Note,bond,1000000,,2024-03-18,,,,0%,2,3%")
    [book] = warehouse.query("FROM book_risk").itertuples()
    worst = np.sort(small_prices()["KO"].pct_change().to_numpy()[-250:])[2]
    tomorrow = 1.015 ** (2 / 252) * (1 + worst) ** ((4 - 1 / 252) / 8)
    assert (book.value, book.var) == pytest.approx((1e6 / 1.015**8, 1 - tomorrow))
    assert warehouse.query("FROM book_orders").empty


def test_a_bond_quoted_at_par_yields_its_coupon(warehouse):
    hold_instruments(warehouse, "Note,bond,1000000,,2029-11-15,,,100,4%,2,")
    [bond] = warehouse.query("FROM book_instruments").to_dict("records")
    assert bond["yield"] == pytest.approx(1.02**2 - 1, abs=1e-5)
    assert bond["price"] == pytest.approx(100 + 2 * 124 / 182, abs=0.02)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("JPM,put,1,75,2020-06-19,,0.3,,,,", "line 2: a put needs its `multiplier`"),
        ("JPM,put,1,75,2020-06-19,100,30,,,,", "volatility must be a decimal"),
        ("JPM,call,1,10,2020-06-19,100,,1,,,", "No volatility gives a price"),
        ("JPM,call,1,75,2020-01-17,100,0.3,,,,", "it ended on 2020-01-17"),
        ("JPM,,1,75,2020-06-19,100,0.3,,,,", "`type` must be call or put"),
        ("Note,bond,100,,2024-03-18,,,,0.5,2,3%", "write the coupon as a decimal"),
    ],
)
def test_an_instrument_that_cannot_be_priced_is_refused(warehouse, line, message):
    with pytest.raises(UserError, match=message):
        hold_instruments(warehouse, line)


def test_a_book_of_cash_has_no_risk(warehouse):
    hold(warehouse, "cash,,1000000")
    [book] = warehouse.query("FROM book_risk").itertuples()
    assert book.var == 0 < book.var_after_trades
    assert set(warehouse.query("FROM book_stress_results")["loss"].dropna()) == {0}


def test_a_share_without_a_model_is_marked_and_keeps_its_part_of_the_risk(warehouse):
    warehouse.write_prices(small_prices().assign(NEW=small_prices()["KO"][-5:]))
    hold(warehouse, "NEW,,-20000\nKO,,120000")
    [book] = warehouse.query("FROM book_risk").itertuples()
    parts = warehouse.query("FROM book_contributions").set_index("asset")["es"]
    assert book.status == "fallback" and parts["NEW"] > 0 and parts.sum() == pytest.approx(book.es)
    reverse = warehouse.query("FROM book_stress_results WHERE kind = 'reverse'")
    assert reverse[["loss", "status"]].to_numpy().tolist() == [[pytest.approx(0.1), "fallback"]]


def test_a_portfolio_that_has_found_no_weights_orders_no_sale_of_the_book(warehouse):
    warehouse.edit("cost_bps = 10", 'constraints.risk_caps = [{ risk = "cvar", max = 0.001 }]')
    hold(warehouse, "XOM,100,")
    [book] = warehouse.query("FROM book_risk").itertuples()
    assert warehouse.query("FROM book_orders").empty
    assert (book.status, book.var_after_trades) == ("fallback", book.var)
    assert book.detail.startswith("there are no orders")


def test_lots_never_make_a_short_larger_than_its_target(warehouse):
    fixed = "weights = { JPM = 1.02, KO = -0.02 } }\nconstraints = { min_weight = -1 }"
    warehouse.edit("weights = { JPM = 0.6, KO = 0.4 } }", fixed)
    for worth, lots in [(20_000, 0), (400_000, 1)]:
        hold(warehouse, f"cash,,{worth}")
        orders = warehouse.query("FROM book_orders").set_index("asset")
        assert lots == int(0.02 * worth / LAST["KO"] / 100)
        assert orders["shares"].get("KO", 0) == -100 * lots
        left = worth - orders["value"].sum() - 0.001 * orders["value"].abs().sum()
        assert 0 <= left < 2 * LAST["JPM"]


def test_orders_leave_enough_for_the_fee_on_each_trade(warehouse):
    warehouse.edit("JPM = 0.6, KO = 0.4 } }\ncost_bps = 10", "JPM = 1 } }\ncost_per_trade = 20")
    hold(warehouse, f"cash,,{100 * LAST['JPM'] + 5}")
    assert warehouse.column("SELECT shares FROM book_orders") == [99]
