"""Ceilings on a holding's figures, and the days on which they were broken."""

from collections.abc import Collection
from typing import Any, Literal, Self

import pandas as pd
from pydantic import Field, field_validator, model_validator

from riskmodels.numerics import InputError, Spec
from riskmodels.risk._drawdowns import drawdowns

_ROUNDING = 1e-8  # so that a weight which an optimiser put on its cap is no breach
_TABLES = {
    "risk-share": "contributions",
    "weight": "holdings",
    "gross": "holdings",
    "drawdown": "performance",
}
_TYPES = {"as_of": "datetime64[us]", "measure": str, "subject": str} | dict.fromkeys(
    ["horizon", "level", "value", "max"], float
)


class Limit(Spec):
    """A ceiling on one figure. A breach is stored and reported, and changes no trade."""

    measure: Literal["var", "es", "cvar", "volatility", "weight", "gross", "risk-share", "drawdown"]
    """Of these, "weight" is the size of a net position, "gross" the sum of all sizes, "risk-share"
    a part of the ES over the whole, and "drawdown" the fall from the peak after costs."""
    max: float = Field(gt=0)
    """A fraction, such as 0.03."""
    of: str | None = None
    """For "weight" and "risk-share": an asset or a group. By default, each asset in turn."""
    level: float | None = None
    """One of `risk.levels`; by default the highest."""
    horizon: int | None = None
    """One of `risk.horizons`; by default the shortest."""

    @field_validator("measure")
    @classmethod
    def _one_name(cls, measure: str) -> str:
        return "es" if measure == "cvar" else measure

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        applies = {
            "of": ("weight", "risk-share"),
            "level": ("var", "es", "risk-share"),
            "horizon": ("var", "es", "volatility"),
        }
        for key, measures in applies.items():
            if getattr(self, key) is not None and self.measure not in measures:
                raise ValueError(f"`{key}` is only for a limit on {' or '.join(measures)}")
        if self.max > 1 and self.measure in ("var", "es", "volatility", "drawdown"):
            raise ValueError(f"max is a fraction, such as 0.03 for 3%, not {self.max:g}")
        return self

    @property
    def table(self) -> str:
        """Which `breaches` needs: "risk", "contributions", "holdings" or "performance"."""
        return _TABLES.get(self.measure, "risk")

    def breaches(self, rows: pd.DataFrame, members: Collection[Any] | None = None) -> pd.DataFrame:
        """Each `as_of` on which it was broken, with the `subject` and the figure's `value`.

        `rows` are those of its `table`, oldest first, each with an `as_of`. Risk and contributions
        are as an `Assessment` gives them, holdings have `asset` and `weight`, and performance has
        `net_return`. If `of` is a group, `members` are its assets.
        """
        if len(rows):
            rows = self._values(rows, [self.of] if members is None else members)
            rows = rows[rows["value"] > self.max + _ROUNDING]
        rows = rows.assign(measure=self.measure, max=self.max).reindex(columns=list(_TYPES))
        return rows.astype({"subject": object}).fillna({"subject": ""}).astype(_TYPES)

    def _values(self, rows: pd.DataFrame, members: Collection[Any]) -> pd.DataFrame:
        """The limited figure on each day, with what it is of."""
        if self.measure == "drawdown":
            return rows.assign(value=drawdowns(rows["net_return"]))
        if self.measure == "gross":
            sizes = rows.assign(value=rows["weight"].abs())
            return sizes.groupby("as_of", as_index=False)["value"].sum()
        if self.measure == "weight":
            rows = self._by_subject(rows, "weight", members)
            return rows.assign(value=rows["value"].abs())
        level, horizon = self.level or rows["level"].max(), self.horizon or rows["horizon"].min()
        rows = rows[(rows["level"] == level) & (rows["horizon"] == horizon)]
        if rows.empty:
            raise InputError(f"The limit needs figures at level {level} and horizon {horizon}.")
        if self.measure == "risk-share":
            total = rows.groupby("as_of")["es"].transform("sum")
            shares = rows.assign(share=rows["es"] / total)[total > 0]
            return self._by_subject(shares, "share", members).assign(level=level, horizon=horizon)
        rows = rows.assign(value=rows[self.measure])
        return rows.drop(columns="level") if self.measure == "volatility" else rows

    def _by_subject(
        self, rows: pd.DataFrame, column: str, members: Collection[Any]
    ) -> pd.DataFrame:
        rows = rows[rows["asset"].isin(members)].assign(asset=self.of) if self.of else rows
        totals = rows.groupby(["as_of", "asset"], as_index=False)[column].sum()
        return totals.set_axis(["as_of", "subject", "value"], axis=1)
