"""A new warehouse, and a dry run of one that exists."""

import shutil
from collections.abc import Iterator
from pathlib import Path

from pipelines.errors import UserError
from pipelines.paths import Paths, bundled

_SAMPLE = (
    "prices/us_stocks.csv.gz",
    "benchmark/sp500_index.csv.gz",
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


def check_warehouse(paths: Paths) -> Iterator[str]:
    """Lines that say how the config and each file were understood. It works in memory."""
    from pipelines.assets import PRICE_STAGES, Run
    from pipelines.config import parse_config, read_config_text
    from pipelines.ingest import find_files, load_universe
    from pipelines.store import in_memory

    config = parse_config(read_config_text(paths))
    with in_memory() as store:
        run = Run(paths, config, store, "check")
        for name, universe in config.universes.items():
            yield f"Universe {name}"
            loaded = load_universe(paths.root, universe, find_files(paths.root, name, universe))
            for label, reading in loaded.readings.items():
                dates, assets = reading.rows["date"], reading.rows["asset"].unique().tolist()
                listed = ", ".join(assets[:20]) + (", ..." if len(assets) > 20 else "")
                span = f"{dates.min():%Y-%m-%d} to {dates.max():%Y-%m-%d}"
                yield f"  {label}: {reading.layout}, {span}, {len(assets)} series: {listed}"
            for stage in PRICE_STAGES:
                stage.refresh(run, name)
            for kind, count, example in store.rows(
                "SELECT kind, count(*), arg_max(concat_ws(' ', asset, date, detail), date)"
                " FROM data_issues WHERE universe = $name GROUP BY ALL ORDER BY ALL",
                name=name,
            ):
                yield f"  {count} x {kind}, the latest: {example}"
            run.check_settings(name)
            for model in config.models_of(name):
                first = run.market(name).date(run.first_day(model))
                portfolios = ", ".join(config.portfolios_of(model)) or "none"
                yield f"  Model {model} starts on {first}. Portfolios: {portfolios}"
    yield "The config and prices are usable."
