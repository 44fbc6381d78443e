"""All the files of one universe, merged."""

import glob
import hashlib
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from pipelines.config import UniverseConfig
from pipelines.errors import UserError
from pipelines.ingest._csv import Reading, read_csv
from riskmodels.numerics._spec import suggestion


@dataclass(frozen=True)
class PriceFile:
    path: Path
    label: str
    """Relative to the warehouse, where it lies inside."""
    sha256: str


@dataclass(frozen=True, eq=False)
class Loaded:
    """Each file's reading, and the merged rows: date, asset, price, is_benchmark, file, line."""

    readings: dict[str, Reading]
    rows: pd.DataFrame
    issues: pd.DataFrame


def find_files(root: Path, name: str, universe: UniverseConfig) -> list[PriceFile]:
    """The files that the universe names, in a fixed order."""
    paths: set[Path] = set()
    for pattern in universe.prices:
        matches = [root / match for match in glob.glob(pattern, root_dir=root, recursive=True)]  # noqa: PTH207
        if not (files := [path for path in [root / pattern, *matches] if path.is_file()]):
            raise UserError(
                f"universes.{name}.prices: nothing matches '{pattern}' in {root}."
                " Put your price files there, or change the pattern."
            )
        paths.update(files)
    if universe.benchmark and (root / universe.benchmark).is_file():
        paths.add(root / universe.benchmark)
    return [_describe(root, path) for path in sorted(paths)]


def _describe(root: Path, path: Path) -> PriceFile:
    label = (path.relative_to(root) if path.is_relative_to(root) else path).as_posix()
    with path.open("rb") as file:
        return PriceFile(path, label, hashlib.file_digest(file, "sha256").hexdigest())


def load_universe(root: Path, universe: UniverseConfig, files: list[PriceFile]) -> Loaded:
    """Sort, merge identical rows, and refuse conflicting ones."""
    readings = {file.label: read_csv(file.path, file.label) for file in files}
    rows = pd.concat(reading.rows.assign(file=label) for label, reading in readings.items())
    rows = rows.drop_duplicates(["date", "asset", "price"]).sort_values(["date", "asset"])
    conflicts = rows[rows.duplicated(["date", "asset"], keep=False)]
    if len(conflicts):
        one, other = conflicts.iloc[0], conflicts.iloc[1]
        raise UserError(
            f"{one['asset']} has two prices on {one['date']:%Y-%m-%d}: {one['price']} in"
            f" {one['file']}, line {one['line']}, and {other['price']} in {other['file']}, line"
            f" {other['line']}. Remove the wrong one."
        )
    benchmark = universe.benchmark
    for file in files:
        if universe.benchmark and file.path == root / universe.benchmark:
            benchmark, *others = readings[file.label].rows["asset"].unique()
            if others:
                raise UserError(f"The benchmark file {file.label} must hold one series.")
    rows["is_benchmark"] = rows["asset"] == benchmark
    if benchmark and not rows["is_benchmark"].any():
        known = suggestion(benchmark, rows["asset"].unique())
        raise UserError(f"The benchmark '{benchmark}' is neither a file nor a ticker. {known}")
    if rows["is_benchmark"].all():
        raise UserError(f"There are no prices but those of the benchmark, {benchmark}.")
    rows = rows.assign(close=float("nan"), price_column="", rounding=0.0, final_return=float("nan"))
    issues = rows[["date", "asset"]].iloc[:0].assign(kind="", detail="")
    return Loaded(readings, rows.reset_index(drop=True), issues)
