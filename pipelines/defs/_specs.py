"""What the graph shows of each table and file: its parents, group, columns and settings."""

import dagster as dg
from pydantic import BaseModel

from pipelines.config import Config
from pipelines.defs.names import asset_key, slug
from pipelines.engine import Stage, Table, WholeStage
from pipelines.stages import GRAPH
from pipelines.store import view_columns

_SHARED = {
    "universe": "The universe's name in tailrace.toml.",
    "model": "The model's name in tailrace.toml.",
    "portfolio": "The portfolio's name in tailrace.toml.",
    "book": "The real book's name in tailrace.toml.",
    "asset": "The ticker.",
    "date": "The trading day.",
    "as_of": "The last close used.",
    "target_date": "The last day of the horizon.",
    "horizon": "In trading days.",
    "level": "The confidence, such as 0.99.",
    "volatility": "Of the simple return over the whole horizon, not annualised.",
    "var": "Value at risk, as a positive fraction of value.",
    "es": "Expected shortfall, as a positive fraction of value.",
    "model_var": "The VaR before calibration.",
    "model_es": "The ES before calibration.",
    "calibration": "The factor on the model's VaR and ES; 1 unless `risk.calibrate` is set.",
    "calibration_days": "The outcomes that the factor has learnt from. With none, it is the prior.",
    "weight": "A fraction of the value.",
    "loss": "A fraction of the value; a gain is negative.",
    "status": "ok, inexact, fallback or excluded.",
    "detail": "Why the status is not ok.",
    "run_id": "The run that wrote the row.",
    "stale": "Whether its prices, settings or inputs have changed since.",
    "violation_ratio": "Breaches over those expected; 0.8 to 1.2 is good.",
    "quantile_loss": "The mean score of the VaR; lower is better.",
    "fz0_loss": "The mean score of VaR and ES together; lower is better.",
}


def table_specs(
    config: Config, stage: Stage, owner: str, months: dg.MonthlyPartitionsDefinition | None = None
) -> list[dg.AssetSpec]:
    """The first follows all that the stage reads. The rest are written with it, and follow it."""
    sentence, settings = _owner(config, stage.scope, owner)
    first, shown = asset_key(stage.name, owner), settings.model_dump(mode="json", exclude_none=True)
    return [
        dg.AssetSpec(
            asset_key(table.name, owner),
            deps=_parents(config, stage, owner) if table.name == stage.name else [first],
            description=f"{table.description} {sentence}",
            group_name=_group(stage, owner),
            code_version=stage.code_version,
            kinds={"duckdb"},
            partitions_def=months,
            skippable=True,
            metadata={
                "dagster/column_schema": dg.TableSchema(columns_of(table)),
                "dagster/table_name": table.name,
                stage.scope: owner,
                **({"settings": dg.MetadataValue.json(shown)} if table.name == stage.name else {}),
            },
        )
        for table in stage.writes
    ]


def file_specs(config: Config, stage: Stage, universe: str) -> list[dg.AssetSpec]:
    if not (isinstance(stage, WholeStage) and (files := stage.files)):
        return []
    return [
        dg.AssetSpec(
            asset_key(files.name, owner),
            description=files.description,
            group_name=_group(stage, universe),
            kinds={"file"},
            metadata={"files": dg.MetadataValue.json(paths)},
        )
        for owner, paths in files.of(config, universe).items()
    ]


def columns_of(table: Table) -> list[dg.TableColumn]:
    declared = [(name, *each) for name, each in table.columns.items()]
    return [
        dg.TableColumn(name, kind, meaning or _SHARED.get(name))
        for name, kind, meaning in declared or view_columns()[table.name]
    ]


def _parents(config: Config, stage: Stage, owner: str) -> list[dg.AssetKey]:
    """A universe's stage reads those of all its models and portfolios, and any other its own."""
    line = {stage.scope: owner}
    if "portfolio" in line:
        line["model"] = config.portfolios[owner].model
    if "book" in line:
        line["model"] = config.model_of(owner)
    universe = config.models[line["model"]].universe if "model" in line else owner
    fetched = [each.name for each in GRAPH.parents(stage) if each in GRAPH.fetching]
    return [spec.key for spec in file_specs(config, stage, universe)] + [
        asset_key(table, name)
        for table in (*stage.reads, *fetched)
        for name in GRAPH.writer[table].owners(config, universe)
        if line.get(GRAPH.writer[table].scope, name) == name
    ]


def _group(stage: Stage, owner: str) -> str:
    """Prices and reviews are apart, or the groups would form a loop around the models."""
    usual = "review" if stage in GRAPH.reviews else stage.scope
    return f"{getattr(stage, 'group', '') or usual}_{slug(owner)}"


def _owner(config: Config, scope: str, name: str) -> tuple[str, BaseModel]:
    """A sentence of Markdown on whose asset this is, and that owner's settings."""
    if scope == "model":
        model = config.models[name]
        kind = f"a {model.spec.kind} model of `{slug(model.universe)}`"
        return f"For `{slug(name)}`, {kind}.", model
    if scope == "portfolio":
        portfolio = config.portfolios[name]
        kind = f"the {portfolio.objective.kind} portfolio on `{slug(portfolio.model)}`"
        return f"For `{slug(name)}`, {kind}.", portfolio.model_copy(update={"views": None})
    if scope == "book":
        return f"For the book `{slug(name)}`.", config.books[name]
    return f"For the universe `{slug(name)}`.", config.universes[name]
