import pytest

from tests.pipelines.warehouse import UNIVERSE, Warehouse

PORTFOLIOS = """
[models.plain]
universe = "us"
kind = "historical"
window = 250

[portfolios.steered]
model = "plain"
objective = { kind = "min-risk", risk = "cvar" }
views = { kind = "black-litterman", tau = 1e-9, file = "views.csv" }

[portfolios.equal]
model = "plain"
objective = { kind = "equal" }
rebalance = "weekly"
cost_bps = 10
"""
XOM = "SELECT as_of::VARCHAR FROM weights WHERE asset = 'XOM' AND weight > 0.9 ORDER BY 1"


def test_a_file_of_views_acts_from_each_rows_date_and_an_edit_recomputes(tmp_path):
    warehouse, file = Warehouse(tmp_path, UNIVERSE + PORTFOLIOS), tmp_path / "views.csv"
    file.write_text("Date,Ticker,Mean,Confidence\n2020-03-04,XOM,,\n2020-03-02,XOM,20%,1\n")
    warehouse.run("2020-03-10")
    assert warehouse.column(XOM) == ["2020-03-02", "2020-03-03"]
    file.write_text("date,asset,mean,confidence,until\n2020-03-05,XOM,0.2,1,2020-03-05\n")
    assert {name for _, name in warehouse.computed(warehouse.run("2020-03-10"))} == {"steered"}
    assert warehouse.column(XOM) == ["2020-03-05"]

    summary = warehouse.query("FROM performance_summary WHERE portfolio = 'equal'").set_index(
        "series"
    )
    [wealth] = warehouse.column(
        "SELECT arg_max(wealth, date) FROM performance WHERE portfolio = 'equal'"
    )
    assert summary["growth"].to_dict() == pytest.approx(
        {"portfolio": wealth / 1e6, "equal weights": wealth / 1e6}
    )
    assert summary.loc["equal weights", "beta"] == pytest.approx(1)
    years = 14 / 365.25  # from 25 February to 10 March
    assert summary.loc["portfolio", "annual_return"] == pytest.approx(
        (wealth / 1e6) ** (1 / years) - 1
    )

    file.write_text("date,asset,mean,confidence\n2020-03-05,XOM,0.2,7\n")
    assert "views.csv, line 2: confidence" in warehouse.cli("check", fails=True)
