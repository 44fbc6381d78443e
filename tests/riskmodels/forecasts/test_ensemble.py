import numpy as np
import pytest

from riskmodels.forecasts import Ensemble, FilteredHistorical, Historical, Recommended, TwoStage

WEIGHTS = {"JPM": 0.7, "KO": 0.3}


@pytest.mark.parametrize("horizon", [1, 3])
def test_an_ensemble_averages_its_members_and_pools_their_scenarios(horizon, returns):
    members = [TwoStage(), Historical(), FilteredHistorical(expanding=True)]
    shared, history = {"window": 400, "scenarios": 1000}, returns[["JPM", "KO"]][-900:]

    def forecast(model):
        return model.fit(history[:-2]).update(history[-2:]).forecast(horizon)

    pooled = forecast(Ensemble(members=members, shares=[2, 1, 1], **shared))
    parts = [forecast(member.model_copy(update=shared)) for member in members]
    loss, shares = pooled.portfolio(WEIGHTS), np.array([0.5, 0.25, 0.25])
    for measure in ("value_at_risk", "expected_shortfall"):
        each = [getattr(part.portfolio(WEIGHTS), measure)(0.99) for part in parts]
        assert getattr(loss, measure)(0.99) == pytest.approx(shares @ each)
    np.testing.assert_allclose(pooled.mean, shares @ [part.mean for part in parts])
    assert loss.cdf(loss.value_at_risk(0.9) + 1e-12) == pytest.approx(0.9, abs=0.002)
    assert pooled.asset("KO").value_at_risk(0.95) == pytest.approx(
        pooled.portfolio({"KO": 1}).value_at_risk(0.95)
    )


def test_a_member_cannot_have_a_window_of_its_own():
    with pytest.raises(ValueError, match="set window on the ensemble"):
        Ensemble(members=[Historical(window=300)], window=500)


def test_updating_a_filter_equals_running_it_over_everything(returns):
    model, history = Recommended(window=300), returns[["JPM", "KO"]][-700:]
    earlier = model.fit(history[:-90])
    stepped, whole = earlier.update(history[-90:]), model.fit(history)
    first = earlier.update(history[-90:-89])
    before = first.forecast().scenarios
    earlier.update(-history[-90:-89])  # another branch from the same fit disturbs none
    assert first.forecast().scenarios.equals(before)
    np.testing.assert_allclose(
        stepped.forecast(2).scenarios, whole.forecast(2).scenarios, atol=1e-14
    )
