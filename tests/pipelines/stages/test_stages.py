"""What the stages store, and what they do when settings, code or fits change."""

import dataclasses
import json

import numpy as np
import pytest

from pipelines.engine import Graph
from pipelines.stages import GRAPH
from pipelines.store import Store
from riskmodels.dependence import Copula
from riskmodels.forecasts import Losses, TwoStage
from riskmodels.marginals import Garch, Marginal
from riskmodels.numerics import InputError
from riskmodels.portfolios import Constraints, MinRisk
from tests.data import sample_prices
from tests.pipelines.warehouse import (
    ONE_OF_EACH,
    UNIVERSE,
    Warehouse,
    assert_same_results,
    small_prices,
)

EQUAL = (
    '[portfolios.equal]\nmodel = "copula"\nobjective = { kind = "equal" }\nrebalance = "monthly"\n'
)


@pytest.fixture
def warehouse(tmp_path):
    return Warehouse(tmp_path, UNIVERSE + ONE_OF_EACH + EQUAL)


def test_the_pipeline_gives_the_librarys_numbers(warehouse):
    warehouse.run()
    returns = np.log(small_prices()).diff()
    model = TwoStage(marginal=Garch(variance="gjr", distribution="t"), scenarios=500)
    fit = model.fit(returns[:"2020-03-09"][-250:]).update(returns["2020-03-10":"2020-03-13"])
    weights = MinRisk(risk="cvar").solve(fit.forecast(), Constraints(max_weight=0.6)).weights
    rows = "portfolio = 'min_es' AND as_of = '2020-03-13'"
    stored = warehouse.column(f"SELECT weight FROM weights WHERE {rows} ORDER BY asset")
    np.testing.assert_allclose(stored, weights, atol=1e-5)
    [risk] = warehouse.query(f"FROM portfolio_risk WHERE {rows} AND level = 0.99").itertuples()
    assert risk.es == pytest.approx(
        fit.forecast(stream=1).losses(weights).expected_shortfall(0.99), rel=1e-5
    )
    assert str(risk.target_date.date()) == "2020-03-16"
    assert warehouse.column("SELECT loglik FROM dependence_fits WHERE as_of = '2020-03-09'") == [
        pytest.approx(fit.loglik)
    ]


def test_weights_earn_only_later_returns_and_breaches_are_scored_on_them(warehouse):
    warehouse.run()
    held = warehouse.query("FROM holdings WHERE portfolio = 'min_es'").pivot(
        index="date", columns="asset", values="weight"
    )
    gross = (held.shift() * small_prices().pct_change()).sum(axis=1)[held.index]
    performance = warehouse.query("FROM performance WHERE portfolio = 'min_es' ORDER BY date")
    np.testing.assert_allclose(performance["gross_return"], gross, atol=1e-14)
    assert performance.loc[0, ["turnover", "net_return"]].tolist() == pytest.approx([1, -5e-4])
    rows = "portfolio = 'min_es' AND level = 0.975"
    var = np.array(warehouse.column(f"SELECT var FROM portfolio_risk WHERE {rows} ORDER BY as_of"))
    breaches = (-gross.to_numpy()[1:] > var[:-1]).sum()
    assert warehouse.column(f"SELECT breaches FROM validation WHERE {rows}") == [breaches] != [0]


def test_workers_change_no_result(tmp_path):
    config = UNIVERSE.replace("2020-02-25", "2019-11-01") + ONE_OF_EACH + "[execution]\nworkers = "
    one, two = (Warehouse(tmp_path / count, config + count) for count in "12")
    one.run(), two.run()
    assert_same_results(one.results(), two.results())


def test_each_setting_recomputes_only_what_depends_on_it(warehouse):
    everything = set(warehouse.computed(warehouse.run()))
    risks = {("portfolio_risk", "min_es"), ("portfolio_risk", "equal")}
    warehouse.edit("cost_bps = 5", "cost_bps = 6")
    assert set(warehouse.computed(warehouse.run())) == {
        ("weights", "min_es"),
        ("portfolio_risk", "min_es"),
    }
    warehouse.edit(
        "[universes.us]", "[risk]\nlevels = [0.9]\n[execution]\nworkers = 1\n[universes.us]"
    )
    assert set(warehouse.computed(warehouse.run())) == risks | {("risk_forecasts", "copula")}
    assert warehouse.column("SELECT DISTINCT level FROM validation") == [0.9]
    warehouse.edit("window = 250", "window = 251")
    assert set(warehouse.computed(warehouse.run())) == everything
    settings = warehouse.column("SELECT settings FROM computations WHERE stage = 'weights'")
    assert json.loads(settings[-1])["marginal_fits"]["model"]["spec"]["window"] == 251

    stages = [
        dataclasses.replace(s, code_version="new") if s.name == "weights" else s
        for s in GRAPH.stages
    ]
    assert set(warehouse.computed(warehouse.run(graph=Graph(stages)))) == risks | {
        ("weights", "min_es"),
        ("weights", "equal"),
    }


def test_a_backfill_makes_later_days_stale_only_if_it_changes_a_result(warehouse, monkeypatch):
    warehouse.run()
    warehouse.run("2020-03-05", redo_from="2020-03-02")
    assert warehouse.query("FROM portfolio_risk WHERE stale").empty
    monkeypatch.setattr("riskmodels.dependence._margins.MAX_SCORE", 2.0)
    warehouse.run("2020-03-05", redo_from="2020-03-02")
    assert warehouse.column("SELECT min(as_of)::VARCHAR FROM weights WHERE stale") == ["2020-03-06"]


@pytest.mark.parametrize(
    ("good_through", "stand_in"), [("2020-02-28", "last good"), (None, "EWMA")]
)
def test_a_failed_fit_falls_back_and_is_marked(good_through, stand_in, warehouse, monkeypatch):
    def fail(*arguments):
        raise InputError("broken on purpose")

    if good_through:
        warehouse.run(good_through)
    for spec, method in ((Marginal, "fit"), (Marginal, "fit_each"), (Copula, "_fit")):
        monkeypatch.setattr(spec, method, fail)
    output = warehouse.cli("run")
    for view in ("marginal_fits", "dependence_fits", "portfolio_risk"):
        rows = warehouse.query(f"FROM {view} WHERE as_of > '2020-02-28'")
        assert set(rows["status"]) == {"fallback"}
        assert rows["detail"].str.contains(stand_in).all()
    assert "model copula, JPM, KO, MSFT, XOM, dependence: fallback. broken on purpose" in output
    omegas = (
        "SELECT DISTINCT value FROM marginal_parameters WHERE asset = 'KO' AND parameter = 'omega'"
    )
    assert len(warehouse.column(omegas)) == bool(good_through)


def test_an_unmarked_fault_blocks_the_run_and_is_recomputed(warehouse, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(Losses, "expected_shortfall", lambda self, level: np.nan)
        assert "unusable number on 2020-02-25" in warehouse.cli("run", fails=True)
    assert warehouse.query("FROM portfolio_risk WHERE NOT stale").empty
    assert warehouse.query("FROM risk_forecasts WHERE NOT stale").empty
    warehouse.cli("run")
    assert warehouse.query("FROM risk_forecasts WHERE stale OR es IS NULL").empty


def test_a_failed_write_leaves_the_old_rows(warehouse, monkeypatch):
    warehouse.run()
    before, insert = warehouse.query("FROM weights ORDER BY ALL"), Store.insert

    def fail_on_holdings(self, table, *arguments, **constants):
        if table == "holdings":
            raise OSError("disk full")
        insert(self, table, *arguments, **constants)

    monkeypatch.setattr(Store, "insert", fail_on_holdings)
    with pytest.raises(OSError, match="disk full"):
        warehouse.run(redo_from="2020-03-02")
    assert warehouse.query("FROM weights ORDER BY ALL").equals(before)


def test_an_excluded_holding_stays_in_the_risk_figures(tmp_path):
    prices = small_prices()
    prices.loc["2020-02-20":, "KO"] = prices.loc["2020-02-20", "KO"]
    fixed = EQUAL.replace('"equal" }', '"fixed", weights = { KO = 1 } }')
    warehouse = Warehouse(tmp_path, UNIVERSE + ONE_OF_EACH + fixed, prices)
    warehouse.run()
    last = "as_of = '2020-03-18' AND level = 0.99"
    [risk] = warehouse.query(
        f"FROM portfolio_risk WHERE portfolio = 'equal' AND {last}"
    ).itertuples()
    assert risk.status == "fallback"
    assert [risk.var] == pytest.approx(
        warehouse.column(f"SELECT var FROM risk_forecasts WHERE asset = 'KO' AND {last}")
    )
    assert warehouse.query(
        "FROM orders WHERE asset = 'KO' AND shares > 0 AND as_of >= '2020-03-09'"
    ).empty


def test_rrcs_stale_early_prices_end_in_a_marked_exclusion(tmp_path):
    universe = UNIVERSE.replace("start = 2020-02-25", "")
    prices = sample_prices().loc[:"1994-01-14", ["KO", "RRC", "XOM"]]
    warehouse = Warehouse(tmp_path, universe + ONE_OF_EACH.replace("250", "1000"), prices)
    warehouse.run()
    assert warehouse.column("SELECT min(as_of)::VARCHAR FROM weights") == [
        f"{prices.index[1000]:%Y-%m-%d}"
    ]
    for view in ("marginal_fits", "risk_forecasts", "weights"):
        assert warehouse.column(f"SELECT DISTINCT status FROM {view} WHERE asset = 'RRC'") == [
            "excluded"
        ]
    assert warehouse.column("SELECT max(weight) FROM holdings WHERE asset = 'RRC'") == [0]
