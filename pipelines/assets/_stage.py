"""The two kinds of stage: daily rows per model or portfolio, and whole tables per universe."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import pandas as pd

from pipelines.assets._run import Run
from pipelines.config import Config, as_json, digest
from pipelines.store import Node


class Batch(NamedTuple):
    """Every row of one model or portfolio on a span of days, by table."""

    name: str
    days: range
    tables: Mapping[str, pd.DataFrame]


@dataclass
class Outcome:
    """What became of one node in one run."""

    metadata: dict[str, int | float | str] = field(default_factory=dict)
    marked: int = 0
    """Rows that a status or a data issue marks as doubtful."""
    fault: str = ""
    """A wrong result that nothing marks. It stops the run."""


@dataclass(frozen=True)
class DailyStage:
    """Its first table has its name, and a `status`."""

    name: str
    scope: Literal["model", "portfolio"]
    upstream: str
    description: str
    code_version: str
    """Raise it when the results change: that recomputes this stage and those after it."""
    compute: Callable[[Run, str, Mapping[str, range]], Iterator[Batch]]
    """From a model's name and the days wanted of it, or of each of its portfolios."""
    faults: Mapping[str, str]
    """By table, an SQL condition that no row may meet."""
    settings: Callable[[Config, str], Any] = lambda config, name: None
    """Those that affect this stage and every later one."""
    reports_risk: bool = False
    """Whether the [risk] table affects it, which affects no later stage."""


@dataclass(frozen=True)
class WholeStage:
    """Cheap enough to redo in full whenever its inputs change."""

    name: str
    upstream: str | None
    description: str
    code_version: str
    inputs: Callable[[Run, str], Any]
    """Everything that the result for a universe depends on."""
    compute: Callable[[Run, Node], Outcome]
    marked: str = ""
    """SQL that counts the doubtful rows of `$universe`."""
    also_after: str | None = None
    """A second stage whose rows it reads."""

    def node(self, run: Run, universe: str) -> Node:
        fingerprint = digest(self.code_version, self.inputs(run, universe))
        settings = as_json(run.config.universes[universe])
        return Node(self.name, universe, universe, fingerprint, self.code_version, settings)

    def is_current(self, run: Run, universe: str) -> bool:
        return run.store.fingerprint(self.name, universe) == self.node(run, universe).fingerprint

    def refresh(self, run: Run, universe: str) -> Outcome:
        node = self.node(run, universe)
        outcome = Outcome({"unchanged": "yes"})
        if run.store.fingerprint(self.name, universe) != node.fingerprint:
            with run.store.transaction():
                outcome = self.compute(run, node)
                run.store.set_valid_through(node, None)
                run.store.record_computation(run.id, node)
        if self.marked:
            outcome.marked = run.store.value(self.marked, universe=universe)
        return outcome
