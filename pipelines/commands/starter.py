"""A new warehouse."""

import shutil
from pathlib import Path

from pipelines.errors import UserError
from pipelines.paths import Paths, bundled

_SAMPLE = (
    "prices/us_stocks.csv.gz",
    "benchmark/sp500_index.csv.gz",
    "trades/made_up.csv",
    "SAMPLE.md",
    "SAMPLE-LICENSE",
    "tailrace.toml",
)


def create_warehouse(paths: Paths, sample: bool) -> None:
    """Write a commented config, and with `sample` the sample prices. Nothing is overwritten."""
    files = {paths.config: Path(__file__).with_name("starter.toml")}
    if sample:
        files = {paths.root / name: bundled("warehouse") / name for name in _SAMPLE}
    for target in reversed(files):
        if target.exists():
            raise UserError(f"{target} exists already, and was left alone. Choose another folder.")
    (paths.root / "prices").mkdir(parents=True, exist_ok=True)
    for target, source in files.items():
        target.parent.mkdir(exist_ok=True)
        shutil.copyfile(source, target)
