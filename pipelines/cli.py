"""The `tailrace` command. Each subcommand imports what it needs, so that the rest start fast."""

import csv
import datetime as dt
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import click

from pipelines.errors import UserError, in_user_code, is_interruption
from pipelines.paths import WAREHOUSE_VARIABLE, Paths
from pipelines.text import counted, printable, printable_lines

_DATE = click.DateTime(["%Y-%m-%d"])


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except UserError as error:
            raise click.ClickException(str(error)) from None
        except BrokenPipeError:
            raise
        except OSError as error:
            raise click.ClickException(
                f"{error}. Check the path, its permissions and the disk."
            ) from None
        except BaseException as error:
            if is_interruption(error):
                raise click.Abort from None
            if located := in_user_code(error):
                raise click.ClickException(located) from None
            raise


def _warehouse_option(command: Callable[..., None]) -> Callable[..., None]:
    return click.option(
        "--warehouse",
        "paths",
        metavar="DIR",
        callback=lambda context, option, folder: Paths.of(folder),
        help=f"The warehouse. Default: ${WAREHOUSE_VARIABLE}, or else ./warehouse.",
    )(command)


_accept_option = click.option(
    "--accept-lost-prices", is_flag=True, help="Go on although held or many prices have vanished."
)


def _serve(paths: Paths, accepts: bool, through: dt.date, redo_from: dt.date = dt.date.max) -> None:
    from pipelines.startup import quick_imports

    with quick_imports():
        from pipelines.alerts import alerting
        from pipelines.commands.console import serve

    with alerting(paths, partial(click.echo, err=True), judge=redo_from == dt.date.max):
        serve(paths, through=through, redo_from=redo_from, accepts_losses=accepts)


@click.group(cls=_Commands)
@click.version_option(package_name="tailrace")
def main() -> None:
    """From a folder of daily prices to tomorrow's risk and tomorrow's portfolio."""


@main.command()
@click.argument(
    "folder", metavar="DIR", required=False, type=click.Path(file_okay=False, path_type=Path)
)
@click.option("--sample", is_flag=True, help="Include 20 US stocks, 1990-2022.")
@_warehouse_option
def init(folder: Path | None, sample: bool, paths: Paths) -> None:
    """Create a warehouse with a commented config."""
    from pipelines.commands.starter import create_warehouse

    paths = Paths.of(folder) if folder else paths
    create_warehouse(paths, sample)
    first = "Now" if sample else f"Put price files in {paths.root / 'prices'}, then"
    click.echo(f'Created {paths.config}.\n{first} run: tailrace run --warehouse "{paths.root}"')


@main.command()
@_warehouse_option
def check(paths: Paths) -> None:
    """Say how the config and prices were understood. Changes nothing."""
    from pipelines.commands.check import check_warehouse

    for line in check_warehouse(paths):
        click.echo(printable(line))


@main.command()
@click.option("--as-of", type=_DATE, metavar="DATE", help="Stop at this close. Default: the last.")
@_accept_option
@_warehouse_option
def run(as_of: dt.datetime | None, accept_lost_prices: bool, paths: Paths) -> None:
    """Load new prices, compute every missing day, and summarise."""
    _serve(paths, accept_lost_prices, as_of.date() if as_of else dt.date.max)


@main.command()
@click.option("--from", "first", type=_DATE, metavar="DATE", required=True, help="The first day.")
@click.option("--to", "last", type=_DATE, metavar="DATE", required=True, help="The last day.")
@_accept_option
@_warehouse_option
def backfill(first: dt.datetime, last: dt.datetime, accept_lost_prices: bool, paths: Paths) -> None:
    """Recompute a range of days, and any missing before it."""
    if first > last:
        raise UserError(f"--from {first:%Y-%m-%d} is after --to {last:%Y-%m-%d}. Swap them.")
    _serve(paths, accept_lost_prices, last.date(), first.date())


@main.command()
@_warehouse_option
def status(paths: Paths) -> None:
    """Say what is current, stale or missing. Changes nothing."""
    from pipelines.alerts import Notifier
    from pipelines.lineage import describe_status

    for line in describe_status(paths):
        click.echo(line)
    Notifier(paths, click.echo).list_waiting()


@main.command()
@click.option("--portfolio", metavar="NAME", help="Its name in tailrace.toml.")
@click.option("--book", metavar="NAME", help="In its place, a book with transactions.")
@click.option("--as-of", type=_DATE, metavar="DATE", help="A close. Default: the last computed.")
@click.option("--asset", metavar="TICKER", help="Follow one asset, to its line in a price file.")
@_warehouse_option
def explain(
    portfolio: str | None,
    book: str | None,
    as_of: dt.datetime | None,
    asset: str | None,
    paths: Paths,
) -> None:
    """Trace a day's weights and VaR back to the price files."""
    from pipelines.lineage import explain_book, explain_day

    if (portfolio is None) == (book is None):
        raise click.UsageError("Give either --portfolio or --book.")
    lines, name = (explain_day, portfolio) if book is None else (explain_book, book)
    for line in lines(paths, name or "", as_of.date() if as_of else None, asset):
        click.echo(line)


@main.command()
@click.argument("view")
@click.argument("file", type=click.Path(dir_okay=False, path_type=Path))
@_warehouse_option
def export(view: str, file: Path, paths: Paths) -> None:
    """Write a VIEW, or a SELECT, to a .csv, .parquet or .xlsx FILE."""
    from pipelines.commands.export import export_rows

    rows = export_rows(paths, view, file)
    click.echo(f"Wrote {counted(rows, 'row')} to {file}.")


@main.command("test-alerts")
@_warehouse_option
def test_alerts(paths: Paths) -> None:
    """Send a test to the webhook and the e-mail addresses."""
    from pipelines.alerts import Notifier

    Notifier(paths, click.echo).send_test()


@main.command()
@click.option("--as-of", type=_DATE, metavar="DATE", help="A past close. Default: the last.")
@click.option(
    "--as-published", is_flag=True, help="Show what was known when it was first reported."
)
@click.option(
    "--output",
    type=click.Path(dir_okay=False, path_type=Path),
    metavar="FILE",
    help="Default: in reports/.",
)
@_warehouse_option
def report(
    as_of: dt.datetime | None, as_published: bool, output: Path | None, paths: Paths
) -> None:
    """Write the report of a day again, from the stored results."""
    from pipelines.commands.reissue import reissue_report

    day = as_of.date() if as_of else None
    click.echo(f"Report: {reissue_report(paths, day, as_published=as_published, output=output)}")


@main.command()
@click.option("--yes", is_flag=True, help="Take a backup, and delete them.")
@_warehouse_option
def prune(yes: bool, paths: Paths) -> None:
    """List the results of whatever has left the config, or delete them."""
    from pipelines.commands import prune

    if yes:
        prune.prune(paths, click.echo)
    elif prune.list_removed(paths, click.echo):
        click.echo("Nothing was changed. With --yes they are deleted, after a backup.")


@main.command()
@click.option("--port", type=click.IntRange(1, 65535), default=3000, show_default=True)
@_warehouse_option
def ui(port: int, paths: Paths) -> None:
    """Serve the Dagster UI on 127.0.0.1, and run the daily schedule."""
    from pipelines.commands.ui import serve_ui

    serve_ui(paths, port)


@main.command()
@click.argument("query")
@_warehouse_option
def sql(query: str, paths: Paths) -> None:
    """Run a read-only QUERY: a table in a terminal, or CSV when piped."""
    from pipelines.store import run_user_query

    rows = run_user_query(paths, query)
    if not sys.stdout.isatty():
        csv.writer(sys.stdout, lineterminator="\n").writerows(rows)
        return
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD)
    for name in next(rows):
        table.add_column(Text(printable(name)), overflow="fold")
    for row in rows:
        if table.row_count == 500:
            table.caption = "The first 500 rows. Pipe the output to get them all."
            break
        cells = (
            f"{x:.6g}" if isinstance(x, float) else "" if x is None else printable_lines(x)
            for x in row
        )
        table.add_row(*map(Text, cells))
    Console().print(table)
