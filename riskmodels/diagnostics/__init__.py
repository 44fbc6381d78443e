"""Describing returns and testing models of them. A small p-value rejects."""

from riskmodels.diagnostics._base import Diagnostic
from riskmodels.diagnostics._berkowitz import BerkowitzTest, berkowitz_tail_test, berkowitz_test
from riskmodels.diagnostics._brownian import brownian_increments, brownian_paths
from riskmodels.diagnostics._correlations import (
    attainable_correlations,
    correlation,
    cross_correlation,
    exceedance_correlation,
    rolling_correlation,
    tail_dependence,
)
from riskmodels.diagnostics._describe import (
    describe,
    describe_periods,
    largest_moves,
    sequential_moments,
    stylised_facts,
)
from riskmodels.diagnostics._fit_tests import (
    anderson_darling_test,
    jarque_bera_test,
    kolmogorov_smirnov_test,
    likelihood_ratio_test,
    probability_points,
)
from riskmodels.diagnostics._gmm import gmm_test
from riskmodels.diagnostics._hong_li import hong_li_test
from riskmodels.diagnostics._indices import index_returns, price_index
from riskmodels.diagnostics._jumps import judge_jumps
from riskmodels.diagnostics._matrices import hierarchical_matrix, nearest_correlation
from riskmodels.diagnostics._multivariate import (
    engle_sheppard_test,
    mahalanobis_distances,
    mahalanobis_test,
    mardia_test,
)
from riskmodels.diagnostics._nyblom import nyblom_test
from riskmodels.diagnostics._returns import to_prices, to_returns
from riskmodels.diagnostics._serial import (
    arch_lm_test,
    autocomoments,
    autocorrelation,
    bds_test,
    ljung_box_test,
    sign_bias_test,
)

__all__ = [
    "BerkowitzTest",
    "Diagnostic",
    "anderson_darling_test",
    "arch_lm_test",
    "attainable_correlations",
    "autocomoments",
    "autocorrelation",
    "bds_test",
    "berkowitz_tail_test",
    "berkowitz_test",
    "brownian_increments",
    "brownian_paths",
    "correlation",
    "cross_correlation",
    "describe",
    "describe_periods",
    "engle_sheppard_test",
    "exceedance_correlation",
    "gmm_test",
    "hierarchical_matrix",
    "hong_li_test",
    "index_returns",
    "jarque_bera_test",
    "judge_jumps",
    "kolmogorov_smirnov_test",
    "largest_moves",
    "likelihood_ratio_test",
    "ljung_box_test",
    "mahalanobis_distances",
    "mahalanobis_test",
    "mardia_test",
    "nearest_correlation",
    "nyblom_test",
    "price_index",
    "probability_points",
    "rolling_correlation",
    "sequential_moments",
    "sign_bias_test",
    "stylised_facts",
    "tail_dependence",
    "to_prices",
    "to_returns",
]
