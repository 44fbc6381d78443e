import os
import subprocess
import sys
from pathlib import Path

import cvxpy as cp
import numba
import numpy as np
import pandas as pd
import pytest

import riskmodels
from riskmodels.numerics import jit
from riskmodels.numerics.arrays import as_frame, as_vector, check_level, check_time_order
from riskmodels.numerics.draws import Draws
from riskmodels.numerics.gaps import fill_gaps
from riskmodels.numerics.jit import kernel
from riskmodels.numerics.lanes import WIDTH, load, log, store
from riskmodels.numerics.quadratic import solve_quadratic


@kernel
def logarithms(values, result):
    for lane in range(0, values.shape[1], WIDTH):
        store(result, 0, lane, log(load(values, 0, lane)))


def test_vector_logarithm_matches_numpy_and_stays_inside_its_row():
    values = np.exp(np.random.default_rng(0).uniform(-700, 700, (2, 1003)))
    values[0, :4] = 0, -1, np.inf, np.nan
    result = np.zeros_like(values)
    logarithms(values, result)
    assert np.isnan(result[0, :4]).all()
    np.testing.assert_allclose(result[0, 4:], np.log(values[0, 4:]), rtol=5e-16)
    assert not result[1].any()


def test_a_kernel_is_recompiled_when_one_that_it_imports_changes(tmp_path):
    header = "from riskmodels.numerics.jit import kernel\n"
    (tmp_path / "outer.py").write_text(
        f"{header}from inner import number\n@kernel\ndef twice(): return 2 * number()"
    )
    code = "from outer import twice; print(twice(), len(twice.stats.cache_hits))"
    environment = os.environ | {"PYTHONPATH": str(Path(riskmodels.__file__).parents[1])}

    def run(number):
        (tmp_path / "inner.py").write_text(f"{header}@kernel\ndef number(): return {number}")
        command = [sys.executable, "-c", code]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).split()

    assert [run(1), run(1), run(10)] == [["2", "0"], ["2", "1"], ["20", "0"]]


def test_nothing_is_cached_if_numba_changes_how_it_dates_its_cache(monkeypatch):
    def halve(x):
        return x / 2

    def njit(original=numba.njit, **options):
        compiled = original(**options)(halve)
        if options.get("cache"):
            del compiled._cache._cache_file._source_stamp
        return lambda _: compiled

    monkeypatch.setattr(numba, "njit", njit)
    jit._warn_uncached.cache_clear()
    with pytest.warns(UserWarning, match="cache of numba"):
        compiled = jit.kernel(halve)
    assert (compiled(3.0), compiled.stats.cache_path) == (1.5, None)


DAYS = pd.date_range("2020-01-01", periods=3)


@pytest.mark.parametrize("days", [DAYS, DAYS.to_period(), DAYS.astype(str), pd.Index(DAYS.date)])
def test_dates_must_ascend_however_they_were_read(days):
    check_time_order(days, "KO")
    with pytest.raises(riskmodels.InputError, match="dates of KO must ascend"):
        check_time_order(days[::-1], "KO")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: as_frame(pd.DataFrame({"Date": DAYS, "KO": 0.1}), "They"), "column Date.*index"),
        (lambda: as_vector(pd.Series(DAYS), "They"), "not dates"),
        (lambda: check_level([0.95, 0.99]), "one number"),
    ],
)
def test_what_is_no_number_is_refused(call, message):
    with pytest.raises(riskmodels.InputError, match=message):
        call()


@pytest.mark.parametrize("seed", range(20))
def test_quadratic_programmes_agree_with_cvxpy(seed):
    rng = np.random.default_rng(seed)
    n, m = rng.integers(1, 12), rng.integers(1, 8)
    root, gradient, rows = (
        rng.normal(size=(n + 2, n)),
        5 * rng.normal(size=n),
        rng.normal(size=(m, n)),
    )
    lower, upper, limits = -rng.random(n), rng.random(n), rng.normal(size=m)
    x, variable = np.empty(n), cp.Variable(n)
    solved = solve_quadratic(root.T @ root, gradient, lower, upper, rows, limits, x, np.empty(m))
    problem = cp.Problem(
        cp.Minimize(cp.sum_squares(root @ variable) / 2 + gradient @ variable),
        [variable >= lower, variable <= upper, rows @ variable <= limits],
    )
    problem.solve(cp.CLARABEL)
    assert solved == (problem.status == "optimal")
    if solved:
        np.testing.assert_allclose(x, variable.value, atol=1e-5)


def test_draws_belong_to_a_name_and_are_stratified():
    draws = Draws(1000, seed=3)
    np.testing.assert_array_equal(draws.normal(["A", "B"], 0)[1], draws.normal(["B", "C"], 0)[0])
    assert sorted((draws.uniform("A", 0) * 1000).astype(int)) == list(range(1000))
    others = [
        draws.uniform("A", 1),
        Draws(1000, 4).uniform("A", 0),
        Draws(1000, 3, 1).uniform("A", 0),
    ]
    assert np.abs(np.corrcoef(draws.uniform("A", 0), others)[0, 1:]).max() < 0.15


def test_resampled_days_stay_put_as_the_window_rolls():
    today, tomorrow = (first + Draws(1000)._days(100, first, 0) for first in (7, 8))
    assert set(zip(today[today != tomorrow], tomorrow[today != tomorrow], strict=True)) == {
        (7, 107)
    }


def test_filled_gaps_keep_volatility_and_correlation():
    rng = np.random.default_rng(1)
    whole = rng.normal(size=(4000, 1)) + rng.normal(size=(4000, 6))
    ragged = whole.copy()
    ragged[:3000, 0] = np.nan
    filled = fill_gaps(ragged)
    np.testing.assert_array_equal(filled[:, 1:], whole[:, 1:])
    np.testing.assert_allclose(np.cov(filled.T)[0], [2, 1, 1, 1, 1, 1], rtol=0.12)


def test_a_kernel_runs_where_nothing_can_be_cached():
    jit._warn_uncached.cache_clear()
    without_a_file = eval("lambda x: 2 * x")
    with pytest.warns(UserWarning, match="NUMBA_CACHE_DIR"):
        assert jit.kernel(without_a_file)(1.5) == 3
