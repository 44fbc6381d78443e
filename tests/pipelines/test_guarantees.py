"""The five guarantees, over every kind of model and objective in kinds/."""

import shutil
import tomllib
from pathlib import Path
from typing import get_args

import numpy as np
import pytest

from riskmodels.dependence import AnyDependence
from riskmodels.forecasts import Model
from riskmodels.marginals import AnyMarginal
from riskmodels.numerics.kinds import our_kinds
from riskmodels.portfolios import Objective, SolverError
from tests.data import sample_prices
from tests.pipelines.warehouse import (
    RESULTS,
    UNIVERSE,
    Warehouse,
    assert_same_results,
    small_prices,
)

KINDS = sorted((Path(__file__).parent / "kinds").glob("*.toml"))
RISK = "[risk]\nlevels = [0.99]\nhorizons = [1, 3]\ncalibrate = true\n"


def ragged_prices(crash=2020):
    """MSFT misses two days, and NEW lists late and becomes buyable on the way.

    For the crash of 2008, the prices up to its 15 October are given the same dates.
    """
    prices = small_prices()
    if crash == 2008:
        prices[:] = sample_prices().loc[:"2008-10-15", prices.columns][-len(prices) :].to_numpy()
    prices.loc["2020-03-03":"2020-03-04", "MSFT"] = np.nan
    prices["NEW"] = (prices["JPM"] * prices["MSFT"].ffill()[::-1].to_numpy() / 100)["2019-05-17":]
    return prices


@pytest.fixture(
    scope="module",
    params=[pytest.param(path, marks=[pytest.mark.slow] * (path.stem != "core")) for path in KINDS],
    ids=lambda path: path.stem,
)
def kinds(request):
    return UNIVERSE + request.param.read_text() + RISK


@pytest.fixture(scope="module")
def finished(kinds, tmp_path_factory):
    warehouse = Warehouse(tmp_path_factory.mktemp("finished"), kinds, ragged_prices())
    warehouse.run()
    return warehouse


@pytest.fixture
def fresh(kinds, tmp_path):
    return Warehouse(tmp_path, kinds, ragged_prices())


@pytest.fixture
def copy(finished, fresh):
    shutil.copy(finished.paths.snapshot, fresh.paths.snapshot)
    return fresh


def test_every_kind_is_under_these_tests():
    def kinds(value):
        if isinstance(value, dict):
            return {value.get("kind")}.union(*map(kinds, value.values()))
        return set().union(*map(kinds, value)) if isinstance(value, list) else set()

    tested = {"recommended", "two-stage"}.union(
        *(kinds(tomllib.loads(p.read_text())) for p in KINDS)
    )
    assert our_kinds(Model).keys() | our_kinds(Objective).keys() <= tested
    for union in (AnyMarginal, AnyDependence):
        assert {
            spec.model_fields["kind"].default for spec in get_args(get_args(union)[0])
        } <= tested


@pytest.mark.parametrize("future", ["removed", "changed"])
def test_no_look_ahead(future, finished, fresh):
    prices, cut = ragged_prices(), "2020-03-04"
    if future == "removed":
        cut = "2020-03-02"  # a refit day, both weekly and monthly
        prices = prices[:cut]
    else:
        prices = prices[:"2020-03-09"]
        prices.loc["2020-03-05":] *= [1.3, 0.8, 1.1, np.nan, 2.0]
        prices.loc["2020-03-05":, "AAA"] = 10.0
    fresh.write_prices(prices)
    fresh.run()
    assert_same_results(fresh.results(cut), finished.results(cut))


def test_a_backfill_equals_the_daily_runs(finished, fresh):
    for day in ("2020-02-26", "2020-03-03", "2020-03-04"):
        fresh.write_prices(ragged_prices()[:day])
        fresh.run()
    fresh.write_prices(ragged_prices())
    fresh.run(redo_from="2020-03-11")
    assert_same_results(fresh.results(), finished.results())


@pytest.mark.slow
def test_the_crash_of_2008_day_by_day_equals_one_run_that_knows_the_future(kinds, tmp_path):
    prices = ragged_prices(2008)
    whole, daily = (Warehouse(tmp_path / name, kinds, prices) for name in ("whole", "daily"))
    whole.run()
    for day in ("2020-03-04", "2020-03-12"):
        daily.write_prices(prices[:day])
        daily.run()
    assert_same_results(daily.results(), whole.results("2020-03-12"))


def test_no_silent_wrong_number(fresh, monkeypatch):
    """A price goes stale while it is held, and later every solve fails."""
    prices = ragged_prices()
    prices.loc["2020-02-20":, "KO"] = prices.loc["2020-02-20", "KO"]
    fresh.write_prices(prices)
    fresh.run("2020-03-16")

    def fail(*arguments):
        raise SolverError("broken on purpose")

    monkeypatch.setattr(Objective, "_solve", fail)
    fresh.run()
    ko = fresh.query("FROM risk_forecasts WHERE asset = 'KO' AND as_of = '2020-03-18'")
    assert (ko["var"] > 0).all()
    refitted = (
        "SELECT DISTINCT status FROM marginal_fits WHERE asset = 'KO' AND as_of > '2020-03-06'"
    )
    assert fresh.column(refitted) == ["excluded"]
    failed = fresh.query(
        "SELECT status, w.weight, weight_before_trades FROM weights w"
        " JOIN holdings h ON (w.portfolio, as_of, w.asset) = (h.portfolio, date, h.asset)"
        " WHERE as_of = '2020-03-18'"
    )
    assert set(failed["status"]) == {"fallback"}
    np.testing.assert_array_equal(failed["weight"], failed["weight_before_trades"])


def test_nothing_is_lost(finished, copy):
    prices = ragged_prices()
    prices.loc["2020-03-17", "JPM"] *= 1.05
    copy.write_prices(prices)
    run_id = copy.run()
    for view in ("weights", "portfolio_risk"):
        before = finished.query(f"SELECT * EXCLUDE (stale) FROM {view} ORDER BY ALL")
        kept = f"SELECT * EXCLUDE (superseded_by) FROM {view}_history WHERE run_id != '{run_id}'"
        assert copy.query(f"{kept} ORDER BY ALL").equals(before)
        assert len(copy.query(f"FROM {view}")) == len(before)
    untraced = copy.query(
        "FROM portfolio_risk r ANTI JOIN"
        " (FROM computations JOIN runs USING (run_id) JOIN price_files USING (data_version)) c"
        " ON (r.run_id, 'portfolio_risk', r.portfolio) = (c.run_id, c.stage, c.name)"
        " AND r.as_of BETWEEN c.first_date AND c.last_date"
    )
    assert untraced.empty


def test_a_rerun_does_only_what_changed(copy, tmp_path):
    assert copy.computed(copy.run()) == {}
    prices = ragged_prices()
    prices.loc["2020-03-12", "JPM"] *= 1.05
    copy.write_prices(prices)
    assert set(copy.computed(copy.run("2020-03-13")).values()) == {"2020-03-12"}
    for view, day in RESULTS.items():
        assert copy.query(f"FROM {view} WHERE stale != ({day} > '2020-03-13')").empty
    assert set(copy.computed(copy.run()).values()) == {"2020-03-16"}
    from_scratch = Warehouse(tmp_path / "again", copy.paths.config.read_text(), prices)
    from_scratch.run()
    assert_same_results(copy.results(), from_scratch.results())
