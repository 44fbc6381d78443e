import numpy as np

from riskmodels.dependence import FactorDistribution
from riskmodels.distributions import Nig
from riskmodels.forecasts import Bekk, GoGarch
from riskmodels.marginals import Garch
from riskmodels.numerics import Estimate
from tests.cases.harness import reference_cases
from tests.cases.test_dependence import pairs

FACTORS = {"mvnorm": Garch(), "manig": Garch(distribution="nig")}


def go_garch(case):
    return GoGarch(factor=FACTORS[case.id.split("_")[3]]), case.sample_returns() / 100


def in_percent(fit, returns):
    joint = fit.dependence
    loglik = joint.estimate.loglik - returns.size * np.log(100)
    return {
        "cor_1": pairs(joint.correlation(1)),
        "cor_10": pairs(joint.correlation(10)),
        "loglik": loglik,
        "loglik_floor": loglik,
        "mixing": 100 * joint.loadings.to_numpy(),
        "factor_coef": [x for factor in joint.factors for x in factor.params.values()],
        "sigma_1": 100 * np.sqrt(np.diag(joint.covariance())),
    }


@reference_cases(*(f"rmg_fit_gogarch_{name}_5_assets" for name in FACTORS))
def test_rmgarch_go_garch_fits(case):
    model, returns = go_garch(case)
    return in_percent(model.fit(returns), returns)


@reference_cases(*(f"rmg_filter_gogarch_{name}_5_assets" for name in FACTORS))
def test_rmgarch_go_garch_filters(case):
    model, returns = go_garch(case)
    names = [f"loading[{asset},{i}]" for asset in returns for i in range(1, 6)]
    names += [f"{name}[{i}]" for i in range(1, 6) for name in model.factor.parameter_names]
    values = [x / 100 for x in case.numbers(r"Rows of A: (.*?) Factor")]
    values += case.numbers(r"Factor parameters \[.*?\]: (.*)")
    params = dict(zip(names, values, strict=True))
    return in_percent(
        model._rebuild(returns, model._estimate_marginals(returns), Estimate(params)), returns
    )


@reference_cases("msci_diag_bekk")
def test_ghalanos_bekk(case):
    returns = np.log(case.table()).diff().iloc[1:]
    results = {"loglik": []}
    for name, law in (("normal", "normal"), ("student", "t"), ("laplace", "laplace")):
        fit = Bekk(form="diagonal", distribution=law, ar=2).fit(returns)
        assert fit.status == "ok"
        params = fit.dependence.params
        results |= {f"{k}_{name}": [params[f"{k}[{asset}]"] for asset in returns] for k in "ab"}
        results["nu"] = params.get("shape", results.get("nu"))
        results["loglik"].append(fit.loglik)
    return results


@reference_cases("msci_gogarch_nig")
def test_ghalanos_chicago(case):
    fit = GoGarch(ar=2, factor=FACTORS["manig"]).fit(np.log(case.table()).diff().iloc[1:])
    total = sum(factor.loglik for factor in fit.dependence.factors)
    top = max(fit.dependence.factors, key=lambda factor: factor.loglik)
    return {
        "sum_factor_loglik": total,
        "abs_rho_top_factor": abs(top.params["skew"]),
        "log_jacobian": fit.loglik - total,
    }


@reference_cases("fft_portfolio")
def test_fft_portfolio(case):
    shapes = case.numbers(r"rho=(\(.*?\))"), case.numbers(r"zeta=(\(.*?\))")
    law = FactorDistribution(
        case.numbers(r"Means (\(.*?\))"),
        np.reshape(case.numbers(r"\(assets\): (.*?) Means"), (3, 3)),
        case.numbers(r"h=(\(.*?\))"),
        [Nig(*pair) for pair in zip(*shapes, strict=True)],
    )
    weights = case.numbers(r"Weights (\(.*?\))")
    moments = law.moments(weights)
    return {
        "mean": moments.mean,
        "sd": moments.variance**0.5,
        "skewness": moments.skewness,
        "kurtosis": moments.kurtosis,
        "quantile": [-law.value_at_risk(weights, level) for level in (0.99, 0.95)],
        "tail_mean": [-law.expected_shortfall(weights, level) for level in (0.99, 0.95)],
    }
