"""Ghalanos's 14 funds, with a constant law and with a moving one."""

from functools import cache

import numpy as np

from riskmodels.marginals import Garch
from tests.cases.harness import reference_cases
from tests.data import reference_table

ACD = Garch(ar=2, distribution="nig", skew_dynamics="quadratic", shape_dynamics="quadratic")
TERMS = ("c0", "c1", "c2", "ar")


@cache
def funds():
    return np.log(reference_table("ghalanos/msci14.csv.gz")).diff().iloc[1:]


@cache
def constant_logliks():
    fits = Garch(ar=2, distribution="nig").fit_each(funds())
    return {name: fit.loglik for name, fit in fits.items()}


@reference_cases("msci_garch_nig")
def test_a_constant_nig(case):
    printed = case.find(r"thesis_loglik covers (.*?);")[0].split(", ")
    logliks = constant_logliks()
    return {"loglik": list(logliks.values()), "thesis_loglik": [logliks[n] for n in printed]}


@reference_cases("msci_acd_nig")
def test_the_gain_from_a_moving_nig(case):
    gains = [fit.loglik - constant_logliks()[name] for name, fit in ACD.fit_each(funds()).items()]
    return {"gain": gains, "thesis_gain": gains}


@reference_cases("acd_filter_spy")
def test_the_filter(case):
    garch = [0.007, -0.06, -0.07, 0.015, 0.09, 0.90, -0.2, 2.3]
    motion = [*case.numbers(r"AR\)=(\(.*?\))"), *case.numbers(r"shape (\(.*?\))")]
    params = dict(zip(ACD.parameter_names, garch + motion, strict=True))
    fit = ACD.filter(100 * funds()["SPY"], params)
    rho, zeta = fit.distribution_params.iloc[-1]
    return {"loglik": fit.loglik, "sigma": fit.volatility.iloc[-1], "rho": rho, "zeta": zeta}


@reference_cases("msci_var_backtest")
def test_breaches_out_of_sample(case):
    returns, breaches = funds(), {}
    for name, law in {"nig": "nig", "sstd": "skew-t", "jsu": "jsu"}.items():
        breaches[name] = np.zeros(14, int)
        for end in range(664, len(returns), 250):
            for i, fit in enumerate(Garch(ar=2, distribution=law).fit_each(returns[:end]).values()):
                later = fit.update(returns[fit.name][end : end + 250]).innovations[end:]
                breaches[name][i] += np.sum(later < fit.distribution.quantile(0.01))
    return breaches


@reference_cases("acd_recovery_quad_skew", "acd_recovery_pwl_skew", "acd_recovery_pwl_shape")
def test_simulated_dynamics_are_recovered(case):
    moving, still = ("skew", "shape") if case.id.endswith("skew") else ("shape", "skew")
    names = [still, *(f"{moving}_{term}" for term in TERMS)]
    spec = Garch(
        mean="zero",
        order=(1, 0),
        fixed={"omega": 1, "alpha1": 0},
        first_variance="presample",
        distribution="nig",
        bounds={f"{moving}_c1": (-3, 3), f"{moving}_c2": (-3, 3)},
        **{f"{moving}_dynamics": "quadratic" if "quad" in case.id else "piecewise"},
    )
    truth = dict(zip(names, case.expected["mean_estimate"], strict=True))
    paths = spec.filter([0.5, -0.5], {moving: 0.5} | truth).draw(4500, 20)[500:]
    estimates = [[fit.params[name] for name in names] for fit in spec.fit_each(paths).values()]
    return {"mean_estimate": np.mean(estimates, axis=0)}
