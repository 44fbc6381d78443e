"""A dry run of a warehouse, for `tailrace check`."""

import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from pathlib import Path

from pipelines.commands._advice import advice
from pipelines.commands._side_files import describe_side_files
from pipelines.commands.launch import Launcher
from pipelines.config import matches, read_config_text
from pipelines.engine import Observer, Run, refresh
from pipelines.errors import UserError
from pipelines.ingest import Reading, load_config, load_universe
from pipelines.paths import Paths
from pipelines.stages import GRAPH, describe_account, files_of, read_book
from pipelines.store import check_snapshot, in_memory, open_snapshot
from pipelines.text import listed

_WEEKLY_RATES = (
    "is from FRED, which publishes a week's exchange rates on the next Monday. Until then an old"
    " rate stands in, and the results are then revised. `download.ecb = true` gives daily ones."
)


def check_warehouse(paths: Paths) -> Iterator[str]:
    """Lines that say how the config and each file were understood. It works in memory."""
    config = load_config(paths.root, read_config_text(paths))
    with in_memory() as store:
        run = Run(GRAPH, paths, config, store, "check")
        for name, universe in config.universes.items():
            yield f"Universe {name}"
            for label in universe.fx.values():
                if re.search(r"(^|/)DEX[A-Z]{4}\.csv$", label, re.I):
                    yield f"  Warning: {label} {_WEEKLY_RATES}"
            files = files_of(run, name)
            labels = [file.label for file in files]
            for pattern in universe.files:
                if not _names_a_file(paths.root, pattern, labels):
                    yield f'  Warning: the settings under files."{pattern}" match no file.'
            run.loaded[name] = load_universe(paths.root, universe, files)
            for label, reading in run.loaded[name].readings.items():
                yield from _describe(label, reading)
            for stage in GRAPH.loading_of(config, name):
                refresh(run, stage, name)
            yield from _vanished(run, name)
            yield from describe_side_files(run, name)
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
            yield from (_describe_book(run, name, book) for book in config.books_of(name))
    if job := Launcher(paths, Observer()).load_own_assets():
        keys = sorted(key.to_user_string() for key in job.asset_layer.executable_asset_keys)
        yield f"Your own assets: {listed(keys, 20)}"
    if paths.snapshot.exists():
        with open_snapshot(paths):  # which refuses a newer release's, or another program's
            check_snapshot(paths)
    yield from advice(config)
    yield "The config and prices are usable."


def _vanished(run: Run, universe: str) -> Iterator[str]:
    sql = "SELECT asset, count(*) FROM raw_prices WHERE universe = $name GROUP BY ALL ORDER BY ALL"
    now, then = dict(run.store.rows(sql, name=universe)), []
    with suppress(UserError), open_snapshot(run.paths) as store:  # its faults are told last
        then = store.rows(sql, name=universe)
    if lost := [f"{n - now.get(a, 0):,} of {a}" for a, n in then if n > now.get(a, 0)]:
        yield (
            f"  Warning: there are fewer prices than the last run had: {listed(lost)}. A run stops"
            " if they are many, or of something held."
        )


def _describe_book(run: Run, universe: str, name: str) -> str:
    if run.config.books[name].transactions:
        return describe_account(run, name)
    held = read_book(run, universe, name, len(run.market(universe).days) - 1)
    shares = [f"{asset} {count:,.10g}" for asset, count in held.shares.items() if count]
    return (
        f"  Book {name}: {(held.shares > 0).sum():,} long, {(held.shares < 0).sum():,} short,"
        f" {len(held.instruments):,} options or bonds, and {held.cash:,.2f} in cash,"
        f" from {run.config.books[name].positions}. Shares: {listed(shares, 40) or 'none'}"
    )


def _names_a_file(root: Path, pattern: str, labels: list[str]) -> bool:
    """Side tables count too."""
    others = (path.relative_to(root).as_posix() for path in root.rglob("*"))
    return (root / pattern).exists() or any(
        matches(pattern, label) for label in chain(labels, others)
    )


def _describe(label: str, reading: Reading) -> Iterator[str]:
    issues = Counter(issue.kind for issue in reading.issues)
    facts = {
        "layout": f"{reading.layout}; {reading.form}",
        "date format": reading.date_format,
        "price column": f"{listed(reading.price_columns, 20) or 'one for each asset'},"
        f" with '{reading.decimal}' as the decimal mark",
        "assets": f"{len(reading.assets):,}: {listed(reading.assets, 20)}",
        "values": f"{reading.count:,}",
        "range": f"{reading.first} to {reading.last}, {reading.frequency}",
        "not used": listed(reading.ignored, 20),
        "issues": ", ".join(f"{count} x {kind}" for kind, count in issues.items())
        or "none in reading",
    }
    yield f"  {label}"
    yield from (f"    {name + ':':14}{fact}" for name, fact in facts.items() if fact)
