"""Small tables beside the prices: assets, actions, members and positions."""

import re
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from pipelines.config._files import FileConfig
from pipelines.errors import UserError


def _key(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())


@dataclass(frozen=True, eq=False)
class Table:
    """Each column comes as a Series indexed by line number."""

    label: str
    cells: pd.DataFrame

    @property
    def columns(self) -> list[str]:
        return list(self.cells)

    @property
    def lines(self) -> pd.Index:
        return self.cells.index

    def find(self, *names: str) -> str | None:
        found = (c for name in names for c in self.columns if _key(c) == _key(name))
        return next(found, None)

    def require(self, *names: str) -> str:
        if (column := self.find(*names)) is None:
            raise UserError(f"{self.label} needs a column '{names[0]}'.")
        return column

    def text(self, column: str, required: bool = False) -> pd.Series:
        return self.cells[column]

    def dates(self, column: str, required: bool = False) -> pd.Series:
        return pd.to_datetime(self.cells[column])

    def numbers(self, column: str, required: bool = False) -> pd.Series:
        return pd.to_numeric(self.cells[column]).astype(float)


def read_table(path: Path, label: str, settings: FileConfig | None = None) -> Table:
    cells = pd.read_csv(path, dtype=str, na_filter=False)
    return Table(label, cells.set_axis(cells.index + 2))


def read_values(path: Path, label: str, settings: FileConfig | None = None) -> pd.DataFrame:
    table = read_table(path, label)
    date, *names = table.columns
    parts = (
        pd.DataFrame({"date": table.dates(date), "asset": name, "value": table.numbers(name)})
        for name in names
    )
    return pd.concat(parts).dropna().reset_index(names="line")
