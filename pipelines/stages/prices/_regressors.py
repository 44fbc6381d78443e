"""A universe's outside series, as known at each of its closes."""

import pandas as pd

from pipelines.engine import Run, invalidate
from pipelines.errors import UserError
from pipelines.ingest import read_regressor

_CHANGES = ("difference", "log-return")


def replace_regressors(run: Run, universe: str) -> None:
    """Store them, and make stale whatever used a value that has changed."""
    config, store = run.config, run.store
    columns = {"name": "str", "date": "datetime64[ns]", "asset": "str", "value": float}
    rows = [pd.DataFrame(columns=[*columns]).astype(columns).assign(is_filled=False)]
    if names := config.universes[universe].regressors:
        sql = "SELECT DISTINCT {} FROM prices WHERE universe = $name ORDER BY 1"
        days, assets = (store.frame(sql.format(k), name=universe)[k] for k in ("date", "asset"))
        rows += [_known(run, universe, name, pd.Index(days), pd.Index(assets)) for name in names]
    with store.scratch(), store.given(incoming=pd.concat(rows, ignore_index=True)):
        [(changed,)] = store.transform("regressors", universe=universe)
    plain = [m for m in config.models_of(universe) if not config.models[m].spec.regressor_names]
    invalidate(run, "regressors", universe, changed, spared_models=plain)


def _known(run: Run, universe: str, name: str, days: pd.Index, assets: pd.Index) -> pd.DataFrame:
    """A row per day from each series' first value on. A missing day is filled from the past."""
    settings = run.config.universes[universe]
    series = read_regressor(run.paths.root, name, settings)
    if series.shape[1] == 1:
        series = series.set_axis([None], axis=1)
    elif (series := series.loc[:, series.columns.isin(assets)]).empty:
        raise UserError(
            f"{settings.regressors[name].file} holds several series, and none is named after an"
            f" asset of {universe}. Rename them, or choose one with `price_column` in `files`."
        )
    series = series[series.index <= days[-1]]
    by_next_close = series.groupby(days[days.searchsorted(series.index)])
    if settings.regressors[name].transform in _CHANGES:
        seen = by_next_close.sum(min_count=1).reindex(days[1:])
        values = seen.fillna(0.0).where(seen.ffill().notna())
    else:
        seen = by_next_close.last().reindex(days)
        values = seen.ffill()
    rows = values.rename_axis("date").melt(var_name="asset", ignore_index=False).reset_index()
    return rows.assign(name=name, is_filled=seen.isna().to_numpy().ravel("F")).dropna(
        subset="value"
    )
