import datetime as dt
import hashlib
import re
import shutil
from zoneinfo import ZoneInfo

import pandas as pd
import pytest
from filelock import FileLock

from pipelines.config import UniverseConfig
from pipelines.freshness import price_freshness
from pipelines.store import in_memory
from tests.pipelines.warehouse import ONE_OF_EACH, UNIVERSE, Warehouse, small_prices

CONFIG = f"""{UNIVERSE.replace("02-25", "03-09")}{ONE_OF_EACH.replace("0.6", "0.3")}
[portfolios.capped]
model = "copula"
objective = {{ kind = "max-utility", aversion = 1e-6 }}
rebalance = "weekly"

[portfolios.capped.constraints]
budget = [0.0, 1.0]
min_weight = -1.0
risk_caps = [{{ risk = "volatility", max = 0.001 }}, {{ risk = "cvar", max = 0.5 }}]

[portfolios.slow]
model = "copula"
objective = {{ kind = "min-risk" }}
trade_lag = 1
constraints = {{ max_turnover = 0.05, groups.oil = {{ assets = ["XOM"], max_weight = 0.99 }} }}

[execution]
workers = 1
"""


@pytest.fixture(scope="module")
def computed(tmp_path_factory):
    warehouse = Warehouse(tmp_path_factory.mktemp("lineage"), CONFIG)
    warehouse.run_id = warehouse.run()
    return warehouse


@pytest.fixture
def warehouse(computed, tmp_path):
    copy = Warehouse(tmp_path, CONFIG)
    shutil.copytree(computed.paths.root, tmp_path, dirs_exist_ok=True)
    return copy


def rows(text):
    return [re.split(r"\s{2,}", line.strip()) for line in text.splitlines()]


def constraints(text):
    return {row[0]: row[1:] for row in rows(text) if {"binding", "slack"} & set(row)}


def states(warehouse):
    found = rows(warehouse.cli("status"))
    return {
        (row[0], row[1]): " ".join(row[2:])
        for row in found
        if row[2:3] in (["current"], ["stale"], ["missing"])
    }


def test_explain_traces_a_day_to_its_fit_window_file_and_run(computed):
    text = computed.cli(
        "explain", "--portfolio", "min_es", "--as-of", "2020-03-11", "--asset", "KO"
    )
    today = "portfolio = 'min_es' AND as_of = '2020-03-11'"
    [var] = computed.column(f"SELECT var FROM portfolio_risk WHERE {today} AND level = 0.99")
    [beta] = computed.column(
        "SELECT value FROM marginal_parameters"
        " WHERE as_of = '2020-03-09' AND asset = 'KO' AND parameter = 'beta1'"
    )
    file, days = computed.paths.root / "prices/stocks.csv", small_prices()[:"2020-03-09"].index
    for expected in (
        f"{var:.2%}",
        f"beta1 = {beta:.6g}",
        f"250 daily returns, {days[-250]:%Y-%m-%d} to 2020-03-09",
        "taken in 2 more returns",
        hashlib.sha256(file.read_bytes()).hexdigest(),
        'marginal.variance = "gjr"',
        computed.run_id,
    ):
        assert expected in text
    line = int(re.search(r"prices/stocks.csv, line (\d+)", text)[1])
    assert file.read_text().splitlines()[line - 1].startswith("2020-03-11")
    assert "Warning" not in text
    capped = computed.column(f"SELECT asset FROM weights WHERE {today} AND weight = 0.3 ORDER BY 1")
    assert constraints(text)["max_weight"] == ["0.3", "0.3", "binding", ", ".join(capped)]


def test_explain_measures_risk_caps_on_the_day_of_the_decision(computed):
    text = computed.cli("explain", "--portfolio", "capped", "--as-of", "2020-03-14")
    assert "capped as of 2020-03-13" in text
    assert "Constraints on 2020-03-09" in text
    found = constraints(text)
    assert found["risk_caps, volatility"][2] == "binding"
    assert float(found["risk_caps, volatility"][1]) == pytest.approx(0.001, rel=1e-4)
    assert found["risk_caps, cvar"][2] == found["budget, most"][2] == "slack"


def test_explain_counts_turnover_from_the_holdings_before_the_decision(computed):
    found = constraints(computed.cli("explain", "--portfolio", "slow"))
    limit, value, state = found["max_turnover"]
    assert (limit, float(value), state) == ("0.05", pytest.approx(0.05, abs=1e-6), "binding")
    assert found["groups.oil.max_weight"][2] == "slack"
    first = computed.cli("explain", "--portfolio", "slow", "--as-of", "2020-03-09")
    assert "max_turnover" not in constraints(first)


def test_explain_keeps_to_what_made_the_result(warehouse):
    warehouse.edit("max_weight = 0.3", "max_weight = 0.4")
    text = warehouse.cli("explain", "--portfolio", "min_es")
    assert "max_weight from 0.3 to 0.4" in text
    assert constraints(text)["max_weight"][0] == "0.3"
    prices = small_prices()
    old, prices.loc["2020-03-17", "KO"] = float(prices.loc["2020-03-17", "KO"]), 40.0
    warehouse.write_prices(prices)
    warehouse.edit("max_weight = 0.4", "max_weight = 0.3")
    warehouse.run("2020-03-10")
    text = warehouse.cli(
        "explain", "--portfolio", "min_es", "--as-of", "2020-03-17", "--asset", "KO"
    )
    assert "portfolio_risk is stale" in text
    assert f"KO on 2020-03-17: {old}," in text
    assert [row[2] for row in rows(text) if row[0] == "prices/stocks.csv"] == ["changed"]
    assert states(warehouse)["min_es", "weights"].startswith("stale 2020-03-16 2 days from")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["mines"], "Did you mean 'min_es'?"),
        (["min_es", "--as-of", "2020-03-19"], "computed from 2020-03-09 to 2020-03-18"),
        (["min_es", "--as-of", "2019-03-19"], "computed from 2020-03-09 to 2020-03-18"),
        (["min_es", "--asset", "MSFTT"], "Did you mean 'MSFT'?"),
    ],
)
def test_explain_names_a_mistake(words, message, computed):
    assert message in computed.cli("explain", "--portfolio", *words, fails=True)


def test_status_foresees_what_a_run_would_do(warehouse):
    assert set(states(warehouse).values()) == {"current 2020-03-18"}
    warehouse.edit("cost_bps = 5", "cost_bps = 7")
    found = states(warehouse)
    assert "portfolio.cost_bps from 5.0 to 7.0" in found["min_es", "weights"]
    assert found["us", "validation"] == "stale waits for portfolio_risk of min_es"
    foreseen = {(stage, name) for (name, stage), state in found.items() if "settings" in state}
    assert set(warehouse.computed(warehouse.run())) == foreseen
    warehouse.write_prices(small_prices() * 2)
    found = states(warehouse)
    assert found["us", "raw_prices"] == "stale changed: prices/stocks.csv"
    assert all(state.startswith("stale") for state in found.values())


def test_status_changes_nothing_and_waits_for_no_run(tmp_path):
    def files():
        return {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*")}

    warehouse = Warehouse(tmp_path, CONFIG)
    before = files()
    assert set(states(warehouse).values()) == {"missing never computed"}
    assert files() == before
    warehouse.run("2020-03-10")
    with FileLock(warehouse.paths.state / "run.lock"):
        before = files()
        assert "A run is in progress" in warehouse.cli("status")
        assert states(warehouse)["slow", "weights"].startswith("missing 2020-03-10 6 days from")
        assert files() == before


@pytest.mark.parametrize(
    ("settings", "now", "overdue"),
    [
        ({"calendar": "XNYS"}, "04-10 20:00", []),  # Good Friday
        ({"calendar": "XNYS"}, "04-13 17:59", []),
        ({"calendar": "XNYS"}, "04-13 18:00", [13]),
        ({"calendar": "XNYS"}, "04-19 12:00", [13, 14, 15, 16, 17]),
        ({"calendar": "XNYS", "run_at": "07:00"}, "04-13 23:00", []),
        ({"calendar": "XNYS", "run_at": "07:00"}, "04-14 07:00", [13]),
        ({}, "04-14 12:00", []),
        ({}, "04-14 20:00", [10, 13, 14]),
    ],
)
def test_a_close_is_due_by_the_calendar(settings, now, overdue):
    prices = pd.DataFrame({"date": pd.bdate_range("2020-03-02", "2020-04-09")})
    now = dt.datetime.fromisoformat(f"2020-{now}").replace(tzinfo=ZoneInfo("America/New_York"))
    with in_memory() as store:
        store.insert(
            "prices", prices, universe="us", asset="KO", price=1.0, local_price=1.0, rounding=0.0,
            is_adjusted=True, is_member=True, is_benchmark=False,
        )  # fmt: skip
        found = price_freshness(store, "us", UniverseConfig(prices="*", **settings), now)
    assert [day.day for day in found.overdue] == overdue
