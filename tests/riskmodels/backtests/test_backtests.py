import numpy as np
import pytest

from riskmodels.backtests import christoffersen_test, traffic_light


@pytest.mark.parametrize(
    ("count", "zone"), [(0, "green"), (4, "green"), (5, "yellow"), (9, "yellow"), (10, "red")]
)
def test_basel_zones_count_the_last_250_days(count, zone):
    assert traffic_light([1] * 30 + [0] * (250 - count) + [1] * count).zone == zone


def test_only_breaches_give_a_defined_result():
    test = christoffersen_test(np.ones(10), 0.99)
    assert (test.statistic, test.n_observations) == (pytest.approx(-20 * np.log(0.01)), 10)
