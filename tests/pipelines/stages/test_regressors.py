import numpy as np
import pandas as pd
import pytest
from scipy import stats

from pipelines.errors import UserError
from riskmodels.marginals import Garch
from tests.data import sample_returns
from tests.pipelines.warehouse import UNIVERSE, Warehouse, assert_same_results, small_prices

CONFIG = f"""{UNIVERSE}
regressors.implied = {{ file = "implied.csv", transform = "square" }}
regressors.own = {{ file = "own.csv", transform = "log-return" }}

[models.outside]
universe = "us"
window = 250
scenarios = 500
marginal = {{ kind = "garch", variance_regressors = ["implied"], mean_regressors = ["own"] }}
dependence = {{ kind = "dcc" }}

[models.plain]
universe = "us"
kind = "historical"
window = 250

[portfolios.equal]
model = "outside"
objective = {{ kind = "equal" }}
"""
IMPLIED = (1600 * sample_returns().mean(axis=1).rolling(10).std()).loc["2018":"2020"].round(2)


def create(root, implied=IMPLIED):
    warehouse = Warehouse(root, CONFIG)
    implied.rename("VIX").to_csv(root / "implied.csv")
    small_prices().to_csv(root / "own.csv")
    return warehouse


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    warehouse = create(tmp_path_factory.mktemp("whole"))
    warehouse.run()
    return warehouse


def test_the_stored_fit_is_the_librarys(whole):
    returns = np.log(small_prices()["JPM"]).diff()
    spec = Garch(variance_regressors=["implied"], mean_regressors=["own"])
    table = pd.DataFrame({"implied": IMPLIED**2, "own": returns})
    fit = spec.fit(returns[:"2020-03-16"][-250:], table)
    where = "WHERE model = 'outside' AND asset = 'JPM' AND as_of ="
    [loglik] = whole.column(f"SELECT loglik FROM marginal_fits {where} '2020-03-16'")
    assert loglik == pytest.approx(fit.loglik, abs=1e-4)
    assert fit.params["variance_implied"] > 0
    stored = whole.column(f"SELECT volatility FROM risk_forecasts {where} '2020-03-18'")[0]
    later = fit.update(returns["2020-03-17":], table).forecast()
    simple = stats.lognorm(later.volatility[0], scale=np.exp(later.mean[0]))
    assert stored == pytest.approx(simple.std(), rel=0.02)


def test_daily_runs_that_cannot_see_later_values_equal_the_backfill(whole, tmp_path):
    warehouse = create(tmp_path)
    for day in ("2020-02-27", "2020-03-09", "2020-03-18"):
        IMPLIED[:day].rename("VIX").to_csv(tmp_path / "implied.csv")
        warehouse.write_prices(small_prices()[:day])
        last = warehouse.run()
    assert warehouse.computed(last)["marginal_fits", "outside"] == "2020-03-10"
    assert_same_results(warehouse.results(), whole.results())


def test_a_late_value_is_flagged_and_then_recomputes_only_its_users(whole, tmp_path):
    warehouse = create(tmp_path, IMPLIED[:"2020-03-16"])
    warehouse.run()
    issues = "SELECT known_on::VARCHAR FROM data_issues WHERE kind = 'regressor_missing'"
    assert warehouse.column(issues) == ["2020-03-17"]
    IMPLIED.rename("VIX").to_csv(tmp_path / "implied.csv")
    computed = warehouse.computed(warehouse.run())
    assert {name for _, name in computed} == {"outside", "equal"}
    assert set(computed.values()) == {"2020-03-17"}
    assert warehouse.column(issues) == []
    assert_same_results(warehouse.results(), whole.results())


def test_a_window_that_begins_before_the_regressor_falls_back(tmp_path):
    warehouse = create(tmp_path, IMPLIED["2019-03-12":])
    warehouse.run()
    fits = warehouse.query("FROM marginal_fits WHERE model = 'outside' ORDER BY as_of")
    assert fits["status"].iloc[[0, -1]].tolist() == ["fallback", "ok"]
    first = small_prices()[:"2020-02-25"].index[-250]
    assert f"implied has no value on {first:%Y-%m-%d}" in fits["detail"][0]


def test_a_misspelt_regressor_is_refused(tmp_path):
    warehouse = create(tmp_path)
    warehouse.edit('["implied"]', '["implyed"]')
    with pytest.raises(UserError, match=r"named 'implyed'.*implied"):
        warehouse.run()
