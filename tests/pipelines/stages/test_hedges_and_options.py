"""Hedges and options through a warehouse, a released one included."""

import duckdb
import numpy as np
import pandas as pd
import pytest

from riskmodels import risk
from riskmodels.forecasts import Recommended
from riskmodels.instruments import black_scholes
from tests.pipelines.warehouse import UNIVERSE, Warehouse, small_prices
from tests.promises.pins import kept_warehouse

PRICES = small_prices()[:"2020-02-14"]
SPOT = PRICES["JPM"].iloc[-1]
FIGURES = ["volatility", "var", "es"]
CONFIG = (
    UNIVERSE.replace("2020-02-25", "2020-02-14")
    + """
[models.m]
universe = "us"
window = 250
[portfolios.pair]
model = "m"
objective = { kind = "fixed", weights = { JPM = 1.0, XOM = -0.9, KO = 0.9 } }
constraints = { min_weight = -1 }
[risk]
levels = [0.99]
horizons = [1, 10]
[execution]
workers = 1
"""
)
STRADDLES = f"JPM,call,-100,{SPOT},2020-03-20,100,30%,\nJPM,put,-100,{SPOT},2020-03-20,100,30%,\n"
STRADDLES += "JPM,,370,,,,,\ncash,,1000000,,,,,"
BOOKS = {
    "straddles": STRADDLES,
    "one_more": f"{STRADDLES}\nXOM,,1,,,,,",
    "another": f"{STRADDLES}\nKO,,1,,,,,",
    "shares": "JPM,,1000,,,,,",
    "expiring": f"JPM,,1000,,,,,\nJPM,put,10,{SPOT},2020-02-15,100,30%,",
    "conversion": f"JPM,,{1000 * np.exp(-0.05)},,,,,\nJPM,put,10,120,2021-02-13,100,30%,5%\n"
    "JPM,call,-10,120,2021-02-13,100,30%,5%",
}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    books = (f'[books.{n}]\nportfolio = "pair"\npositions = "{n}.csv"\nrate = 0\n' for n in BOOKS)
    warehouse = Warehouse(tmp_path_factory.mktemp("hedges"), CONFIG + "".join(books), PRICES)
    header = "ticker,type,quantity,strike,expiry,multiplier,volatility,dividend yield"
    for name, lines in BOOKS.items():
        (warehouse.paths.root / f"{name}.csv").write_text(f"{header}\n{lines}\n")
    warehouse.run()
    return warehouse


@pytest.fixture(scope="module")
def money(finished):
    sql = "SELECT book, horizon, var * value AS var, es * value AS es FROM book_risk ORDER BY ALL"
    return finished.query(sql).set_index(["book", "horizon"])


def test_one_more_share_barely_moves_hedged_straddles(money):
    for other in ("one_more", "another"):
        np.testing.assert_allclose(money.loc[other], money.loc["straddles"], rtol=0.002)


def test_a_put_protects_only_until_it_expires(money):
    premium = 1000 * black_scholes(SPOT, SPOT, 1 / 365, 0, 0.3, "put").price
    assert money["var"]["expiring", 1] == pytest.approx(premium)
    assert 0.8 < money["var"]["expiring", 10] / money["var"]["shares", 10] < 1.05


def test_a_conversion_is_riskless(money):
    np.testing.assert_allclose(money.loc["conversion"], 0, atol=1e-6)


def test_the_stored_contributions_of_a_hedge_are_slopes(finished):
    stored = finished.query("FROM risk_contributions").set_index("asset")
    fit = Recommended(window=250).fit(np.log(PRICES).diff().iloc[1:])

    def figures(weights):
        return risk.assess(weights, fit, levels=[0.99]).risk[FIGURES].iloc[0]

    weights = stored["weight"]
    steps = {a: figures(weights * (1 + 1e-6 * (weights.index == a))) for a in weights.index}
    slopes = (pd.DataFrame(steps).T - figures(weights)) / 1e-6
    np.testing.assert_allclose(stored[FIGURES], slopes, rtol=1e-3)


def test_a_released_warehouse_measures_again_only_what_was_wrong(tmp_path):
    """`equal` is on the recommended model, and `min_es` on one whose scenarios are all it knows."""
    warehouse = kept_warehouse(tmp_path)
    for file in tmp_path.rglob("*.duckdb"):
        with duckdb.connect(file) as connection:
            connection.execute(
                "UPDATE store.risk_contributions SET weight = -weight"
                " WHERE asset = 'JPM' AND as_of >= '2020-03-02'"
            )
    assert warehouse.computed(warehouse.run()) == {("portfolio_risk", "equal"): "2020-03-02"}
    [cause] = warehouse.column("SELECT detail FROM revision_history WHERE kind = 'cause'")
    assert "contributions of equal are computed again from 2020-03-02" in cause


def test_a_released_book_with_a_short_is_measured_again(tmp_path):
    warehouse = kept_warehouse(tmp_path)
    before = warehouse.column("SELECT arg_max(run_id, as_of) FROM book_risk")
    for file in tmp_path.rglob("*.duckdb"):
        with duckdb.connect(file) as connection:
            connection.execute("UPDATE store.book_positions SET shares = -1 WHERE asset = 'KO'")
    assert warehouse.computed(warehouse.run()) == {}
    assert warehouse.column("SELECT arg_max(run_id, as_of) FROM book_risk") != before
