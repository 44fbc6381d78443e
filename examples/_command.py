"""The command line that the examples share: prices in, tables and figures out."""

import datetime as dt
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import click
import pandas as pd
from plotly.graph_objects import Figure

from pipelines.config import UniverseConfig
from pipelines.errors import UserError
from pipelines.ingest import find_files, load_universe
from riskmodels.numerics import InputError

_SAMPLE = Path(__file__).parent.parent / "warehouse"
STOCKS = _SAMPLE / "prices/us_stocks.csv.gz"
INDEX = _SAMPLE / "benchmark/sp500_index.csv.gz"

Figures = Iterator[tuple[str, Figure]]


@dataclass(frozen=True)
class Findings:
    """Tables by title, and a function that draws named figures if they are asked for."""

    tables: dict[str, pd.DataFrame]
    figures: Callable[[], Figures]


def read_prices(files: Sequence[Path], assets: Sequence[str] = ()) -> pd.DataFrame:
    """Prices (dates, assets) from any layout, on the days when every asset has one."""
    universe, here = UniverseConfig(prices=[str(file) for file in files]), Path.cwd()
    rows = load_universe(here, universe, find_files(here, "example", universe)).rows
    prices = rows.astype({"asset": str}).pivot(index="date", columns="asset", values="price")
    if unknown := [asset for asset in assets if asset not in prices]:
        raise UserError(f"There is no asset {unknown[0]}. Choose from: {', '.join(prices)}.")
    return prices[list(dict.fromkeys(assets or prices))].dropna()


def last_days(prices: pd.DataFrame, window: int, days: int, assets: int = 1) -> pd.DataFrame:
    """Enough prices for a `window` of returns and then up to `days` more, and at least 50."""
    if prices.shape[1] < assets:
        raise UserError(f"This study needs {assets} assets or more. Give further price files.")
    if len(prices) <= (needed := window + min(days, 50)):
        raise UserError(
            f"This study needs {needed + 1:,} days on which every asset has a price, not"
            f" {len(prices):,}. Leave young assets out with --assets, or shorten --window."
        )
    return prices.tail(window + days + 1)


def period(dates: pd.Index) -> str:
    return f"{len(dates):,} days from {dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}"


def _save(figures: Figures, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for name, figure in figures:
        figure.write_html(folder / f"{name}.html", include_plotlyjs="directory")
        click.echo(f"Saved {folder / name}.html")


def command(
    study: Callable[..., Findings],
    sample: Path,
    sample_assets: str = "",
    sample_until: str | None = None,
    **sizes: int,
) -> click.Command:
    """`study(prices, **sizes)` as a command, with an option for each of the `sizes`."""

    @click.command(help=f"{study.__doc__}\n\nWithout price FILES, it uses the sample.")
    @click.argument("files", nargs=-1, type=click.Path(exists=True, path_type=Path))
    @click.option("--assets", metavar="A,B", help="The tickers to use. Default: all in FILES.")
    @click.option("--until", type=click.DateTime(["%Y-%m-%d"]), help="The last day to use.")
    @click.option("--figures", type=click.Path(file_okay=False, path_type=Path), help="Save here.")
    def main(
        files: tuple[Path, ...],
        assets: str | None,
        until: dt.datetime | None,
        figures: Path | None,
        **chosen: int,
    ) -> None:
        names = assets or ("" if files else sample_assets)
        try:
            prices = read_prices(files or [sample], names.split(",") if names else ())
            prices = prices.loc[: until or (None if files else sample_until)]
            click.echo(f"Assets: {', '.join(prices)}")
            findings = study(prices, **chosen)
        except (InputError, UserError) as error:
            raise click.ClickException(str(error)) from None
        for title, table in findings.tables.items():
            click.echo(f"\n{title}\n{table.to_string(float_format='{:,.3f}'.format, na_rep='')}")
        if figures:
            _save(findings.figures(), figures)

    meanings = {"window": "Returns behind each estimate.", "days": "The most days to test on."}
    for name, size in sizes.items():
        kind = click.IntRange(min=250 if name == "window" else 50)
        main.params.append(
            click.Option(
                [f"--{name}"], type=kind, default=size, show_default=True, help=meanings[name]
            )
        )
    return main
