"""The laws that a figure draws."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from riskmodels.distributions import DistributionFit
from riskmodels.numerics import InputError


def named_laws(laws: Any) -> dict[Any, Any]:
    """By legend entry, from None, a law, a `DistributionFit` or a mapping of names to those."""
    if laws is None:
        return {}
    named = {}
    for name, law in (laws if isinstance(laws, Mapping) else {"Model": laws}).items():
        named[name] = law.distribution if isinstance(law, DistributionFit) else law
        if not all(hasattr(named[name], method) for method in ("pdf", "cdf", "quantile")):
            raise InputError(
                f"A law has pdf, cdf and quantile, and a {type(law).__name__} has not. For a fit,"
                " pass its distribution. For several laws, pass a mapping of names to them."
            )
    return named


def laws_after(law: Any, news: pd.DataFrame) -> list[Any]:
    """`law` with the skew and shape of each row of a news impact. What does not move stays."""
    return [replace(law, **row) for _, row in news.filter(["skew", "shape"]).iterrows()]
