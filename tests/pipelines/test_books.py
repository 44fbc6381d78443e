"""A real book from a positions file."""

import pytest

from pipelines.errors import UserError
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
