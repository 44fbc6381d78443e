from riskmodels.distributions import (
    Ged,
    GeneralisedHyperbolic,
    GhSkewT,
    Hyperbolic,
    JohnsonSu,
    Nig,
    Normal,
    SkewGed,
    SkewNormal,
    SkewT,
    StudentT,
)
from tests.cases.harness import reference_cases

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
