"""How a stage is declared. Its edges, staleness, status and lineage all follow from that."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import KW_ONLY, dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, Literal, NamedTuple

import pandas as pd

from pipelines.config import Config
from pipelines.store import Node

if TYPE_CHECKING:
    from pipelines.engine._run import Run

Spans = Mapping[str, Mapping[str, range]]  # by stage, the days wanted of each model or portfolio


@dataclass(frozen=True, eq=False)
class Table:
    """A view that users query, and an asset in Dagster."""

    name: str
    description: str
    _: KW_ONLY
    columns: Mapping[str, tuple[str, str]] = field(default_factory=dict)
    """For a table that `sql/` does not have: each one's SQL type and meaning, to create it from."""
    fault: str = ""
    """An SQL condition that no daily row may meet."""
    figures: Mapping[str, str] = field(default_factory=dict)
    """SQL aggregates of a day's rows, for the UI to plot. `headline` marks the rows of the highest
    level at the shortest horizon, and `{risk}` in a label names those."""
    figures_of_each: Mapping[str, str] = field(default_factory=dict)
    """The same for each model, portfolio or book in a universe's table."""
    order: str = "ALL"
    """Of the rows in its preview."""
    is_derived: bool = False
    """Whether it is computed from other tables whenever it is read."""
    is_announced: bool = False
    """Whether a revision of its `var`, `weight` or `wealth` is told, as a first table's is."""


@dataclass(frozen=True, eq=False)
class Files:
    """The user's files behind a stage, which Dagster shows as external assets."""

    name: str
    description: str
    of: Callable[[Config, str], Mapping[str, list[str]]]
    """For a universe: by each name that owns some, their paths or patterns."""


class Batch(NamedTuple):
    """Every row of one stage of one model or portfolio on a span of days, by table."""

    stage: str
    name: str
    days: range
    tables: Mapping[str, pd.DataFrame]
    fault: str = ""
    """In place of rows: why the first of the days cannot be computed."""


@dataclass
class Outcome:
    """What became of one node in one run."""

    metadata: dict[str, int | float | str] = field(default_factory=dict)
    marked: int = 0
    """Doubtful rows, by their status or a data issue: those just written, or still in force."""
    fault: str = ""
    """A wrong result that nothing marks, or none at all. It stops the node, and fails the run."""
    is_complete: bool = True
    """Whether it has every day that was asked for."""


@dataclass(frozen=True, eq=False, kw_only=True)
class _Declared:
    reads: tuple[str, ...] = ()
    """Every table of another stage that it reads."""
    writes: tuple[Table, ...]
    """The first gives the stage its name."""
    also_touches: tuple[str, ...] = ()
    """Working tables that no view shows, and logs that a later stage completes."""
    code_version: str = "1"
    """Raise it when the results change: that recomputes this stage and those after it."""
    correction: str = ""
    """What that version corrects, in a clause. The run that first uses it tells the user."""
    tidy: Callable[[Run], None] | None = None
    """Brings files into line with its rows, before and after every run."""

    @property
    def name(self) -> str:
        return self.writes[0].name


@dataclass(frozen=True, eq=False, kw_only=True)
class DailyStage(_Declared):
    """Rows by day for each model, portfolio or book with transactions, valid through one date."""

    scope: Literal["model", "portfolio", "book"]
    compute: Callable[[Run, str, Spans], Iterable[Batch]]
    """From a model's name and the days wanted. Stages that share it are done in one pass."""
    settings: Callable[[Config, str], dict[str, Any]] = lambda config, name: {}
    """Those that affect this stage, and so every later one."""
    retired_versions: tuple[str, ...] = ()
    """Of stages that it once followed. They stay in its fingerprint, which stored results have."""

    def owners(self, config: Config, universe: str) -> list[str]:
        return self.owners_of(config, *config.models_of(universe))

    def owners_of(self, config: Config, *models: str) -> list[str]:
        if self.scope == "model":
            return list(models)
        return (config.accounts_of if self.scope == "book" else config.portfolios_of)(*models)


@dataclass(frozen=True, eq=False, kw_only=True)
class WholeStage(_Declared):
    """Tables of a universe, redone in full when a stage that they read has written anything."""

    scope: ClassVar[str] = "universe"
    compute: Callable[[Run, Node], Outcome]
    inputs: Callable[[Run, str], Any] = lambda run, universe: (
        run.config.models_of(universe),
        run.config.portfolios_in(universe),
    )
    """Its fingerprint: it is also redone when this changes. Give any settings and files."""
    files: Files | None = None
    applies: Callable[[Config, str], Any] = lambda config, universe: True
    """Whether a universe has it at all."""
    marked: str = ""
    """SQL that counts the doubtful rows of `$universe`."""
    why_stale: Callable[[Run, str], str] = lambda run, universe: ""
    """For `status`, where it can say more than that its inputs have changed."""
    watch: Callable[[Run, str], AbstractContextManager[None]] = lambda run, universe: nullcontext()
    """Around `compute`, to announce or refuse what it changes. It may read any table."""
    group: str = ""
    """Of its assets in the UI, if not "universe" or "review"."""
    fetches: Files | None = None
    """The files that it downloads, in every run that catches up."""
    replays: bool = False
    """Whether it is computed again, in memory, for the report of an earlier day."""

    def owners(self, config: Config, universe: str) -> list[str]:
        return [universe] if self.applies(config, universe) else []


Stage = DailyStage | WholeStage
