import numpy as np

from benchmarks.study.tails import LEVELS, WINDOW, from_filter
from riskmodels.forecasts import Recommended


def test_the_studys_shortcut_gives_the_models_own_figures(returns):
    history, weights = returns[["JPM", "KO", "XOM"]][-1300:], np.array([[0.2, 0.5, 0.3]])
    model = Recommended(window=WINDOW)
    members = [from_filter(member, history, weights) for member in model._members()]
    shortcut = np.average(members, 0, model._shares())
    for day in (1000, 1137, 1299):
        loss = model.fit(history[:day]).forecast().portfolio(weights[0])
        expected = [(loss.value_at_risk(p), loss.expected_shortfall(p)) for p in LEVELS]
        np.testing.assert_allclose(shortcut[day - WINDOW, :, :, 0], expected, rtol=1e-10)
