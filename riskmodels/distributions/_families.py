"""The names by which a spec chooses its innovations."""

from typing import Literal

from riskmodels.distributions._base import Distribution
from riskmodels.distributions._ged import Ged, Laplace, SkewGed
from riskmodels.distributions._gh import GeneralisedHyperbolic, Hyperbolic, Nig
from riskmodels.distributions._gh_skew_t import GhSkewT
from riskmodels.distributions._johnson import JohnsonSu
from riskmodels.distributions._normal import Normal
from riskmodels.distributions._skew_t import SkewT
from riskmodels.distributions._skewed import SkewNormal
from riskmodels.distributions._student_t import StudentT

FamilyName = Literal[
    "normal", "skew-normal", "t", "skew-t", "ged", "skew-ged", "laplace",
    "nig", "hyperbolic", "gh", "gh-skew-t", "jsu",
]  # fmt: skip

FAMILIES: dict[FamilyName, type[Distribution]] = {
    "normal": Normal,
    "skew-normal": SkewNormal,
    "t": StudentT,
    "skew-t": SkewT,
    "ged": Ged,
    "skew-ged": SkewGed,
    "laplace": Laplace,
    "nig": Nig,
    "hyperbolic": Hyperbolic,
    "gh": GeneralisedHyperbolic,
    "gh-skew-t": GhSkewT,
    "jsu": JohnsonSu,
}
