"""The doubts about what each portfolio holds on its newest day, and what they do to its risk."""

from pipelines.engine import MARKET, Outcome, Run, Table, WholeStage
from pipelines.stages._doubts import Effects, jumps_earned
from pipelines.stages._newest import replace_newest
from pipelines.stages._progress import last_valid, risk_progress
from pipelines.store import Node


def _compute(run: Run, node: Node) -> Outcome:
    effects: dict[tuple[str, int], Effects] = {}
    for name in run.config.portfolios_in(node.name):
        if (as_of := last_valid(run, name)[0]) is None:
            continue
        key = run.config.portfolios[name].model, run.market(node.name).count_before(as_of)
        effects[key] = effects.get(key) or Effects(run, *key)
        held = "SELECT asset, weight FROM holdings WHERE portfolio = $name AND date = $as_of"
        weights = {a: w for a, w in run.store.rows(held, name=name, as_of=as_of) if w}
        weights = dict.fromkeys(jumps_earned(run, name, as_of), 0.0) | weights
        sql = "FROM portfolio_risk WHERE portfolio = $name AND as_of = $as_of"
        rows = effects[key].of(weights, run.store.frame(sql, name=name, as_of=as_of))
        replace_newest(run, ("portfolio", name), as_of, portfolio_doubts=rows)
    return Outcome()


PORTFOLIO_DOUBTS = WholeStage(
    reads=(*MARKET, "price_doubts", "holdings", "portfolio_risk"),
    writes=(
        Table(
            "portfolio_doubts",
            "Each unsettled doubt about a newest holding's price, its effect on the risk, and the"
            " line that settles it.",
            order="abs(weight) DESC",
        ),
    ),
    inputs=risk_progress,
    marked="""
        SELECT count(*) FROM portfolio_doubts JOIN (
            SELECT name AS portfolio, valid_through AS as_of FROM store.nodes
            WHERE universe = $universe AND stage = 'portfolio_risk'
        ) USING (portfolio, as_of) WHERE NOT stale""",
    replays=True,
    compute=_compute,
)
