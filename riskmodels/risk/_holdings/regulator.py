"""What CESR/10-788 asks of a European fund that measures its global exposure by VaR."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from riskmodels.numerics import InputError
from riskmodels.risk._holdings.assessment import Assessment, assess

_LEVEL, _DAYS = 0.99, 20
_MOST_VAR, _MOST_RATIO = 0.2, 2.0
_RECORD_DAYS, _MOST_OVERSHOOTS = 250, 4


def ucits_figures(
    assessment: Assessment,
    *,
    reference: Mapping[Any, float] | None = None,
    outcomes: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """By `measure`: its `value`, any `max`, whether it `is_flagged`, and a `detail`.

    The 20-day 99% "var" is held to 20% of the value; with the weights of a `reference` portfolio,
    "relative-var" is held to twice theirs instead. `outcomes` have, oldest first, the one-day 99%
    `var` with the `hypothetical_loss` and `actual_loss` that followed. "leverage" is the sum of the
    derivatives' notionals over the value, with no netting.
    """
    basis, book = assessment._basis, assessment._book
    if _LEVEL not in basis.levels:
        raise InputError("The regulator's figures need an assessment at the level 0.99.")
    month = assess(
        assessment._holding, basis.fit,
        levels=[_LEVEL], horizons=[_DAYS], periods_per_year=basis.periods_per_year,
    )  # fmt: skip
    nearest = min(basis.horizons, key=lambda horizon: abs(horizon - _DAYS))
    own, factor = month.risk["var"].iloc[0], assessment._factor("var", nearest, _LEVEL)
    detail = "" if factor == 1 else f"the model's times {factor:.2f}, its {nearest}-day calibration"
    rows: list[Any] = [("var", own * factor, np.nan if reference else _MOST_VAR, detail)]
    if reference:
        if unknown := [asset for asset in reference if asset not in month._forecast.assets]:
            raise InputError(f"The reference portfolio holds {unknown[0]}, which has no model.")
        theirs = month.with_holding(reference).risk["var"].iloc[0]
        detail = f"the model gives the reference {theirs:.2%}, and the book {own:.2%}"
        rows.append(("relative-var", own / theirs if theirs > 0 else np.inf, _MOST_RATIO, detail))
    recent = pd.DataFrame() if outcomes is None else outcomes.tail(_RECORD_DAYS)
    for kind in ("hypothetical", "actual"):
        count = (recent[f"{kind}_loss"] > recent["var"]).sum() if len(recent) else np.nan
        detail = f"in the last {len(recent)} days" if len(recent) else "there is no record yet"
        rows.append((f"{kind}-overshoots", count, _MOST_OVERSHOOTS, detail))
    notionals = (units * each._notional(book.prices) for units, each in book._holdings())
    rows.append(("leverage", sum(map(abs, notionals)) / book.value, np.nan, ""))
    found = pd.DataFrame(rows, columns=["measure", "value", "max", "detail"])
    return found.assign(is_flagged=found["value"] > found["max"])
