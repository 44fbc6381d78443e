"""Whether each asset has reached the last close that is due.

Dagster's own freshness policies look at when an asset last ran. They would fail on a holiday,
and pass after a run that found no new price. So this is a check, which a sensor keeps current.
"""

import hashlib
import json
from collections.abc import Collection, Iterator
from typing import Any

import dagster as dg

from pipelines.assets import DOWNLOADS, Run
from pipelines.config import read_config_text
from pipelines.errors import UserError
from pipelines.freshness import price_freshness
from pipelines.graph._names import asset_key, slug
from pipelines.ingest import load_config
from pipelines.lineage import survey
from pipelines.paths import Paths
from pipelines.store import open_snapshot

_NAME = "up_to_date"
_DESCRIPTION = (
    "Warns unless the results are current and reach the last close that is due by the universe's"
    " calendar. It never blocks."
)


def _verdicts(run: Run, universe: str) -> Iterator[tuple[dg.AssetKey, bool, dict[str, Any]]]:
    prices = price_freshness(run.store, universe, run.config.universes[universe])
    for node in survey(run, universe):
        metadata = {
            "state": f"{node.state}: {node.detail}" if node.detail else node.state,
            "valid through": str(node.through or "no day"),
            "prices": str(prices),
            "closes overdue": len(prices.overdue),
        }
        passed = node.state == "current" and not prices.overdue
        yield asset_key(node.stage, node.name), passed, metadata


def freshness_checks(
    universe: str, assets: Collection[dg.AssetsDefinition]
) -> dg.AssetChecksDefinition:
    """They are in no daily job, where they would take longer than the work."""
    keys = sorted(key for each in assets for key in each.keys if key.path[-1] != DOWNLOADS.name)

    @dg.multi_asset_check(
        name=f"{_NAME}__{slug(universe)}",
        specs=[dg.AssetCheckSpec(_NAME, asset=key, description=_DESCRIPTION) for key in keys],
        can_subset=True,
        required_resource_keys={"warehouse"},
    )
    def check(context: dg.AssetCheckExecutionContext) -> Iterator[dg.AssetCheckResult]:
        for key, passed, metadata in _verdicts(context.resources.warehouse, universe):
            if dg.AssetCheckKey(key, _NAME) in context.selected_asset_check_keys:
                yield dg.AssetCheckResult(
                    asset_key=key,
                    check_name=_NAME,
                    passed=passed,
                    severity=dg.AssetCheckSeverity.WARN,
                    metadata=metadata,
                )

    return check


def freshness_sensor(paths: Paths) -> dg.SensorDefinition:
    """Records each verdict that has changed, with no run and no lock."""

    def evaluate(context: dg.SensorEvaluationContext) -> dg.SensorResult:
        seen, digests = json.loads(context.cursor or '["", {}]')
        # Taken first: a snapshot that is replaced after this is looked at again.
        look = [each.stat().st_mtime_ns for each in (paths.snapshot, paths.config) if each.exists()]
        try:
            config = load_config(paths.root, read_config_text(paths))
            with open_snapshot(paths) as store:
                look += [
                    len(price_freshness(store, name, settings).overdue)
                    for name, settings in config.universes.items()
                ]
                if look == seen:
                    return dg.SensorResult(skip_reason="Nothing has changed.")
                run = Run(paths, config, store)
                verdicts = [each for name in config.universes for each in _verdicts(run, name)]
        except UserError as error:
            return dg.SensorResult(skip_reason=str(error))
        events: list[Any] = []
        for key, passed, metadata in verdicts:
            digest = hashlib.sha256(repr(metadata).encode()).hexdigest()[:8]
            if digests.get(key.to_user_string()) != digest:
                digests[key.to_user_string()] = digest
                events.append(
                    dg.AssetCheckEvaluation(
                        key, _NAME, passed, metadata, severity=dg.AssetCheckSeverity.WARN
                    )
                )
        return dg.SensorResult(asset_events=events, cursor=json.dumps([look, digests]))

    return dg.SensorDefinition(
        name="freshness",
        evaluation_fn=evaluate,
        minimum_interval_seconds=60,
        default_status=dg.DefaultSensorStatus.RUNNING,
        description=f"Keeps each asset's `{_NAME}` check current.",
    )
