"""The names by which a spec chooses its innovations."""

from typing import Annotated

from riskmodels.distributions._base import Distribution
from riskmodels.numerics.arguments import check_choice
from riskmodels.numerics.kind_fields import KindName
from riskmodels.numerics.kinds import BoundName, kinds_of, our_kinds

FamilyName = Annotated[str, KindName(Distribution)]


def family_named(name: str) -> type[Distribution]:
    if isinstance(name, BoundName):
        return name.cls
    if name not in (families := our_kinds(Distribution)):
        families = kinds_of(Distribution)
        check_choice("family", name, families)
    return families[name]
