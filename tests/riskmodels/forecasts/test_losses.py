import numpy as np
import pytest

from riskmodels.forecasts import Losses


@pytest.mark.parametrize("order", ["random", "worst sampled", "tied"])
def test_a_sampled_tail_equals_a_full_sort(order):
    values = np.random.default_rng(0).standard_t(4, 4000)
    if order == "worst sampled":
        values[::32] += 100
    values = values.round() if order == "tied" else values
    losses, ascending = Losses(values), np.sort(values)
    for count in (1, 40, 400, 100):
        level = 1 - count / 4000
        assert losses.value_at_risk(level) == ascending[-count - 1]
        assert losses.expected_shortfall(level) == pytest.approx(ascending[-count:].mean())
