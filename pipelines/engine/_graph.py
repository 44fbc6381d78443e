"""The stages in the order that their tables give, and the nodes that a config makes of them."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from graphlib import TopologicalSorter
from typing import Any

from pipelines.config import Config, as_json, digest
from pipelines.engine._stage import DailyStage, Stage, WholeStage
from pipelines.store import Node

_WITHIN = {
    "universe": ("universe",),
    "model": ("universe", "model"),
    "portfolio": ("universe", "model", "portfolio"),
    "book": ("universe", "model", "book"),
}


class Graph:
    """Every list of stages is in the order of the flow."""

    def __init__(self, stages: Sequence[Stage]) -> None:
        self.writer = {table.name: stage for stage in stages for table in stage.writes}
        if len(self.writer) < sum(len(stage.writes) for stage in stages):
            raise ValueError("Two stages write one table.")
        for stage in stages:
            if unknown := set(stage.reads) - self.writer.keys():
                raise ValueError(f"{stage.name} reads {min(unknown)}, which no stage writes.")
        self.stages = list(stages)
        before: dict[Any, list[Any]] = {}
        for stage in stages:
            before.setdefault(stage.compute, []).extend(p.compute for p in self.parents(stage))
        order = list(TopologicalSorter(before).static_order())
        self.stages.sort(key=lambda stage: order.index(stage.compute))

        self.daily = [each for each in self.stages if isinstance(each, DailyStage)]
        whole = [each for each in self.stages if isinstance(each, WholeStage)]
        feeding = {ancestor for each in self.daily for ancestor in self.ancestors(each)}
        self.fetching = [each for each in whole if each.fetches]
        self.loading = [each for each in whole if each in feeding and not each.fetches]
        """Those that the daily stages rest on. The first reads the price files."""
        self.reviews = [each for each in whole if each not in feeding and not each.fetches]
        for stage in self.stages:
            below = (p for p in self.parents(stage) if p.scope not in _WITHIN[stage.scope])
            if stage not in self.reviews and (parent := next(below, None)):
                raise ValueError(f"{stage.name} cannot read the tables of each {parent.scope}.")

    def loading_of(self, config: Config, universe: str) -> list[WholeStage]:
        return [each for each in self.loading if each.applies(config, universe)]

    def parents(self, stage: Stage) -> list[Stage]:
        """Those whose tables it reads, or that fetch its files."""
        writers, files = {self.writer[name] for name in stage.reads}, getattr(stage, "files", None)
        return [
            each
            for each in self.stages
            if each in writers or (files and getattr(each, "fetches", None) is files)
        ]

    def ancestors(self, stage: Stage) -> list[Stage]:
        found = {
            each for parent in self.parents(stage) for each in (parent, *self.ancestors(parent))
        }
        return [each for each in self.stages if each in found]

    def after(self, tables: Iterable[str]) -> list[DailyStage]:
        """The daily stages that read any of `tables`, or follow one that does."""
        changed, found = set(tables), []
        for stage in self.daily:
            if changed.intersection(stage.reads):
                changed.update(table.name for table in stage.writes)
                found.append(stage)
        return found

    @property
    def steps(self) -> list[list[DailyStage]]:
        """The daily stages, with those that are done in one pass together."""
        computes = dict.fromkeys(stage.compute for stage in self.daily)
        return [[each for each in self.daily if each.compute is compute] for compute in computes]

    @property
    def by_scope(self) -> dict[str, list[str]]:
        """The names of the stages of each universe, model, portfolio and book."""
        return {scope: [s.name for s in self.stages if s.scope == scope] for scope in _WITHIN}

    def nodes(self, config: Config, stages: Iterable[DailyStage], *models: str) -> list[Node]:
        """Each stage's node for each model, or for each of its portfolios or books."""
        return [
            self.node(config, stage, model, name)
            for model in models
            for stage in stages
            for name in stage.owners_of(config, model)
        ]

    def node(self, config: Config, stage: DailyStage, model: str, owner: str) -> Node:
        """Its fingerprint has the code and settings of every daily stage that leads to it."""
        owners, versions = {"model": model, "portfolio": owner, "book": owner}, []
        settings: dict[str, Any] = {}
        for each in (*self._daily_ancestors[stage], stage):
            versions += [*each.retired_versions, each.code_version]
            settings |= each.settings(config, owners[each.scope])
        universe, fingerprint = config.models[model].universe, digest(versions, settings)
        name = owners[stage.scope]
        return Node(stage.name, name, universe, fingerprint, stage.code_version, as_json(settings))

    @cached_property
    def _daily_ancestors(self) -> dict[DailyStage, list[DailyStage]]:
        return {s: [a for a in self.daily if a in self.ancestors(s)] for s in self.daily}
