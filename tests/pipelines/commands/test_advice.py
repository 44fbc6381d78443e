import tomllib

import pytest

from pipelines.commands._advice import advice
from pipelines.config import Config
from tests.data import ROOT

RELEASED = """
[universes.main]
prices = ["prices/*"]
[models.recommended]
universe = "main"
[portfolios.mine]
model = "recommended"
cost_bps = 5
"""
CAPPED = 'objective = { kind = "max-return", risk = "cvar", max_risk = 0.03 }\ntrade_lag = 1\n'


def lines(text):
    return list(advice(Config.model_validate(tomllib.loads(text))))


@pytest.mark.parametrize(
    ("more", "advised"),
    [
        (
            'objective = { kind = "min-risk", risk = "cvar" }',
            ["calibrate", "weigh_costs", '"steady"', "trade_lag"],
        ),
        ('objective = { kind = "equal" }', ["calibrate"]),
        (CAPPED + "cost_weight = 0.1", ["calibrate", "in place of cost_weight", "unreachable_cap"]),
        (CAPPED + 'weigh_costs = false\nunreachable_cap = "keep"\n[risk]\ncalibrate = true', []),
    ],
)
def test_a_config_hears_of_the_settings_that_would_serve_it(more, advised):
    found = lines(RELEASED + more)[1:]
    assert len(found) == len(advised)
    assert all(setting in line for setting, line in zip(advised, found, strict=True))


def test_a_new_warehouse_needs_no_advice():
    assert not lines((ROOT / "pipelines/commands/starter.toml").read_text())
