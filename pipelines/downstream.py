"""What your own Dagster assets need, to follow ours and to read the results."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self

import dagster as dg
import pandas as pd

from pipelines.defs.names import asset_key
from pipelines.paths import Paths
from pipelines.store import read_latest, reserve

__all__ = ["Warehouse", "asset_key"]


class Warehouse(dg.ConfigurableResource[Any]):
    """The results, read-only. Runs take turns, so all the queries of one see the same state."""

    folder: str
    """The one with `tailrace.toml`."""

    @property
    def root(self) -> Path:
        return Paths.of(self.folder).root

    def query(self, sql: str, /, **parameters: Any) -> pd.DataFrame:
        """The rows of one SELECT on the views. Each `$name` in it takes that keyword's value."""
        return read_latest(Paths.of(self.folder), sql, parameters)

    @contextmanager
    def yield_for_execution(self, context: dg.InitResourceContext) -> Iterator[Self]:
        with reserve(Paths.of(self.folder)):
            yield self
