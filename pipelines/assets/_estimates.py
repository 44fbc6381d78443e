"""Fits as rows of numbers, and back."""

from collections import defaultdict
from collections.abc import Hashable, Mapping
from typing import Literal

import pandas as pd

from pipelines.assets._run import Run
from riskmodels.numerics import Estimate

Part = Literal["marginal", "dependence"]
# By day, then by asset. The dependence has one estimate a day, under None.
ByDay = Mapping[int, Mapping[Hashable, Estimate]]


def as_tables(run: Run, model: str, part: Part, estimates: ByDay) -> dict[str, pd.DataFrame]:
    days = run.market_of(model).days
    fits, parameters = [], []
    for day, by_asset in estimates.items():
        for asset, estimate in by_asset.items():
            key = days[day], asset
            fits.append((*key, estimate.status, estimate.detail, estimate.loglik))
            parameters += [(*key, *pair) for pair in estimate.params.items()]
    tables = {
        f"{part}_fits": pd.DataFrame(
            fits, columns=["as_of", "asset", "status", "detail", "loglik"]
        ),
        f"{part}_parameters": pd.DataFrame(
            parameters, columns=["as_of", "asset", "parameter", "value"]
        ),
    }
    return {
        name: t if part == "marginal" else t.drop(columns="asset") for name, t in tables.items()
    }


def read_estimates(run: Run, model: str, part: Part, first: int, last: int) -> ByDay:
    """The stored fits of days `first` to `last`."""
    market, asset = run.market_of(model), "asset" if part == "marginal" else "NULL"
    rows = "WHERE model = $model AND as_of BETWEEN $first AND $last AND superseded_by IS NULL"
    span = {"model": model, "first": market.date(first), "last": market.date(last)}
    params: dict[tuple[object, object], dict[str, float]] = defaultdict(dict)
    for date, name, parameter, value in run.store.rows(
        f"SELECT as_of, {asset}, parameter, value FROM store.{part}_parameters {rows}", **span
    ):
        params[date, name][parameter] = value
    estimates: dict[int, dict[Hashable, Estimate]] = defaultdict(dict)
    for date, name, *rest in run.store.rows(
        f"SELECT as_of, {asset}, loglik, status, detail FROM store.{part}_fits {rows} ORDER BY ALL",
        **span,
    ):
        estimates[market.count_before(date)][name] = Estimate(params[date, name], *rest)
    return dict(estimates)


class LastGood:
    """The latest parameters that were really estimated, as a stage moves through its days."""

    def __init__(self, run: Run, model: str, part: Part, first_day: int) -> None:
        asset = "asset" if part == "marginal" else "NULL"
        self.params: dict[Hashable, Mapping[str, float]] = {}
        for name, parameters, values in run.store.rows(
            f"SELECT {asset}, list(parameter), list(value)"
            f" FROM {part}_parameters NATURAL JOIN {part}_fits"
            " WHERE model = $model AND as_of < $first AND status IN ('ok', 'inexact')"
            f" GROUP BY 1, as_of QUALIFY as_of = max(as_of) OVER (PARTITION BY {asset})",
            model=model,
            first=run.market_of(model).date(first_day),
        ):
            self.params[name] = dict(zip(parameters, values, strict=True))

    def could_help(self, estimates: Mapping[Hashable, Estimate]) -> bool:
        """Whether a fit failed for which there are earlier parameters."""
        failed = (key for key, each in estimates.items() if each.status in ("fallback", "excluded"))
        return any(key in self.params for key in failed)

    def remember(self, estimates: Mapping[Hashable, Estimate]) -> None:
        for key, each in estimates.items():
            if each.params and each.status in ("ok", "inexact"):
                self.params[key] = each.params
