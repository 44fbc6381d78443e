import numpy as np
from scipy import special

from riskmodels.distributions import (
    ClassicalT,
    Ged,
    GeneralisedHyperbolic,
    GhParameters,
    GhSkewT,
    Hyperbolic,
    JohnsonSu,
    LocationScale,
    Nig,
    Normal,
    SkewGed,
    SkewNormal,
    SkewT,
    StudentT,
    fit_distribution,
    fit_generalised_lambda,
)
from tests.cases.harness import reference_cases
from tests.data import reference_table

FAMILIES = {
    "norm": Normal,
    "snorm": SkewNormal,
    "std": StudentT,
    "sstd": SkewT,
    "ged": Ged,
    "sged": SkewGed,
    "nig": Nig,
    "ghyp": GeneralisedHyperbolic,
    "jsu": JohnsonSu,
    "ghst": GhSkewT,
}
THESIS_LAWS = {
    "dist_sstd": SkewT(0.9, 7),
    "dist_nig": Nig(-0.3, 1.5),
    "dist_hyp": Hyperbolic(-0.3, 1.5),
    "dist_gh": GeneralisedHyperbolic(-0.3, 1.5, -2),
    "dist_jsu": JohnsonSu(-0.5, 1.8),
}


@reference_cases(*(f"rug_dist_{name}" for name in [*FAMILIES, "sstd_right", "ghyp_lambda1"]))
def test_rugarch_distributions(case):
    family = FAMILIES[case.id.split("_")[2]]
    law = family(*(case.numbers(r"Parameters (.*?)\. pdf") if family is not Normal else ()))
    points = case.numbers(r"cdf at (\[.*?\])")
    return {
        "pdf": law.pdf(points),
        "cdf": law.cdf(points),
        "quantile": law.quantile(case.numbers(r"; quantile at (\[.*?\])")),
        "skewness": law.skewness,
        "excess_kurtosis": law.kurtosis - 3,
        "tail_mean": [-law.expected_shortfall(level) for level in (0.99, 0.95)],
    }


@reference_cases(*THESIS_LAWS)
def test_ghalanos_distributions(case):
    law = THESIS_LAWS[case.id]
    return {
        "pdf": law.pdf([-3, 0, 2]),
        "quantile": law.quantile([0.01, 0.05]),
        "tail_mean": [-law.expected_shortfall(level) for level in (0.99, 0.95)],
        "skewness": law.skewness,
        "kurtosis": law.kurtosis,
        "alpha_beta_delta_mu": getattr(law, "alpha_beta_delta_mu", None),
    }


@reference_cases("qrm_t_risk")
def test_qrmtools_t_risk(case):
    levels = case.numbers(r"levels (\[.*?\])")
    # The case's location is that of the loss.
    laws = {
        "t": ClassicalT(4.5, -0.1, 2),
        "normal": LocationScale(Normal(), -0.1, 2),
        "t01": StudentT(4.5),
    }
    var = {f"var_{name}": law.value_at_risk(levels) for name, law in laws.items()}
    return var | {f"es_{name}": law.expected_shortfall(levels) for name, law in laws.items()}


@reference_cases("hwp_ghd_fits")
def test_pfaff_gh_fits(case):
    returns = 100 * np.log(case.table()["HWP"]).diff().dropna()
    families = {"ghd": "gh", "nig": "nig", "hyp": "hyperbolic"}
    fits = {name: fit_distribution(returns, family) for name, family in families.items()}
    assert {fit.status for fit in fits.values()} == {"ok"}
    mixtures = {
        name: list(GhParameters.from_law(fit.distribution).mixture.values())
        for name, fit in fits.items()
    }
    chi2 = 2 * (fits["ghd"].loglik - fits["nig"].loglik)
    results = {
        "loglik": [fit.loglik for fit in fits.values()],
        "aic": [fit.information_criteria["aic"] for fit in fits.values()],
        "ghd_lambda": fits["ghd"].params["ghlambda"],
        "ghd_mu_sigma_gamma": mixtures["ghd"][1:4],
        "nig_alphabar_mu_sigma_gamma": mixtures["nig"][:4],
        "hyp_alphabar_mu_sigma_gamma": mixtures["hyp"][:4],
        "ghd_vs_nig_ratio_and_p": [np.exp(-chi2 / 2), special.chdtrc(1, chi2)],
        "derived_ghd_vs_nig_chi2": chi2,
    }
    for name, fit in fits.items():
        law, levels = fit.distribution, [0.95, 0.99]
        results[f"derived_{name}_risk"] = np.column_stack(
            [law.value_at_risk(levels), law.expected_shortfall(levels)]
        )
    return results


def test_pfaff_rolling_lambda_var_is_broken_once():
    returns = reference_table("pfaff/sp500_qcom.csv")["QCOM"].pct_change().dropna()

    def var(window):
        return fit_generalised_lambda(window, "l-moments", form="rs").distribution.value_at_risk(
            0.99
        )

    forecasts = returns.rolling(104).apply(var).shift()
    assert (forecasts.count(), (-returns > forecasts).sum()) == (160, 1)
