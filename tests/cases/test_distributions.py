from riskmodels.distributions import Normal, SkewT, StudentT
from tests.cases.harness import reference_cases

FAMILIES = {"norm": Normal, "std": StudentT, "sstd": SkewT}


@reference_cases("rug_dist_norm", "rug_dist_std", "rug_dist_sstd", "rug_dist_sstd_right")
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


@reference_cases("dist_sstd")
def test_ghalanos_distributions(case):
    law = SkewT(skew=0.9, shape=7)
    return {
        "pdf": law.pdf([-3, 0, 2]),
        "quantile": law.quantile([0.01, 0.05]),
        "tail_mean": [-law.expected_shortfall(level) for level in (0.99, 0.95)],
        "skewness": law.skewness,
        "kurtosis": law.kurtosis,
    }
