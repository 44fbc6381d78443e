"""What the subpackages above this one use of it, beside its public names. It may change."""

from riskmodels.distributions._families import FamilyName, family_named
from riskmodels.distributions._transport import Transport

__all__ = ["FamilyName", "Transport", "family_named"]
