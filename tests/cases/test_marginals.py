import re

import numpy as np
from statsmodels.stats.diagnostic import acorr_ljungbox

from riskmodels.marginals import Garch
from tests.cases.harness import reference_cases

RUGARCH = {
    "sgarch_norm_jpm": Garch(),
    "sgarch_std_jpm": Garch(distribution="t"),
    "sgarch_sstd_jpm": Garch(distribution="skew-t"),
    "sgarch12_std_xom": Garch(order=(1, 2), distribution="t"),
    "gjrgarch_norm_aapl": Garch(variance="gjr"),
    "gjrgarch_std_jpm": Garch(variance="gjr", distribution="t"),
    "gjrgarch_sstd_xom": Garch(variance="gjr", distribution="skew-t"),
    "gjrgarch_std_jnj": Garch(variance="gjr", distribution="t"),
    "sgarch_arma10_std_msft": Garch(ar=1, distribution="t"),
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
    assert list(fit.params) == case.find(r"Order of coef: (.*?)\. ")[0].split(", ")
    lags = int(1.2 * fit.n_observations ** (1 / 3))
    return forecasts(fit) | {
        "coef": values(fit.params),
        "loglik_floor": fit.loglik,
        "se": values(fit.standard_errors()),
        "white_se": values(fit.standard_errors("sandwich")),
        "robust_se": values(fit.standard_errors("sandwich", lags)),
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


def danielsson_fit(case, **settings):
    returns = 100 * np.log(case.table().loc["2005-01-03":"2009-12-31"]).diff().iloc[1:]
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
