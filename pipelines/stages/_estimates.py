"""A model's stored fits, as the library's `RollingFit`."""

from collections import defaultdict
from collections.abc import Hashable
from functools import partial

from pipelines.engine import MARKET, Run
from riskmodels.backtests import Market, RollingFit
from riskmodels.numerics import Estimate

# The tables behind a model's state on a day.
MARGINALS = (*MARKET, "marginal_fits", "marginal_parameters")
FITS = (*MARGINALS, "dependence_fits", "dependence_parameters")


def rolling_fit(run: Run, model: str, market: Market | None = None) -> RollingFit:
    """On that `market`, if the model's own is not enough."""
    settings, stored = run.config.models[model], partial(_read, run, model)
    market = market or run.market_of(model)
    return RollingFit(settings.spec, market, run.first_day(model), settings.refit, stored)


def _read(run: Run, model: str, part: str, days: range) -> dict[int, dict[Hashable, Estimate]]:
    market, asset = run.market_of(model), "asset" if part == "marginal" else "NULL"
    rows = "WHERE model = $model AND as_of BETWEEN $first AND $last AND superseded_by IS NULL"
    span = {"model": model, "first": market.date(days[0]), "last": market.date(days[-1])}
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
