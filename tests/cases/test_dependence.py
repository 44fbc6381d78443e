import numpy as np
import pandas as pd

from riskmodels.dependence import Copula, Dcc
from riskmodels.forecasts import TwoStage
from riskmodels.marginals import Garch
from riskmodels.numerics import Estimate
from tests.cases.harness import reference_cases

DCC = {
    f"{name}_mv{law}_5_assets": Dcc(distribution=distribution, asymmetric=name == "adcc")
    for name in ("dcc", "adcc")
    for law, distribution in (("norm", "normal"), ("t", "t"), ("laplace", "laplace"))
}
COPULAS = {
    "rmg_copula_gauss_static_kendall_5_assets": Copula(family="gaussian"),
    "rmg_copula_t_static_kendall_5_assets": Copula(family="t"),
    "rmg_copula_t_static_ml_5_assets": Copula(family="t", estimator="ml"),
    "rmg_copula_gauss_dcc_5_assets": Copula(family="gaussian", dynamics="dcc"),
    "rmg_copula_t_dcc_5_assets": Copula(family="t", dynamics="dcc"),
}
# The cases are in percent, and joint models take decimals.
TO_PERCENT = {"mu": 100, "omega": 100**2}


def pairs(matrix):
    return np.asarray(matrix)[np.triu_indices(len(matrix), 1)]


def correlations(fit):
    return {
        "cor_last": last_correlation(fit),
        "cor_1": pairs(fit.dependence.correlation(1)),
        "cor_10": pairs(fit.dependence.correlation(10)),
    }


def last_correlation(fit):
    """R[n] is the forecast of the same filter, started alike, before the last day."""
    state, variates = fit.dependence._state, fit._innovations
    if isinstance(fit.model.dependence, Copula):
        variates = state.law.margin.from_normal(fit.dependence._margins.to_scores(variates))
    recursion = state.recursion
    return pairs(recursion.expected(recursion.advance(recursion.target, variates[:-1]), 1))


def fitted(case, marginal, dependence):
    returns = case.sample_returns() / 100
    fit = TwoStage(marginal=marginal, dependence=dependence).fit(returns)
    margins, shift = fit.marginals.values(), len(returns) * np.log(100)
    loglik = fit.loglik - shift * len(margins)
    floor = (
        "loglik_floor_qbar_start" if "loglik_floor_qbar_start" in case.expected else "loglik_floor"
    )
    return correlations(fit) | {
        "margin_coef": [v * TO_PERCENT.get(k, 1) for m in margins for k, v in m.params.items()],
        "margin_loglik_floor": [m.loglik - shift for m in margins],
        "coef": [v for k, v in fit.dependence.params.items() if not k.startswith("rho")],
        floor: loglik,
        "copula_loglik": fit.dependence.estimate.loglik,
        "sigma_1": [100 * m.forecast().volatility[0] for m in margins],
    }


@reference_cases(*(f"rmg_fit_{name}" for name in DCC))
def test_rmgarch_dcc_fits(case):
    return fitted(case, Garch(), DCC[case.id.removeprefix("rmg_fit_")])


@reference_cases(*COPULAS)
def test_rmgarch_copulas(case):
    return fitted(case, Garch(distribution="t"), COPULAS[case.id])


@reference_cases("rmg_copula_t_static_kendall_empirical_5_assets")
def test_rmgarch_copula_on_ranks(case):
    results = fitted(case, Garch(distribution="t"), Copula(margins="empirical"))
    fits = Garch(distribution="t").fit_each(case.sample_returns())
    ranks = pd.DataFrame({asset: fit.innovations for asset, fit in fits.items()}).rank(pct=True)
    copula = Copula().fit_uniforms(ranks.clip(upper=0.99999))
    return results | {
        "coef": copula.params["shape"],
        "copula_loglik": copula.estimate.loglik,
        "loglik_floor": copula.estimate.loglik + sum(fit.loglik for fit in fits.values()),
    }


@reference_cases(*(f"rmg_filter_{name}" for name in DCC))
def test_rmgarch_dcc_filters(case):
    returns = case.sample_returns() / 100
    rows = np.reshape(case.numbers(r"beta1\] = (.*?); z_t"), (5, 4)) / [100, 100**2, 1, 1]
    marginals = {
        asset: Estimate(dict(zip(Garch().parameter_names, row, strict=True)))
        for asset, row in zip(returns, rows, strict=True)
    }
    names = case.find(r"\[(a, b.*?)\] = ")[0].replace("mshape", "shape").split(", ")
    params = dict(zip(names, case.numbers(r"\[a, b.*?\] = (\[.*?\])"), strict=True))
    model = TwoStage(marginal=Garch(), dependence=DCC[case.id.removeprefix("rmg_filter_")])
    fit = model._rebuild(returns, marginals, Estimate(params))
    loglik = fit.dependence.estimate.loglik + sum(m.loglik for m in fit.marginals.values())
    return correlations(fit) | {
        "loglik_qbar_start": loglik - returns.size * np.log(100),
    }


@reference_cases("msci_scalar_dcc", "msci_dcc_t_copula")
def test_ghalanos_dcc(case):
    model = TwoStage(marginal=Garch(ar=2), dependence=Dcc())
    if "copula" in case.id:
        model = TwoStage(marginal=Garch(ar=2, distribution="skew-t"))
    fit = model.fit(np.log(case.table()).diff().iloc[1:])
    return dict(fit.dependence.params) | {
        "loglik": fit.loglik,
        "copula_nu": fit.dependence.params.get("shape"),
        "xi": [m.params.get("skew") for m in fit.marginals.values()],
        "margin_nu": [m.params.get("shape") for m in fit.marginals.values()],
    }
