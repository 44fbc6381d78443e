"""What the subpackages above this one use of it, beside its public names. It may change."""

from riskmodels.marginals._faults import MAX_ZERO_SHARE
from riskmodels.marginals._samples import check_regressor_names
from riskmodels.marginals._select import Candidate

__all__ = ["MAX_ZERO_SHARE", "Candidate", "check_regressor_names"]
