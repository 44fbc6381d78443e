import re

import numpy as np
from scipy import stats

from riskmodels import diagnostics as dg
from riskmodels.diagnostics._hong_li import kernel_constants
from riskmodels.distributions import Normal, StudentT
from riskmodels.marginals import Garch
from tests.cases.harness import reference_cases


def ewma_innovations(case):
    returns = case.sample_returns().iloc[:, 0].to_numpy()
    variances = [np.mean(returns**2)]
    for value in returns[:-1]:
        variances.append(0.94 * variances[-1] + 0.06 * value**2)
    return returns / np.sqrt(variances)


def transforms(case):
    return StudentT(6).cdf(ewma_innovations(case))


def filtered(case):
    spec = Garch() if case.id.endswith("jpm") else Garch(variance="gjr", distribution="t")
    fixed = re.findall(r"(\w+) = ([\d.]*\d)", case.find(r"rounded\): (.*?)\. ")[0])
    return spec.filter(case.sample_returns(), {name: float(value) for name, value in fixed})


@reference_cases("rug_berkowitz_lag1", "rug_berkowitz_lag2", "rug_berkowitz_tail")
def test_berkowitz(case):
    uniforms = transforms(case)
    if case.id.endswith("tail"):
        test = dg.berkowitz_tail_test(uniforms, 0.95)
    else:
        test = dg.berkowitz_test(uniforms, int(case.id[-1]))
    normality = dg.jarque_bera_test(stats.norm.ppf(uniforms))
    return {
        "loglik_unrestricted": test.loglik,
        "loglik_floor": test.loglik,
        "loglik_restricted": test.restricted_loglik,
        "lr": test.statistic,
        "p": test.p_value,
        "mu": test.mean,
        "sigma": test.volatility,
        "rho": test.autoregression,
        "jb": normality.statistic,
        "jb_p": normality.p_value,
    }


@reference_cases("rug_gmmtest_lag1", "rug_gmmtest_lag2")
def test_gmm(case):
    lags = int(case.id[-1])
    law = Normal() if lags == 1 else StudentT(6)
    table = dg.gmm_test(ewma_innovations(case), law, lags, simulations=0)
    return {
        "moment_mean": table["error"][:4],
        "moment_t": table["statistic"][:4],
        "wald": table["statistic"][4:],
        "critical": stats.chi2.ppf(0.95, table["df"][4:]),
    }


@reference_cases("rug_hltest")
def test_hong_li(case):
    table = dg.hong_li_test(transforms(case), convention="rugarch", simulations=0)
    return {"m": table["statistic"][:6], "w": table.loc["W", "statistic"]}


@reference_cases("hong_li_constants")
def test_hong_li_constants(case):
    return dict(zip(("k2", "boundary", "V0"), kernel_constants(), strict=True))


@reference_cases("rug_signbias_jpm", "rug_signbias_msft")
def test_sign_bias(case):
    fit = filtered(case)
    table = dg.sign_bias_test(fit.residuals, fit.volatility)
    return {
        "t_abs": table["statistic"][:3].abs(),
        "p": table["p_value"][:3],
        "joint": table.loc["joint", "statistic"],
        "joint_p": table.loc["joint", "p_value"],
    }


@reference_cases("rug_nyblom_jpm", "rug_nyblom_msft")
def test_nyblom(case):
    fit = filtered(case)
    table, criteria = dg.nyblom_test(fit.scores()), fit.information_criteria
    return {
        "joint": table.loc["joint", "statistic"],
        "individual": table["statistic"].drop("joint"),
        "joint_critical": table.loc["joint", "critical_10":],
        "info_criteria": [
            criteria[name] / fit.n_observations for name in ("aic", "bic", "shibata", "hqic")
        ],
    }


@reference_cases("qrm_mardia_5_assets", "qrm_mardia_3_assets_short")
def test_mardia(case):
    table = dg.mardia_test(case.sample_returns(), finite_sample=False)
    return {
        f"{row[:4]}_{short}": table.loc[row, column]
        for row in table.index
        for short, column in (("stat", "statistic"), ("p", "p_value"))
    }


@reference_cases("qrm_maha2_test")
def test_mahalanobis(case):
    tests = {
        f"{method_key}_{law_key}": dg.mahalanobis_test(case.sample_returns(), method, law=law)
        for method_key, method in (("ad", "anderson-darling"), ("ks", "kolmogorov-smirnov"))
        for law_key, law in (("chi2", "chi-square"), ("beta", "beta"))
    }
    return {name: [test.statistic, test.p_value] for name, test in tests.items()}


@reference_cases("sp500-ljung-box")
def test_ljung_box(case):
    returns = dg.to_returns(case.table()["SP500"])[:"2009-10-23"]
    results = {}
    for name, power in (("returns", 1), ("squared", 2)):
        tests = [dg.ljung_box_test(returns[-n:] ** power, 21) for n in (2500, 100)]
        results[f"q_{name}"] = [test.statistic for test in tests]
        results[f"p_{name}_T100"] = tests[1].p_value
    return results


@reference_cases("msci_summary")
def test_msci_summary(case):
    table = dg.describe(dg.to_returns(case.table()))
    return {
        "sd": table["volatility"],
        "skewness": table["skewness"],
        "kurtosis_EWC_to_EWP": table.loc["EWC":"EWP", "kurtosis"],
    }


@reference_cases("siemens_stylised_facts", "stockindex_descriptives")
def test_pfaff_descriptives(case):
    prices = case.table()
    returns = prices["siemens"] if "siemens" in prices else dg.to_returns(prices, "simple")
    table = dg.describe(100 * returns, ddof=1)
    if "siemens" in prices:
        dates = table.loc["siemens", ["min_at", "max_at"]]
        assert [str(date.date()) for date in dates] == ["1989-10-16", "1991-01-17"]
    return dict(table) | {"excess_kurtosis": table["kurtosis"] - 3}


@reference_cases("msft-gs-correlation")
def test_calm_and_crisis_correlations(case):
    prices, results = case.table(), {}
    for name, days in (
        ("long", slice("1999-05-05", "2007-09-12")),
        ("crisis", slice("2007-07-31", "2007-08-15")),
    ):
        returns = dg.to_returns(prices.loc[days, ["MSFT", "GS"]])
        results[f"corr_{name}"] = dg.correlation(returns).loc["MSFT", "GS"]
        results[f"mean_{name}_pct"] = 100 * dg.describe(returns)["mean"]
    decade = dg.to_returns(prices.loc["2000":"2009", ["MSFT", "IBM"]])
    return results | {"corr_msft_ibm": dg.correlation(decade).loc["MSFT", "IBM"]}


@reference_cases("eustock_rolling_correlation")
def test_rolling_correlation(case):
    rolling = dg.rolling_correlation(dg.to_returns(case.table()[["DAX", "CAC", "FTSE"]]), 250)
    return {"_".join(pair).lower(): [path.min(), path.max()] for pair, path in rolling.items()}


@reference_cases("qrm_hierarchical_matrix")
def test_hierarchical_matrix(case):
    return {"matrix": dg.hierarchical_matrix((0.1, [1, (0.4, [2, 3]), (0.3, [4, (0.7, [5, 6])])]))}


@reference_cases("qrm_returns")
def test_returns(case):
    prices, returns = case.numbers(r"Prices (\[.*?\])"), case.numbers(r"the returns (\[.*?\])")
    kinds = {"log": "log", "simple": "simple", "diff": "difference"}
    return {name: dg.to_returns(prices, kind) for name, kind in kinds.items()} | {
        f"inverse_{name}": dg.to_prices(returns, 50, kind) for name, kind in kinds.items()
    }


@reference_cases("qrm_brownian")
def test_brownian(case):
    times, law = [0, 0.25, 0.5, 0.8, 1], {"drift": [0.03, -0.01], "volatility": [0.2, 0.35]}
    given = law | {"uniforms": np.transpose([[0.2, 0.9, 0.55, 0.35], [0.7, 0.05, 0.6, 0.95]])}
    geometric = dg.brownian_paths(times, kind="geometric", start=[100, 50], **given)
    return {
        "bm": dg.brownian_paths(times, **given),
        "gbm": geometric,
        "bridge": dg.brownian_paths(times, kind="bridge", **given),
        "increments": dg.brownian_increments(geometric, times, kind="geometric", **law),
    }
