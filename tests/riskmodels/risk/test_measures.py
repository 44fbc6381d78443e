import numpy as np
import pytest

from riskmodels.forecasts import Losses
from riskmodels.numerics import InputError
from riskmodels.risk import expected_shortfall, range_value_at_risk, value_at_risk, volatility


@pytest.mark.parametrize("seed", range(25))
def test_weighted_scenarios_equal_repeated_ones_at_every_step(seed):
    rng = np.random.default_rng(seed)
    losses, counts = rng.integers(-3, 4, 12).astype(float), rng.multinomial(20, np.full(12, 1 / 12))
    repeated = np.sort(losses.repeat(counts))
    for rank in range(1, 20):
        level = rank / 20
        for sample in (Losses(repeated), Losses(losses, counts / 20)):
            assert sample.quantile(level) == repeated[rank - 1]
            assert range_value_at_risk(sample, level, 1) == pytest.approx(repeated[rank:].mean())
            if level >= 0.5:
                assert value_at_risk(sample, level) == repeated[rank - 1]
                assert value_at_risk(sample, level, quantile="upper") == repeated[rank]
                assert expected_shortfall(sample, level) == pytest.approx(repeated[rank:].mean())
    assert volatility(losses, probabilities=counts / 20) == pytest.approx(repeated.std())


@pytest.mark.parametrize("seed", range(10))
def test_es_is_the_minimum_of_rockafellar_and_uryasevs_function(seed):
    rng = np.random.default_rng(seed)
    losses, probabilities, level = (
        rng.normal(size=50),
        rng.dirichlet(np.ones(50)),
        rng.uniform(0.5, 1),
    )
    function = losses + np.maximum(losses - losses[:, None], 0) @ probabilities / (1 - level)
    assert expected_shortfall(losses, level, probabilities=probabilities) == pytest.approx(
        function.min()
    )


@pytest.mark.parametrize(
    ("losses", "level", "probabilities"),
    [([], 0.9, None), ([1, np.nan], 0.9, None), ([1, 2], 99, None), ([1, 2], 0.9, [0.5, 0.6])],
)
def test_bad_input_is_refused(losses, level, probabilities):
    with pytest.raises(InputError):
        value_at_risk(losses, level, probabilities=probabilities)
