"""The tests that `pitfalls.toml` names are run. Here are those that have no other home."""

import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from pipelines.store import open_for_writing
from riskmodels.backtests import christoffersen_test, independence_test
from riskmodels.forecasts import EwmaCovariance, GoGarch, StaticCovariance, TwoStage
from riskmodels.marginals import Garch
from riskmodels.portfolios import Constraints, MinRisk
from tests.pipelines.warehouse import UNIVERSE, Warehouse, small_prices

TESTS = Path(__file__).parent
HISTORICAL = (
    '[models.m]\nuniverse = "us"\nkind = "historical"\nwindow = 100\n[execution]\nworkers = 1'
)
_WRITER = """
import sys
from pipelines.paths import Paths
from pipelines.store import open_for_writing
with open_for_writing(Paths.of(sys.argv[1])):
    print(flush=True)
    input()
"""


def test_each_pitfall_is_held_by_tests_that_a_plain_run_collects():
    named = set()
    for area in tomllib.loads((TESTS / "pitfalls.toml").read_text()).values():
        for pitfall, tests in area.items():
            assert tests, pitfall
            named |= {"tests/{}.py::test_{}".format(*test.split("::")) for test in tests}
    files = sorted({test.partition("::")[0] for test in named})
    command = [sys.executable, "-m", "pytest", "--collect-only", "-q", *files]
    listing = subprocess.run(command, cwd=TESTS.parent, capture_output=True, text=True)
    assert listing.returncode == 0, listing.stdout + listing.stderr
    collected = {line.partition("[")[0] for line in listing.stdout.splitlines()}
    assert sorted(named - collected) == [], "Update pitfalls.toml."


def test_a_t_forecast_is_scaled_once_and_a_portfolio_adds_simple_returns(returns):
    model = TwoStage(marginal=Garch(distribution="t"), scenarios=100_000)
    fit = model.fit(returns.loc["2016":"2020-03-16", ["JPM", "KO"]])
    ahead, nu = fit.marginals["JPM"].forecast(), fit.marginals["JPM"].params["shape"]
    scale, forecast = ahead.volatility[0] * np.sqrt((nu - 2) / nu), fit.forecast()
    expected = -np.expm1(stats.t.ppf(0.01, nu, ahead.mean[0], scale))
    assert forecast.asset("JPM").value_at_risk(0.99) == pytest.approx(expected, rel=0.02)
    wealth = 0.3 * (1 + forecast.scenarios["JPM"]) + 0.7 * (1 + forecast.scenarios["KO"])
    found = forecast.portfolio({"KO": 0.7, "JPM": 0.3}).value_at_risk(0.99)
    assert found == pytest.approx(1 - wealth.quantile(0.01), rel=0.001)


def test_overlapping_horizons_do_not_condemn_a_right_model():
    rng, rejected = np.random.default_rng(0), []
    for _ in range(30):
        losses = np.convolve(rng.normal(size=2500), np.ones(10), "valid")
        breaches = losses > np.sqrt(10) * stats.norm.ppf(0.95)
        tests = independence_test(breaches), independence_test(breaches, horizon=10)
        rejected.append(
            [t.p_value < 0.05 for t in (*tests, christoffersen_test(breaches, 0.95, horizon=10))]
        )
    as_daily, *as_overlapping = np.mean(rejected, axis=0)
    assert as_daily == 1
    assert max(as_overlapping) <= 0.15


@pytest.mark.parametrize(
    "model", [TwoStage(scenarios=500), GoGarch(scenarios=500)], ids=["dcc", "ica"]
)
def test_the_global_random_state_is_neither_used_nor_moved(model, returns):
    def scenarios(global_seed, model):
        np.random.seed(global_seed)  # noqa: NPY002
        drawn = model.fit(returns.iloc[-500:, :3]).forecast(2).scenarios
        assert np.random.random() == np.random.RandomState(global_seed).random()  # noqa: NPY002
        return drawn

    assert scenarios(1, model).equals(scenarios(2, model))
    assert not scenarios(1, model).equals(scenarios(1, model.model_copy(update={"seed": 1})))


@pytest.mark.parametrize("kind", [StaticCovariance, EwmaCovariance, TwoStage])
def test_gaps_that_break_a_pairwise_covariance_leave_every_portfolio_its_risk(kind):
    """A follows B, B follows C and C opposes A, each pair in the days that the third misses."""
    rng, table = np.random.default_rng(0), np.full((900, 3), np.nan)
    for days, one, other, sign in zip(
        np.split(np.arange(900), 3), (0, 1, 2), (1, 2, 0), (1, 1, -1), strict=True
    ):
        table[days, one] = rng.normal(0, 0.01, 300)
        table[days, other] = sign * table[days, one] + rng.normal(0, 0.002, 300)
    table[-20:] = rng.normal(0, 0.01, (20, 3))
    history = pd.DataFrame(table, pd.bdate_range("2020-01-01", periods=900), list("ABC"))
    assert np.linalg.eigvalsh(history.cov())[0] < 0
    forecast = kind(scenarios=2000).fit(history).forecast()
    assert np.linalg.eigvalsh(forecast.covariance)[0] > 0.001**2
    assert np.isfinite(MinRisk().solve(forecast, Constraints(min_weight=-5)).weights).all()


@pytest.fixture(scope="module")
def before_a_long_weekend(tmp_path_factory):
    config = UNIVERSE.replace("2020-02-25", "2020-02-13") + HISTORICAL
    warehouse = Warehouse(tmp_path_factory.mktemp("friday"), config, small_prices()[:"2020-02-14"])
    warehouse.run()
    return warehouse


def test_the_last_day_before_a_long_weekend_is_computed_at_once(before_a_long_weekend):
    sql = "SELECT DISTINCT target_date::VARCHAR FROM risk_forecasts WHERE as_of = '2020-02-14'"
    assert before_a_long_weekend.column(sql) == ["2020-02-18"]


def test_a_second_writer_says_that_it_waits_and_a_reader_does_not_wait(before_a_long_weekend):
    warehouse, notes = before_a_long_weekend, []
    command = [sys.executable, "-c", _WRITER, warehouse.paths.root]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(command, cwd=TESTS.parent, **pipes) as first:
        assert first.stdout.readline()
        assert "2020-02-14" in warehouse.cli("sql", "SELECT max(date) FROM prices")

        def let_the_first_finish(note):
            notes.append(note)
            first.communicate(b"\n")

        with open_for_writing(warehouse.paths, let_the_first_finish) as store:
            assert store.value("SELECT count(*) FROM prices") > 0
    assert first.returncode == 0
    assert "Waiting" in notes[0]
