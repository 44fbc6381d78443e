import re

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import stats
from statsmodels.stats.diagnostic import acorr_ljungbox

from riskmodels.distributions import StudentT
from riskmodels.marginals import Garch
from tests.cases.harness import reference_cases

LAWS = {
    "norm": "normal",
    "snorm": "skew-normal",
    "std": "t",
    "sstd": "skew-t",
    "ged": "ged",
    "sged": "skew-ged",
    "nig": "nig",
    "ghyp": "gh",
    "jsu": "jsu",
    "ghst": "gh-skew-t",
}
RUGARCH = {f"sgarch_{name}_jpm": Garch(distribution=law) for name, law in LAWS.items()} | {
    "sgarch12_std_xom": Garch(order=(1, 2), distribution="t"),
    "gjrgarch_norm_aapl": Garch(variance="gjr"),
    "gjrgarch_std_jpm": Garch(variance="gjr", distribution="t"),
    "gjrgarch_sstd_xom": Garch(variance="gjr", distribution="skew-t"),
    "gjrgarch_std_jnj": Garch(variance="gjr", distribution="t"),
    "egarch_norm_jpm": Garch(variance="egarch"),
    "egarch_std_aapl": Garch(variance="egarch", distribution="t"),
    "egarch_sstd_xom": Garch(variance="egarch", distribution="skew-t"),
    "aparch_norm_jpm": Garch(variance="aparch"),
    "aparch_std_xom": Garch(variance="aparch", distribution="t"),
    "igarch_norm_xom": Garch(variance="igarch"),
    "igarch_std_jpm": Garch(variance="igarch", distribution="t"),
    "csgarch_norm_jpm": Garch(variance="component"),
    "csgarch_std_xom": Garch(variance="component", distribution="t"),
    "sgarch_arma10_std_msft": Garch(ar=1, distribution="t"),
    "sgarch_arma11_norm_xom": Garch(ar=1, ma=1),
    "gjrgarch_arma11_std_jnj": Garch(variance="gjr", ar=1, ma=1, distribution="t"),
    "sgarch_inmean1_norm_jpm": Garch(in_mean="volatility"),
    "gjrgarch_inmean2_std_xom": Garch(variance="gjr", in_mean="variance", distribution="t"),
}


def values(named):
    return list(named.values())


def forecasts(fit):
    ahead = fit.forecast(10)
    return {
        "sigma_1": ahead.volatility[0],
        "sigma_10": ahead.volatility[9],
        "mean_1": ahead.mean[0],
        "mean_10": ahead.mean[9],
    }


@reference_cases(*(f"rug_filter_{name}" for name in RUGARCH))
def test_rugarch_filters(case):
    fixed = re.findall(r"(\w+) = (\S+?),? ", case.find(r"fixed at (.*?)\. sigma_head")[0] + " ")
    spec = RUGARCH[case.id.removeprefix("rug_filter_")]
    fit = spec.filter(case.sample_returns(), {name: float(value) for name, value in fixed})
    return forecasts(fit) | {
        "loglik": fit.loglik,
        "sigma_head": fit.volatility[:3],
        "sigma_last": fit.volatility.iloc[-1],
        "persistence": fit.persistence,
    }


@reference_cases(*(f"rug_fit_{name}" for name in RUGARCH))
def test_rugarch_fits(case):
    fit = RUGARCH[case.id.removeprefix("rug_fit_")].fit(case.sample_returns())
    errors = fit.standard_errors()
    assert list(errors) == case.find(r"Order of coef: (.*?)\. ")[0].split(", ")
    lags = int(1.2 * fit.n_observations ** (1 / 3))
    return forecasts(fit) | {
        "coef": [fit.params[name] for name in errors],
        "loglik_floor": fit.loglik,
        "se": values(errors),
        "white_se": values(fit.standard_errors("sandwich")),
        "robust_se": values(fit.standard_errors("sandwich", lags=lags)),
    }


@reference_cases("fcp_garch11")
def test_the_published_garch_benchmark(case):
    fit = Garch(first_variance="presample").fit(case.table()["ret_pct"])
    return {
        "coef": values(fit.params),
        "se_hessian": values(fit.standard_errors("hessian")),
        "se_opg": values(fit.standard_errors("outer-product")),
        "se_sandwich": values(fit.standard_errors("sandwich")),
        "loglik": fit.loglik,
    }


@reference_cases("egarch11_dmbp")
def test_the_published_egarch_benchmark(case):
    fit = Garch(variance="egarch", first_variance="presample").fit(case.table()["ret_pct"])
    order = ["mu", "omega", "alpha1", "gamma1", "beta1"]
    return {"coef": [fit.params[name] for name in order], "loglik": fit.loglik}


@reference_cases("laurent_aparch11")
def test_the_published_aparch_benchmark(case):
    fit = Garch(variance="aparch", first_variance="mean-shock").fit(case.table()["ret_pct"])
    order, errors = ["mu", "omega", "alpha1", "gamma1", "beta1", "delta"], fit.standard_errors()
    return {
        "coef": [fit.params[name] for name in order],
        "se_hessian": [errors[name] for name in order],
        "loglik": fit.loglik,
    }


@reference_cases("arma11_garch11_sp500")
def test_the_published_arma_benchmark(case):
    fit = Garch(ar=1, ma=1).fit(case.table())
    return {name.rstrip("1"): value for name, value in fit.params.items()} | {"loglik": fit.loglik}


@reference_cases("qrm_garch11_msft_norm")
def test_variance_targeting(case):
    fit = Garch(mean="zero", variance_targeting=True).fit(case.sample_returns())
    return {
        "coef": values(fit.params),
        "loglik_floor": fit.loglik,
        "sigma_last": fit.volatility.iloc[-1],
    }


@reference_cases(
    "qrm_garch11_jpm_t",
    disputed={"coef": "not the optimum of the recipe: by scipy's t density, ours is 0.48 higher"},
)
def test_variance_targeting_with_t_innovations(case):
    spec = Garch(mean="zero", distribution="t", variance_targeting=True)
    ours = spec.fit(returns := case.sample_returns())
    theirs = spec.filter(returns, dict(zip(ours.params, case.expected["coef"], strict=True)))

    def by_scipy(fit):
        shape = fit.params["shape"]
        scale = fit.volatility * np.sqrt(1 - 2 / shape)
        return stats.t.logpdf(returns["JPM"], shape, scale=scale).sum()

    assert by_scipy(ours) > by_scipy(theirs) + 0.4
    return {"loglik_floor": ours.loglik, "sigma_last": theirs.volatility.iloc[-1]}


def percent_losses(case):
    return -100 * np.log(case.table().select_dtypes("number")).diff().iloc[1:]


@reference_cases("eustock_garch_t")
def test_pfaff_garch_t(case):
    fits = Garch(distribution="t", first_variance="presample").fit_each(percent_losses(case))
    results = {
        "derived_loglik": [fit.loglik for fit in fits.values()],
        "derived_next_day_sigma": [fit.forecast().volatility[0] for fit in fits.values()],
    }
    for name, fit in fits.items():
        results[f"{name.lower()}_mu_omega_alpha_beta"] = values(fit.params)[:4]
        results[f"{name.lower()}_nu"] = fit.params["shape"]
        results[f"{name.lower()}_std_errors"] = values(fit.standard_errors())
    return results


@reference_cases("nyse_garch_es_backtest")
def test_pfaff_es_backtest(case):
    losses = percent_losses(case).to_numpy()[:, 0]
    spec = Garch(
        distribution="t", first_variance="presample", stationary=False, bounds={"shape": (2.1, 10)}
    )
    fits = spec.fit_each(sliding_window_view(losses[:-1], 1001).T).values()
    mean, shape = (np.array([fit.params[name] for fit in fits]) for name in ("mu", "shape"))
    sigma, later = np.array([fit.forecast().volatility[0] for fit in fits]), losses[1001:]
    shortfall = sigma * StudentT(shape).expected_shortfall(0.99)
    book = shortfall / np.sqrt(1 - 2 / shape)
    return {
        "forecasts": len(later),
        "violations_book_formula": np.sum(later > book),
        "derived_es_violations_scaled": np.sum(later > shortfall),
        "derived_es_violations_scaled_with_mean": np.sum(later > mean + shortfall),
        "derived_var99_violations": np.sum(later > mean + sigma * StudentT(shape).quantile(0.99)),
        "derived_first_forecast": [shape[0], sigma[0], book[0]],
    }


def danielsson_fit(case, first="2005-01-03", **settings):
    returns = 100 * np.log(case.table().loc[first:"2009-12-31"]).diff().iloc[1:]
    spec = Garch(mean="zero", first_variance="presample", stationary=False, **settings)
    return spec.fit(returns - returns.mean())


@reference_cases("sp500-arch-garch")
def test_danielsson_arch_and_garch(case):
    orders = {"arch1": (1, 0), "arch4": (4, 0), "garch41": (4, 1), "garch11": (1, 1)}
    fits = {name: danielsson_fit(case, order=order) for name, order in orders.items()}
    loglik = np.array([fit.loglik for fit in fits.values()])
    return {name: values(fit.params) for name, fit in fits.items()} | {
        "loglik": loglik,
        "lr": 2 * (loglik[[1, 2, 2]] - loglik[[0, 1, 3]]),
        "ljung_box_p": [acorr_ljungbox(f.innovations**2, [20]).iloc[0, 1] for f in fits.values()],
    }


@reference_cases("sp500-garch-t-skewt")
def test_danielsson_t_and_skew_t(case):
    normal, t, skew_t = (danielsson_fit(case, distribution=d) for d in ("normal", "t", "skew-t"))
    return {
        "t": values(t.params),
        "skew_t": [skew_t.params[name] for name in [*t.params, "skew"]],
        "loglik": [t.loglik, skew_t.loglik],
        "lr": 2 * np.diff([normal.loglik, t.loglik, skew_t.loglik]),
    }


@reference_cases("sp500-aparch")
def test_danielsson_aparch(case):
    settings = {
        "aparch11": {},
        "aparch11_delta2": {"fixed": {"delta": 2}},
        "aparch11_t": {"distribution": "t"},
        "aparch22": {"order": (2, 2)},
    }
    fits = {"garch11": danielsson_fit(case, "1990-01-02")}
    for name, given in settings.items():
        fits[name] = danielsson_fit(case, "1990-01-02", variance="aparch", **given)
    results = {name: [fit.params[p] for p in fit.standard_errors()] for name, fit in fits.items()}
    return results | {"loglik": [fit.loglik for fit in fits.values()]}
