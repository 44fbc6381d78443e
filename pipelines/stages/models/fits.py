"""The two stages of estimation, on refit days."""

from collections.abc import Hashable, Iterator, Mapping
from functools import partial
from typing import Any, Literal

import pandas as pd

from pipelines.config import Config
from pipelines.engine import MARKET, Batch, DailyStage, Run, Spans, Table
from pipelines.stages._estimates import MARGINALS, rolling_fit

Part = Literal["marginal", "dependence"]


def _compute(part: Part, run: Run, model: str, spans: Spans) -> Iterator[Batch]:
    fit, stage = rolling_fit(run, model), f"{part}_fits"
    days = spans[stage][model]
    for span, by_day in fit.estimate(
        part, days, _last_good(run, model, part, days[0]), run.workers
    ):
        fits, parameters = [], []
        for day, estimates in by_day.items():
            for asset, estimate in estimates.items():
                key = fit.market.days[day], asset
                fits.append((*key, estimate.status, estimate.detail, estimate.loglik))
                parameters += [(*key, *pair) for pair in estimate.params.items()]
        tables = {
            stage: pd.DataFrame(fits, columns=["as_of", "asset", "status", "detail", "loglik"]),
            f"{part}_parameters": pd.DataFrame(
                parameters, columns=["as_of", "asset", "parameter", "value"]
            ),
        }
        if part == "dependence":
            tables = {name: rows.drop(columns="asset") for name, rows in tables.items()}
        yield Batch(stage, model, span, tables)


def _last_good(run: Run, model: str, part: Part, day: int) -> Mapping[Hashable, dict[str, float]]:
    """The latest parameters that were really estimated before `day`."""
    asset = "asset" if part == "marginal" else "NULL"
    rows = run.store.rows(
        f"SELECT {asset}, list(parameter), list(value)"
        f" FROM {part}_parameters NATURAL JOIN {part}_fits"
        " WHERE model = $model AND as_of < $first AND status IN ('ok', 'inexact')"
        f" GROUP BY 1, as_of QUALIFY as_of = max(as_of) OVER (PARTITION BY {asset})",
        model=model,
        first=run.market_of(model).date(day),
    )
    return {name: dict(zip(parameters, values, strict=True)) for name, parameters, values in rows}


def _settings(config: Config, name: str) -> dict[str, Any]:
    model = config.models[name]
    universe = config.universes[model.universe]
    return {
        "marginal_fits": {"model": model, "start": universe.start, "calendar": universe.calendar}
    }


_NOT_FINITE = "NOT coalesce(isfinite(value), false)"

MARGINAL_FITS = DailyStage(
    scope="model",
    reads=MARKET,
    writes=(
        Table(
            "marginal_fits",
            "Each asset's own dynamics on refit days, and whether it may be bought.",
            figures={"mean log-likelihood": "avg(loglik)"},
            order="status = 'ok', asset",
        ),
        Table("marginal_parameters", "The numbers of those fits.", fault=_NOT_FINITE),
    ),
    settings=_settings,
    compute=partial(_compute, "marginal"),
)
DEPENDENCE_FITS = DailyStage(
    scope="model",
    reads=MARGINALS,
    writes=(
        Table(
            "dependence_fits",
            "How the assets move together, on refit days.",
            figures={"log-likelihood": "max(loglik)"},
        ),
        Table("dependence_parameters", "The numbers of those fits.", fault=_NOT_FINITE),
    ),
    compute=partial(_compute, "dependence"),
)
