"""How each file beside the prices was understood, for `tailrace check`."""

import json
from collections.abc import Iterator

import pandas as pd

from pipelines.engine import Run
from pipelines.ingest import (
    has_own_currency,
    read_assets,
    read_exchange_rates,
    read_membership,
    read_regressor,
    read_risk_free,
    side_table,
)
from pipelines.text import counted, listed

_MOST_NAMED = 40


def describe_side_files(run: Run, universe: str) -> Iterator[str]:
    """After its prices have been loaded."""
    for describe in (_assets, _rates, _benchmark, _actions, _members, _series, _views):
        yield from (f"  {line}" for line in describe(run, universe))


def _names(run: Run, universe: str) -> list[str]:
    sql = "SELECT asset FROM assets WHERE universe = $name ORDER BY asset"
    return [asset for (asset,) in run.store.rows(sql, name=universe)]


def _assets(run: Run, universe: str) -> Iterator[str]:
    settings = run.config.universes[universe]
    if not settings.assets:
        base = settings.currency or "one currency"
        yield f"No asset table: every price is taken to be in {base}"
        return
    yield f"{settings.assets}: the asset table"
    table = side_table(run.paths.root, settings.assets, settings)
    rows = read_assets(table, _names(run, universe)).set_index("asset")
    groups = pd.DataFrame(map(json.loads, rows.pop("groups")), rows.index)
    rows["currency"] = rows["currency"].replace("", f"{settings.currency or 'none'}, by default")
    for column, values in pd.concat(
        [rows.drop(columns=["name", "shares"]), groups], axis=1
    ).items():
        is_usual = values.isin(["", False]) if column != "lot_size" else values == 1
        own = values[~is_usual].map(lambda each: f"{each:g}" if isinstance(each, float) else each)
        for value, assets in list(own.groupby(own).groups.items())[:_MOST_NAMED]:
            # A wrong currency is the costliest mistake here, so none is left unnamed.
            most = len(assets) if column == "currency" else _MOST_NAMED
            yield f"  {column} {value}: {listed(list(assets), most)}"
    if count := int(rows["shares"].notna().sum()):
        yield f"  shares in issue of {counted(count, 'asset')}"


def _rates(run: Run, universe: str) -> Iterator[str]:
    settings = run.config.universes[universe]
    if not settings.fx:
        return
    yield f"{listed([f'{file} as {key}' for key, file in settings.fx.items()])}: exchange rates"
    sql = "SELECT DISTINCT currency FROM assets WHERE universe = $name"
    foreign = {each for (each,) in run.store.rows(sql, name=universe)} - {settings.currency, ""}
    for currency, own in read_exchange_rates(run.paths.root, settings, foreign).groupby("currency"):
        rates = own.set_index("date")["rate"]
        last = f"1 {currency} = {rates.iloc[-1]:.6g} {settings.currency}"
        yield f"  {_span(rates.index)}; last, {last}"


def _benchmark(run: Run, universe: str) -> Iterator[str]:
    settings = run.config.universes[universe]
    for asset, currency, first, last in run.store.rows(
        "SELECT asset, currency, min(date), max(date) FROM benchmark_prices"
        " JOIN assets USING (universe, asset) WHERE universe = $name GROUP BY ALL",
        name=universe,
    ):
        table = side_table(run.paths.root, settings.assets, settings) if settings.assets else None
        quoted = f"taken to be in {currency or 'the currency of the prices'}, as no line names it"
        if table and has_own_currency(table, asset):
            quoted = f"in {currency}"
        yield f"Benchmark {asset}: {first} to {last}, {quoted}"


def _actions(run: Run, universe: str) -> Iterator[str]:
    if label := run.config.universes[universe].actions:
        rows = run.store.rows(
            "SELECT action, count(*), list(concat_ws(' ', asset, date, value) ORDER BY date DESC)"
            " FROM actions WHERE universe = $name GROUP BY ALL ORDER BY ALL",
            name=universe,
        )
        yield f"{label}: {counted(sum(row[1] for row in rows), 'action')}"
        yield from (f"  {count} x {action}: {listed(lines, 5)}" for action, count, lines in rows)


def _members(run: Run, universe: str) -> Iterator[str]:
    settings, names = run.config.universes[universe], _names(run, universe)
    if settings.membership:
        spells = read_membership(side_table(run.paths.root, settings.membership, settings), names)
        market = run.market(universe)
        assert market.members is not None
        now = int((market.members & market.listed)[-1:].sum())
        yield f"{settings.membership}: {counted(len(spells), 'spell')}, and {now:,} members now"
        for what, assets in (
            ("without prices", set(spells["asset"]) - set(names)),
            ("never members", set(market.assets) - set(spells["asset"])),
        ):
            if assets:
                yield f"  {what}: {listed(sorted(assets), _MOST_NAMED)}"


def _series(run: Run, universe: str) -> Iterator[str]:
    root, settings = run.paths.root, run.config.universes[universe]
    if isinstance(settings.risk_free, str):
        rates = read_risk_free(root, settings.risk_free, settings)
        last = f"last {rates.iloc[-1]:.2%} a year"
        yield f"{settings.risk_free}: the risk-free rate, {_span(rates.index)}; {last}"
    for name, given in settings.regressors.items():
        series = read_regressor(root, name, settings)
        yield (
            f"{given.file}: the regressor {name}, {_span(series.index)}, with the transform"
            f" {given.transform}; series {listed(list(series))}"
        )


def _views(run: Run, universe: str) -> Iterator[str]:
    for name in run.config.portfolios_in(universe):
        views = run.config.portfolios[name].views
        if views and (label := run.config.view_files.get(name)):
            yield f"{label}: {counted(len(views.opinions), 'view')} of portfolio {name}"


def _span(dates: pd.Index) -> str:
    return f"{dates.min():%Y-%m-%d} to {dates.max():%Y-%m-%d}"
