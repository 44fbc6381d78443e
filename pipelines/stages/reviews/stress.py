"""What past crashes and imagined ones would do to the newest holdings."""

from collections.abc import Iterable
from typing import Any

from pipelines.engine import TRADING_TERMS, Outcome, Run, Table, WholeStage
from pipelines.stages._newest import NEWEST_HOLDINGS, newest_holdings, replace_newest
from pipelines.stages._progress import last_valid
from pipelines.store import Node
from riskmodels.risk import Assessment, StressSuite, StressTables


def stressed(
    run: Run, universe: str, day: int, holdings: Iterable[Assessment]
) -> list[StressTables]:
    """The configured tests, on what the universe knew at that day's close."""
    market = run.trading_market(universe)
    groups = {name: market.named(name) for name in ("*", *market.groups)}
    return stress_suite(run, universe).run(holdings, market.history(day), groups)


def stress_suite(run: Run, universe: str) -> StressSuite:
    """A shock to a currency is one to all that is in it."""
    market = run.trading_market(universe)
    suite = run.config.stress.within(universe, market.assets)
    whole = {
        code: f"currency:{code}" for code, kind in market.drivers.items() if kind == "currency"
    }
    shocks = {
        name: shock.model_copy(
            update={"returns": {whole.get(key, key): x for key, x in shock.returns.items()}}
        )
        for name, shock in suite.shocks.items()
    }
    return suite.model_copy(update={"shocks": shocks})


def stress_settings(run: Run) -> Any:
    """With the order of each shock's names, which matters, and which a digest would sort away."""
    settings = run.config.stress
    return settings, {name: list(shock.returns) for name, shock in settings.shocks.items()}


def _inputs(run: Run, universe: str) -> Any:
    return stress_settings(run), {
        name: last_valid(run, name) for name in run.config.portfolios_in(universe)
    }


def _compute(run: Run, node: Node) -> Outcome:
    for day, holdings in newest_holdings(run, node.name):
        tests = stressed(run, node.name, day, holdings.values())
        for (name, each), found in zip(holdings.items(), tests, strict=True):
            replace_newest(
                run,
                ("portfolio", name),
                run.market(node.name).date(day),
                stress_results=found.results,
                stress_losses=found.losses,
                incremental_risk=each.increments,
            )
    return Outcome()


STRESS_RESULTS = WholeStage(
    reads=(*NEWEST_HOLDINGS, *TRADING_TERMS),
    writes=(
        Table(
            "stress_results",
            "The loss of the newest holdings in past episodes and under shocks, the most likely"
            " way to lose given amounts, and the stressed ES.",
            figures_of_each={"worst loss": "max(loss)"},
            order="loss DESC NULLS LAST",
        ),
        Table("stress_losses", "Each of those losses by asset.", order="loss DESC"),
        Table(
            "incremental_risk",
            "How far each figure would fall if one of the newest holdings were sold for cash.",
            order="level DESC, es DESC",
        ),
    ),
    inputs=_inputs,
    replays=True,
    compute=_compute,
)
