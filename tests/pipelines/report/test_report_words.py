"""What the report says in odd cases."""

from dataclasses import replace

import pytest

from pipelines.ingest import load_config
from pipelines.report._answers import answers
from pipelines.report._holdings import limits_panel, stress_panel
from pipelines.report._parts import read_part
from pipelines.store import open_snapshot
from tests.pipelines.warehouse import UNIVERSE, Warehouse, small_prices

CONFIG = (
    UNIVERSE.replace("2020-02-25", "2020-01-02")
    + """assets = "assets.csv"
benchmark = "XOM"
[models.m]
universe = "us"
kind = "historical"
window = 250
[portfolios.hedged]
model = "m"
objective = { kind = "fixed", weights = { JPM = 0.3, KO = 0.3, MSFT = -0.05 } }
constraints = { min_weight = -1, budget = [0, 1], max_tracking_error = 0.015 }
limits = [
    { measure = "weight", max = 0.4 },
    { measure = "weight", of = "Old", max = 0.4 },
    { measure = "var", max = 0.03 },
    { measure = "volatility", max = 0.1 },
]
[portfolios.annual]
model = "m"
rebalance = "monthly"
objective = { kind = "max-return", risk = "variance", max_risk = 0.0225 }
constraints = { max_tracking_error = 0.1, risk_caps = [{ risk = "es", max = 0.04 }] }
[books.mine]
portfolio = "hedged"
positions = "positions.csv"
rate = 0.02
[execution]
workers = 1
"""
)


@pytest.fixture(scope="module")
def shown(tmp_path_factory):
    warehouse = Warehouse(tmp_path_factory.mktemp("odd"), CONFIG, small_prices()[:"2020-02-14"])
    root = warehouse.paths.root
    (root / "assets.csv").write_text("asset,sector\nJPM,Old\nKO,Old\n")
    (root / "positions.csv").write_text(
        "ticker,type,quantity,strike,expiry,multiplier,volatility\n"
        "JPM,put,-20,110,2020-03-20,100,25%\ncash,,100000,,,,\n"
    )
    warehouse.run()
    with open_snapshot(warehouse.paths) as store:
        part = read_part(store, load_config(root, CONFIG), "us", small_prices().index[-1].date())
    warehouse.holders = {card.holder.name: card.holder for card in part.cards}
    warehouse.notices = part.notices
    return warehouse


def test_a_groups_breach_is_not_that_of_an_equal_limit_on_each_asset(shown):
    rows = limits_panel(shown.holders["hedged"]).table.rows
    assert [row[:2] for row in rows[:2]] == [
        ["weight of any asset", "within"],
        ["weight of Old", "breached"],
    ]


def test_a_reverse_test_names_no_gain_and_says_what_options_make_of_it(shown):
    note = stress_panel(shown.holders["hedged"], 20).note
    assert "MSFT" not in note
    assert "revalued" not in note
    [loss] = shown.column("SELECT loss FROM book_stress_results WHERE kind = 'reverse'")
    assert loss > 0.2
    assert f"it loses {loss:.1%}" in stress_panel(shown.holders["mine"], 20).note


@pytest.mark.parametrize(
    ("figures", "words"),
    [
        ({"volatility": 0.0, "var": 0.0, "es": 0.0}, "Nothing that is held can move"),
        ({"var": -0.002, "es": 0.001}, "a gain of at least"),
        ({"var": -0.002, "es": -0.001}, "and then gains 1,0"),
    ],
)
def test_a_var_of_zero_or_less_is_not_told_as_a_loss(shown, figures, words):
    holder = shown.holders["hedged"]
    risk = type(holder.headline)(**vars(holder.headline) | figures)
    assert words in answers(replace(holder, risk=[risk]), holder)[0].text


def test_annual_figures_given_as_daily_ones_are_pointed_out(shown):
    doubted = [each.text.split(" is ")[0] for each in shown.notices if each.topic == "Setting"]
    assert doubted == [
        "hedged: the limit on 1-day volatility of 0.1",
        "annual: max_risk of 0.0225",
        "annual: max_tracking_error of 0.1",
    ]
