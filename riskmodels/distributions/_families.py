"""The names by which a spec chooses its innovations."""

from typing import Literal

from riskmodels.distributions._base import Distribution
from riskmodels.distributions._normal import Normal
from riskmodels.distributions._skew_t import SkewT
from riskmodels.distributions._student_t import StudentT

FamilyName = Literal["normal", "t", "skew-t"]

FAMILIES: dict[FamilyName, type[Distribution]] = {"normal": Normal, "t": StudentT, "skew-t": SkewT}
