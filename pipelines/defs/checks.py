"""The checks on each stage's first table."""

from collections.abc import Iterator
from typing import Any

import dagster as dg

from pipelines.config import Config
from pipelines.defs.names import asset_key, slug
from pipelines.engine import DailyStage, Outcome, Run, Stage
from pipelines.freshness import price_freshness
from pipelines.lineage import survey
from pipelines.stages import GRAPH

UP_TO_DATE, _BLOCKING, _WARNING = "up_to_date", "no_unmarked_faults", "nothing_marked"


def check_specs(stage: Stage, owner: str) -> Iterator[dg.AssetCheckSpec]:
    """Those that are evaluated as it is computed."""
    key = asset_key(stage.name, owner)
    if isinstance(stage, DailyStage) or stage.marked:
        yield dg.AssetCheckSpec(
            _WARNING,
            asset=key,
            description="Warns of fallbacks, exclusions, data issues, breached limits and red"
            " lights. It never blocks.",
        )
    if isinstance(stage, DailyStage):
        yield dg.AssetCheckSpec(
            _BLOCKING,
            asset=key,
            blocking=True,
            description="Every number is finite and consistent, or its row says that it is not.",
        )


def check_results(
    context: dg.AssetExecutionContext, key: dg.AssetKey, outcome: Outcome
) -> Iterator[dg.AssetCheckResult]:
    selected = context.selected_asset_check_keys
    if dg.AssetCheckKey(key, _WARNING) in selected:
        yield dg.AssetCheckResult(
            asset_key=key,
            check_name=_WARNING,
            passed=not outcome.marked,
            severity=dg.AssetCheckSeverity.WARN,
            metadata={"marked rows": outcome.marked},
        )
    if dg.AssetCheckKey(key, _BLOCKING) in selected:
        yield dg.AssetCheckResult(
            asset_key=key,
            check_name=_BLOCKING,
            passed=not outcome.fault,
            metadata={"fault": outcome.fault} if outcome.fault else {},
        )


def freshness_verdicts(
    run: Run, universe: str
) -> Iterator[tuple[dg.AssetKey, bool, dict[str, Any]]]:
    prices = price_freshness(run.store, universe, run.config.universes[universe])
    for node in survey(run, universe):
        metadata = {
            "state": f"{node.state}: {node.detail}" if node.detail else node.state,
            "valid through": str(node.through or "no day"),
            "prices": str(prices),
            "closes overdue": len(prices.overdue),
        }
        passed = node.state in ("current", "partial") and not prices.overdue
        yield asset_key(node.stage, node.name), passed, metadata


def freshness_checks(config: Config, universe: str) -> dg.AssetChecksDefinition:
    """Dagster's own freshness policies look at when an asset last ran. They would fail on a
    holiday, and pass after a run that found no new price. So these are checks, which a sensor keeps
    current. They are in no daily job, where they would take longer than the work.
    """
    description = (
        "Warns unless the results are current and reach the last close that is due by the"
        " universe's calendar. It never blocks."
    )

    @dg.multi_asset_check(
        name=f"{UP_TO_DATE}__{slug(universe)}",
        specs=[
            dg.AssetCheckSpec(
                UP_TO_DATE, asset=asset_key(stage.name, owner), description=description
            )
            for stage in GRAPH.stages
            if stage not in GRAPH.fetching
            for owner in stage.owners(config, universe)
        ],
        can_subset=True,
    )
    def up_to_date(
        context: dg.AssetCheckExecutionContext, run: dg.ResourceParam[Run]
    ) -> Iterator[dg.AssetCheckResult]:
        for key, passed, metadata in freshness_verdicts(run, universe):
            if dg.AssetCheckKey(key, UP_TO_DATE) in context.selected_asset_check_keys:
                yield dg.AssetCheckResult(
                    asset_key=key,
                    check_name=UP_TO_DATE,
                    passed=passed,
                    severity=dg.AssetCheckSeverity.WARN,
                    metadata=metadata,
                )

    return up_to_date
