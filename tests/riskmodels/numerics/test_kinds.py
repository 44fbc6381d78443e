"""A user's own distributions, models and objectives, in plain Python."""

import importlib
import pickle
import sys
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pydantic import TypeAdapter, ValidationError
from scipy import stats

from riskmodels import InputError, register
from riskmodels.backtests import Strategy
from riskmodels.distributions import (
    Distribution,
    JohnsonSu,
    Parameter,
    StudentT,
    Symmetric,
    fit_distribution,
)
from riskmodels.forecasts import AnyModel, Ensemble, Forecast, Historical
from riskmodels.marginals import Garch
from riskmodels.numerics import Estimate, kind_scope, kinds
from riskmodels.portfolios import (
    AnyObjective,
    Constraints,
    MinRisk,
    Objective,
    Resampled,
    Rule,
    SolverError,
    VolatilityTarget,
)
from tests.data import sample_prices
from tests.recipes import MY_KINDS, line_of

RETURNS = np.log(sample_prices()[["JPM", "KO", "XOM"]]).diff().tail(1000)


@pytest.fixture(autouse=True)
def registry(monkeypatch):
    monkeypatch.setattr(kinds, "_REGISTERED", list(filter(kinds.is_ours, kinds._REGISTERED)))
    monkeypatch.setattr(kinds, "_IMPORTS", {})


@pytest.fixture
def mine(tmp_path, monkeypatch):
    (tmp_path / "my_kinds.py").write_text(MY_KINDS)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    yield importlib.import_module("my_kinds")
    del sys.modules["my_kinds"]


def with_three_methods(ours, base):
    """Our family, written as a user would: with none of its exact derivatives and moments."""

    @dataclass(frozen=True)
    class Plain(base):
        kind, parameters = "plain", ours.parameters
        __annotations__ = dict.fromkeys((each.name for each in parameters), float)

        def logpdf(self, x):
            return ours(**vars(self)).logpdf(x)

        def cdf(self, x):
            return ours(**vars(self)).cdf(x)

        def quantile(self, probability):
            return ours(**vars(self)).quantile(probability)

        def mirrored(self):
            return Plain(**vars(ours(**vars(self)).mirrored()))

    return register(Plain)


def test_the_logistic_agrees_with_scipy(mine):
    law, peer = mine.Logistic(), stats.logistic(scale=mine.SCALE)
    for x in (-6.0, -1.0, 0.0, 2.0):
        assert law.partial_mean(x) == pytest.approx(peer.expect(ub=x), rel=1e-7)
    assert_allclose(law.partial_mean([-np.inf, np.inf]), 0)
    assert law.kurtosis == pytest.approx(4.2)
    location, scale = stats.logistic.fit(RETURNS["JPM"])
    found = fit_distribution(RETURNS["JPM"], "logistic").params
    assert_allclose([found["location"], found["scale"] * mine.SCALE], [location, scale], rtol=1e-4)


@pytest.mark.parametrize("variance", ["gjr", "egarch", "aparch"])
@pytest.mark.parametrize(("ours", "base"), [(StudentT, Symmetric), (JohnsonSu, Distribution)])
def test_three_methods_fit_as_well_as_our_exact_family(ours, base, variance):
    with_three_methods(ours, base)
    plain, exact = (
        Garch(variance=variance, distribution=name).fit(RETURNS["JPM"])
        for name in ("plain", ours.kind)
    )
    assert plain.status == exact.status
    assert plain.loglik == pytest.approx(exact.loglik, abs=1e-4)
    tails = [each.next_distribution.expected_shortfall(0.99) for each in (plain, exact)]
    assert tails[0] == pytest.approx(tails[1], rel=1e-3)


def test_a_heavy_tail_has_no_kurtosis():
    plain = with_three_methods(StudentT, Symmetric)
    assert plain(3.5).kurtosis == np.inf
    assert plain(10.0).kurtosis == pytest.approx(4)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("np.sqrt(3) / np.pi", "1.0", "the variance is 3.29"),
        (" - np.log(SCALE)", "", "the density"),
        ("SCALE * special.logit", "special.logit", r"cdf\(quantile"),
        ("def cdf", "def cfd", "must define cdf"),
        ('kind = "logistic"', 'kind: str = "logistic"', "no annotation"),
        ('kind = "logistic"', "", "needs a name"),
        ('kind = "logistic"', 'kind = "t"', "already StudentT of Tailrace"),
        ('"mirrored"] = "mirrored"', '"bekk"] = "bekk"', "already Bekk of Tailrace"),
    ],
)
def test_a_slip_is_refused_when_it_is_registered(mine, tmp_path, old, new, message):
    (tmp_path / "my_kinds.py").write_text(MY_KINDS.replace(old, new))
    with pytest.raises(InputError, match=message):
        importlib.reload(mine)


def test_what_cannot_be_a_kind_is_refused(mine):
    class Copy(mine.Mirrored):
        pass

    class Bare(Objective):
        kind: Literal["bare"] = "bare"

    class Other(StudentT):
        kind = "other"

        def logpdf(self, x):
            return -np.abs(x)

    @dataclass(frozen=True)
    class Scaled(mine.Logistic):
        scale: float
        kind, parameters = "scaled", (Parameter("scale", 0.1, 10, 1),)

    cases = {Copy: "already Mirrored of .*my_kinds.py", Bare: "derive from Rule", int: "subclass"}
    for cls, message in (cases | {Other: "parent's density", Scaled: "Rename"}).items():
        with pytest.raises(InputError, match=message):
            register(cls)


def test_a_reloaded_file_replaces_its_kinds_and_earlier_specs_keep_theirs(mine, tmp_path):
    before, old = Garch(distribution="logistic"), mine.Logistic
    assert type(before.fit(RETURNS["KO"]).distribution) is old
    (tmp_path / "my_kinds.py").write_text(MY_KINDS.replace("InverseVolatility", "Renamed"))
    importlib.reload(mine)
    assert type(Garch(distribution="logistic").fit(RETURNS["KO"]).distribution) is mine.Logistic
    assert type(before.fit(RETURNS["KO"]).distribution) is old
    assert type(Strategy(objective={"kind": "inverse-volatility"}).objective) is mine.Renamed


def test_a_cell_can_be_run_twice():
    cells = {"__name__": "__main__"}
    for _ in range(2):
        exec(MY_KINDS, cells)
        assert (
            type(TypeAdapter(AnyModel).validate_python({"kind": "mirrored"})) is cells["Mirrored"]
        )


def test_nested_kinds_survive_json_and_pickle(mine):
    garch = {"kind": "two-stage", "marginal": {"kind": "garch", "distribution": "logistic"}}
    for annotation, spec in (
        (AnyModel, Ensemble(members=[mine.Mirrored(), garch])),
        (AnyObjective, VolatilityTarget(volatility=0.1, of=mine.InverseVolatility(power=2))),
    ):
        adapter = TypeAdapter(annotation)
        assert adapter.validate_json(adapter.dump_json(spec)) == spec
        assert pickle.loads(pickle.dumps(spec)) == spec
    assert "logistic" in str(TypeAdapter(AnyModel).json_schema())
    with pytest.raises(ValidationError, match="'inverse-volatility', 'low-beta'"):
        Resampled(of={"kind": "cppi"})
    with kind_scope(), pytest.raises(ValidationError, match="should be 'normal', "):
        Garch(distribution="logistic")


def test_an_unregistered_subclass_is_taken_as_it_is():
    class Mine(MinRisk):
        pass

    assert type(Strategy(objective=Mine()).objective) is Mine


def test_an_ensemble_averages_a_users_model_with_ours(mine):
    fit = Ensemble(members=[mine.Mirrored(), Historical()]).fit(RETURNS[:-1]).update(RETURNS[-1:])
    days = RETURNS["KO"].to_numpy()
    laws = np.append(days[1:], -days[1:]), days
    wanted = np.mean([np.quantile(-np.expm1(x), 0.99, method="inverted_cdf") for x in laws])
    assert fit.forecast().asset("KO").value_at_risk(0.99) == pytest.approx(wanted, rel=1e-2)


def test_a_users_model_cannot_make_a_stale_asset_buyable(mine):
    class Careless(mine.Mirrored):
        def fit_marginals(self, window, last_good):
            return {asset: Estimate({"mean": 0.0}) for asset in window.assets}

    returns = RETURNS.assign(KO=RETURNS["KO"].mask(np.arange(1000) > 980, 0.0))
    for model in (mine.Mirrored(), Careless(), Ensemble(members=[Careless()])):
        forecast = model.fit(returns).forecast()
        assert mine.InverseVolatility().solve(forecast).weights["KO"] == 0


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda x: Forecast.from_scenarios(x), "horizon=2"),
        (lambda x: Forecast.from_scenarios(x.iloc[:, ::-1], horizon=2), "in that order"),
        (lambda x: Forecast(x.columns, lambda: np.nan * x.to_numpy(), 2), "numbers"),
    ],
)
def test_wrong_scenarios_are_refused(mine, spoil, message):
    class Spoilt(mine.MirroredFit):
        def simulate(self, horizon, draws):
            return spoil(RETURNS)

    fit = Spoilt(**vars(replace(mine.Mirrored().fit(RETURNS))))
    with pytest.raises(InputError, match=rf"test_kinds.py, line \d+: simulate must .*{message}"):
        fit.forecast(2)


def test_a_method_that_returns_nothing_is_named(mine, monkeypatch):
    monkeypatch.setattr(mine.MirroredFit, "step", lambda *_: None)
    for model in (mine.Mirrored(), Ensemble(members=[mine.Mirrored()])):
        with pytest.raises(InputError, match=r"test_kinds.py, line \d+: .* gave NoneType"):
            model.fit(RETURNS[:-1]).update(RETURNS[-1:])


def test_a_rule_gives_its_shares_within_the_constraints(mine):
    forecast, wanted = Forecast.from_scenarios(RETURNS), 1 / RETURNS.var()
    rule = mine.InverseVolatility(power=2)
    assert_allclose(rule.solve(forecast).weights, wanted / wanted.sum())
    assert rule.solve(forecast, Constraints(max_weight=0.4)).weights["KO"] == pytest.approx(0.4)
    half = VolatilityTarget(of=rule, volatility=0.05).solve(forecast).weights
    assert_allclose(half / half.sum(), wanted / wanted.sum())


def test_shares_are_matched_by_name_among_the_assets_that_can_be_bought():
    class Fixed(Rule):
        def shares(self, candidates):
            assert candidates.history.equals(RETURNS[["JPM", "XOM"]])
            return pd.Series({"XOM": 3, "KO": 50, "JPM": 1})

    solution = Fixed().solve(Forecast.from_scenarios(RETURNS), halted=["KO"], history=RETURNS)
    assert_allclose(solution.weights, [0.25, 0, 0.75])


@pytest.mark.parametrize("given", [[1, np.nan, 1], [1, -1, 1], [0, 0, 0], [1, 1], None, {"X": 1}])
def test_unusable_shares_are_refused(given):
    class Broken(Rule):
        def shares(self, candidates):
            return given

    with pytest.raises(SolverError, match=r"test_kinds.py, line \d+: shares"):
        Broken().solve(Forecast.from_scenarios(RETURNS))


def test_a_rules_own_refusal_has_its_line(mine):
    flat = Forecast.from_scenarios(RETURNS.assign(KO=0.0))
    with pytest.raises(InputError, match=f"my_kinds.py, line {line_of('return candidates')}: KO"):
        mine.InverseVolatility().solve(flat)
