"""What the subpackages above this one use of it, beside its public names. It may change."""

from riskmodels.distributions._families import FAMILIES, FamilyName
from riskmodels.distributions._transport import Transport

__all__ = ["FAMILIES", "FamilyName", "Transport"]
