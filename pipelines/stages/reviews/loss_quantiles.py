"""The shape of the forecast loss of each portfolio's newest holdings."""

import numpy as np
import pandas as pd
from scipy import special

from pipelines.engine import Outcome, Run, Table, WholeStage
from pipelines.stages._newest import NEWEST_HOLDINGS, newest_holdings, replace_newest
from pipelines.stages._progress import risk_progress
from pipelines.store import Node

# Evenly spaced normal scores, so that the tails are drawn as finely as the middle.
_PROBABILITIES = special.ndtr(np.linspace(-3.9, 3.9, 131)).round(6).tolist()


def _compute(run: Run, node: Node) -> Outcome:
    risk = run.config.risk
    rows = pd.DataFrame(
        {"probability": sorted({*_PROBABILITIES, *risk.levels}), "horizon": risk.horizons[0]}
    )
    for day, holdings in newest_holdings(run, node.name):
        for name, each in holdings.items():
            losses = rows.assign(loss=each.quantiles(rows["probability"]))
            replace_newest(
                run, ("portfolio", name), run.market(node.name).date(day), loss_quantiles=losses
            )
    return Outcome()


LOSS_QUANTILES = WholeStage(
    reads=NEWEST_HOLDINGS,
    writes=(
        Table(
            "loss_quantiles",
            "The forecast distribution of the loss of each portfolio's newest holdings, as"
            " quantiles. At each of `risk.levels` the quantile is the VaR.",
            order="probability DESC, portfolio",
        ),
    ),
    inputs=risk_progress,
    replays=True,
    compute=_compute,
)
