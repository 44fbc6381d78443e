"""The jump screen on real prices, with and without planted faults."""

import numpy as np
import pandas as pd
import pytest

from riskmodels.diagnostics import judge_jumps


def judged(returns):
    moves = pd.DataFrame(np.exp(returns.to_numpy()), returns.index.rename("date"))
    moves = moves.melt(var_name="id", value_name="growth", ignore_index=False).reset_index()
    moves = moves.assign(n=moves.groupby("id").cumcount(), is_confirmed=False)
    return judge_jumps(moves.astype({"id": int})).query("kind != ''")


def test_false_alarms_on_the_sample_are_rare_and_no_real_move_is_left_out(returns):
    found = judged(returns)
    assert len(found) <= 32
    assert found["is_used"].all() and "spike" not in set(found["kind"])


@pytest.mark.parametrize(
    ("factor", "split", "least"),
    [(1 / 1.25, "5:4", 0.9), (1 / 1.5, "3:2", 0.99), (0.72, None, 0.95)],
)
def test_planted_faults_are_found(returns, factor, split, least):
    returns = returns["2010":].copy()
    days = np.arange(100, len(returns), 25)
    planted = list(zip(np.random.default_rng(0).integers(0, 20, len(days)), days, strict=True))
    for asset, day in planted:
        returns.iloc[day, asset] += np.log(factor)
    found = judged(returns).set_index(["id", "n"]).reindex(planted)
    assert found["kind"].notna().mean() >= least
    assert split is None or (found["split"] == split).mean() > 0.8


def test_a_fall_that_the_whole_market_shares_is_no_jump(returns):
    returns = returns.loc["2017"].copy()
    returns.iloc[-1] -= 0.22
    assert judged(returns).query("n == @returns.shape[0] - 1").empty
