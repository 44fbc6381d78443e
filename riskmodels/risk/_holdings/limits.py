"""Bounds on a holding's figures, and the days on which they were broken."""

from collections.abc import Collection
from typing import Any, Literal, Self

import pandas as pd
from pydantic import Field, field_validator, model_validator

from riskmodels.numerics import InputError, Spec, suggestion
from riskmodels.risk._drawdowns import drawdowns

_ROUNDING = 1e-8  # so that a weight which an optimiser put on its cap is no breach
_TABLES = {
    "risk-share": "contributions",
    "weight": "holdings",
    "gross": "holdings",
    "drawdown": "performance",
    "cash": "values",
    "tracking-error": "tracking",
    "stress": "stress",
}
_RATIOS = ("risk-share", "drawdown", "tracking-error")
_TYPES = (
    {"as_of": "datetime64[us]", "measure": str, "subject": str}
    | dict.fromkeys(["horizon", "level", "value", "max", "min"], float)
    | {"unit": str}
)


class Limit(Spec):
    """Bounds on one figure. A breach is stored and reported. It changes no paper trade, while a
    book's own orders avoid one, and cure it."""

    measure: Literal[
        "var", "es", "cvar", "volatility", "weight", "gross", "risk-share", "drawdown",
        "cash", "tracking-error", "stress",
    ]  # fmt: skip
    """Of these, "weight" is a net position, "gross" the sum of all sizes, "risk-share" a part of
    the ES over the whole, "drawdown" the fall from the peak after costs, "tracking-error" a year's
    against the benchmark, and "stress" the loss in an episode or a shock."""
    max: float | None = Field(None, gt=0)
    """A fraction, such as 0.03. For "weight" it bounds the size, long or short."""
    of: str | None = None
    """For "weight" and "risk-share" an asset or a group, and for "stress" a scenario. By default,
    each asset or scenario in turn."""
    level: float | None = None
    """One of `risk.levels`; by default the highest."""
    horizon: int | None = None
    """One of `risk.horizons`; by default the shortest."""
    min: float | None = None
    """The least that the figure may be."""
    unit: Literal["fraction", "money"] = "fraction"
    """Of `max` and `min`: the value, or the base currency."""

    @field_validator("measure")
    @classmethod
    def _one_name(cls, measure: str) -> str:
        return "es" if measure == "cvar" else measure

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        applies = {
            "of": ("weight", "risk-share", "stress"),
            "level": ("var", "es", "risk-share"),
            "horizon": ("var", "es", "volatility"),
        }
        for key, measures in applies.items():
            if getattr(self, key) is not None and self.measure not in measures:
                raise ValueError(f"`{key}` is only for a limit on {' or '.join(measures)}")
        if self.max is None and self.min is None:
            raise ValueError("give a `max`, a `min`, or both")
        if self.min is not None and self.measure in applies["of"] and not self.of:
            raise ValueError(f"a `min` on {self.measure} needs `of`, to say of what")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError("`min` is above `max`")
        if self.unit == "money" and self.measure in _RATIOS:
            raise ValueError(f"a limit on {self.measure} is a fraction, and cannot be money")
        is_size = self.measure in ("weight", "gross", "risk-share")
        top = 3 if is_size or self.measure == "cash" else 1
        for key, value in (("max", None if is_size else self.max), ("min", self.min)):
            if self.unit == "fraction" and abs(value or 0) > top:
                hint = "" if self.measure in _RATIOS else '; for an amount, add unit = "money"'
                raise ValueError(f"{key} is a fraction, such as 0.03 for 3%, not {value:g}{hint}")
        return self

    @property
    def table(self) -> str:
        """Which `breaches` needs: "risk", "contributions", "holdings", "performance", "values",
        "tracking" or "stress"."""
        return _TABLES.get(self.measure, "risk")

    def breaches(
        self,
        rows: pd.DataFrame,
        members: Collection[Any] | None = None,
        values: pd.DataFrame | None = None,
    ) -> pd.DataFrame:
        """Each `as_of` on which it was broken, with the `subject`, the figure's `value`, and the
        `max` or the `min` that it passed.

        `rows` are those of its `table`, oldest first, each with an `as_of`. Risk and contributions
        are as an `Assessment` gives them, and stress as a suite's results. Holdings have `asset`
        and `weight`, performance `net_return`, tracking `tracking_error`, and values `value` and
        `cash` in money. If `of` is a group, `members` are its assets. A limit in money needs the
        `values`, as does a `min` on days when nothing is held.
        """
        days = (rows if values is None else values).reindex(columns=["as_of"]).drop_duplicates()
        found = pd.DataFrame(columns=["as_of", "value"]).astype({"as_of": _TYPES["as_of"]})
        if len(rows):
            found = self._values(rows, [self.of] if members is None else members)
        if self.table in ("holdings", "contributions") and self.min is not None and len(days):
            found = days.merge(found, how="left").assign(subject=self.of).fillna({"value": 0.0})
        scale, figures = pd.Series(1.0, found.index), found["value"].astype(float)
        if self.unit == "money" and len(found):
            if values is None:
                raise InputError("A limit in money needs the `values`.")
            scale = found["as_of"].map(values.set_index("as_of")["value"])
        sizes, broken = figures.abs() if self.measure == "weight" else figures, []
        if self.max is not None:
            own = found.assign(value=sizes * scale, max=self.max)
            broken.append(own[sizes > self.max / scale + _ROUNDING])
        if self.min is not None:
            own = found.assign(value=figures * scale, min=self.min)
            broken.append(own[figures < self.min / scale - _ROUNDING])
        rows = pd.concat(broken).assign(measure=self.measure, unit=self.unit)
        rows = rows.reindex(columns=list(_TYPES))
        return rows.astype({"subject": object}).fillna({"subject": ""}).astype(_TYPES)

    def _values(self, rows: pd.DataFrame, members: Collection[Any]) -> pd.DataFrame:
        """The limited figure on each day, with what it is of."""
        match self.measure:
            case "drawdown":
                return rows.assign(value=drawdowns(rows["net_return"]))
            case "cash":
                return rows.assign(value=rows["cash"] / rows["value"])[rows["value"] > 0]
            case "tracking-error":
                return rows.assign(value=rows["tracking_error"])
            case "stress":
                return self._stressed(rows)
            case "gross":
                sizes = rows.assign(value=rows["weight"].abs())
                return sizes.groupby("as_of", as_index=False)["value"].sum()
            case "weight":
                return self._by_subject(rows, "weight", members)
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

    def _stressed(self, rows: pd.DataFrame) -> pd.DataFrame:
        """A scenario that is never run would leave the limit unwatched."""
        rows = rows[rows["kind"].isin(["episode", "shock"]) & rows["loss"].notna()]
        known = rows["scenario"].unique().tolist()
        if not known or self.of not in (None, *known):
            hint = suggestion(self.of, known) if known else "Add a shock."
            raise InputError(f"The limit on stress has no scenario that can be run. {hint}")
        rows = rows[rows["scenario"] == self.of] if self.of else rows
        return rows.assign(subject=rows["scenario"], value=rows["loss"])

    def _by_subject(
        self, rows: pd.DataFrame, column: str, members: Collection[Any]
    ) -> pd.DataFrame:
        rows = rows[rows["asset"].isin(members)].assign(asset=self.of) if self.of else rows
        totals = rows.groupby(["as_of", "asset"], as_index=False)[column].sum()
        return totals.set_axis(["as_of", "subject", "value"], axis=1)
