"""How the assets move together in each model's newest forecast."""

import datetime as dt

import numpy as np
import pandas as pd

from pipelines.engine import Outcome, Run, Table, WholeStage
from pipelines.stages._estimates import FITS
from pipelines.stages._newest import in_cash, replace_newest
from pipelines.stages._progress import progress
from pipelines.store import Node

_MOST = 30


def _most_held(run: Run, model: str, as_of: dt.date) -> list[str]:
    """Of the assets that the model forecast on that day."""
    rows = run.store.rows(
        """SELECT asset
        FROM (SELECT DISTINCT asset FROM risk_forecasts WHERE model = $model AND as_of = $as_of)
        LEFT JOIN (FROM holdings WHERE portfolio IN $names AND date = $as_of AND NOT stale)
        USING (asset) GROUP BY asset
        ORDER BY round(coalesce(sum(abs(weight)), 0), 9) DESC, asset LIMIT $most""",
        model=model, names=run.config.portfolios_of(model), as_of=as_of, most=_MOST,
    )  # fmt: skip
    return sorted(asset for (asset,) in rows)


def _compute(run: Run, node: Node) -> Outcome:
    sql = "SELECT max(as_of) FROM risk_forecasts WHERE model = $model AND NOT stale"
    for model in run.config.models_of(node.name):
        if as_of := run.store.value(sql, model=model):
            day, assets = run.market(node.name).count_before(as_of), _most_held(run, model, as_of)
            matrix, (i, j) = (
                in_cash(run, model, day).correlations(assets),
                np.triu_indices(len(assets), 1),
            )
            pairs = {
                "asset": matrix.index[i],
                "other": matrix.index[j],
                "horizon": run.config.risk.horizons[0],
            }
            rows = pd.DataFrame(pairs).assign(correlation=matrix.to_numpy()[i, j])
            replace_newest(run, ("model", model), as_of, correlations=rows)
    return Outcome()


CORRELATIONS = WholeStage(
    reads=(*FITS, "risk_forecasts", "holdings"),
    writes=(
        Table(
            "correlations",
            "The correlations of simple returns in each model's newest forecast, for every pair"
            f" of the {_MOST} assets that its portfolios hold most of.",
            order="abs(correlation) DESC, model, asset",
        ),
    ),
    inputs=lambda run, universe: (
        progress(run, "risk_forecasts", run.config.models_of(universe)),
        progress(run, "weights", run.config.portfolios_in(universe)),
    ),
    replays=True,
    compute=_compute,
)
