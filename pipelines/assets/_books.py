"""The user's real books: their risk, and the orders that lead to a portfolio's target."""

import datetime as dt
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from pipelines.assets._chunks import fit_on
from pipelines.assets._holdings import by_name, marks, merged, modelled
from pipelines.assets._ledger_rows import read_position
from pipelines.assets._limits import breaches
from pipelines.assets._market import Market
from pipelines.assets._progress import last_valid
from pipelines.assets._run import Run
from pipelines.assets._stage import Outcome, WholeStage
from pipelines.assets._states import MEASURING_STREAM, UNUSABLE_RISK, dated
from pipelines.assets._stress import StressTests, stress_settings
from pipelines.errors import UserError
from pipelines.ingest import (
    Positions,
    Terms,
    changed_meanwhile,
    named_file,
    read_positions,
    side_table,
    unchanged,
)
from pipelines.store import Node
from riskmodels.forecasts import Forecast
from riskmodels.instruments import Bond, EuropeanOption, Instrument
from riskmodels.numerics.arrays import Array
from riskmodels.portfolios import Costs
from riskmodels.portfolios._costs import NO_TRADE
from riskmodels.risk import Book
from riskmodels.risk._books import Revalued
from riskmodels.risk._measures import MEASURES


def _inputs(run: Run, universe: str) -> Any:
    books = {name: run.config.books[name] for name in run.config.books_of(universe)}
    return {
        name: (
            book,
            stress_settings(run),
            run.store.fingerprint("returns", universe),  # the closes, and the `files` settings
            named_file(run.paths.root, book.positions).sha256,
            last_valid(run, book.portfolio),
        )
        for name, book in books.items()
    }


def _compute(run: Run, node: Node) -> Outcome:
    labels = [run.config.books[name].positions for name in run.config.books_of(node.name)]
    with unchanged([named_file(run.paths.root, label) for label in labels]):
        if BOOK_RISK.node(run, node.name) != node:
            raise changed_meanwhile(" or ".join(labels))
        return _measure(run, node)


def _measure(run: Run, node: Node) -> Outcome:
    outcome = Outcome({"books": 0})
    for name in run.config.books_of(node.name):
        as_of, _ = last_valid(run, run.config.books[name].portfolio)
        if as_of is None or _is_passed(run, node.name, name, as_of):
            continue
        tables = _tables(run, node.name, name, run.market(node.name).count_before(as_of))
        run.store.replace_days(run.id, ("book", name), (as_of, dt.date.max), tables, None)
        unusable = f"FROM book_risk WHERE book = $name AND as_of = $as_of AND ({UNUSABLE_RISK})"
        if run.store.rows(unusable, name=name, as_of=as_of):
            raise UserError(f"books.{name} has an unusable risk figure on {as_of}.")
        outcome.metadata |= {"books": int(outcome.metadata["books"]) + 1, name: str(as_of)}
    return outcome


def _is_passed(run: Run, universe: str, name: str, as_of: dt.date) -> bool:
    """Whether a later close was measured. The file says what is held now, and not what was then."""
    sql = "SELECT max(as_of) FROM store.book_risk WHERE book = $name"
    measured = run.store.value(sql, name=name)
    return bool(measured) and as_of < min(measured, run.market(universe).date(-1))


def read_book(run: Run, universe: str, name: str, day: int) -> Positions:
    book, market, settings = (
        run.config.books[name],
        run.market(universe),
        run.config.universes[universe],
    )
    foreign = run.store.rows(
        "SELECT asset FROM store.assets WHERE universe = $universe AND is_foreign",
        universe=universe,
    )
    key_rates: dict[Hashable, float] = dict(book.key_rates.items())
    terms = Terms(market.date(day), {asset for (asset,) in foreign}, book.rate, key_rates)
    table = side_table(run.paths.root, book.positions, settings)
    return read_positions(
        table, pd.Series(market.marks[day], market.assets), settings.currency, terms
    )


def _tables(run: Run, universe: str, name: str, day: int) -> dict[str, pd.DataFrame]:
    settings, market, config = run.config.books[name], run.market(universe), run.config.risk
    portfolio, closes = run.config.portfolios[settings.portfolio], market.marks[day]
    positions, assets = read_book(run, universe, name, day), market.assets.tolist()
    shares, prices = positions.shares.to_numpy(), by_name(assets, np.nan_to_num(closes))
    book = Book(prices, {**by_name(assets, shares), **positions.instruments}, positions.cash)
    if (worth := book.value) <= 0:
        raise UserError(
            f"{settings.positions} is worth {worth:,.2f} in all, and risk is a fraction of that."
            " Add the cash, with the proceeds of short sales, on a line `cash`."
        )
    values, paper = np.nan_to_num(shares * closes), read_position(run, settings.portfolio, day)
    target = paper.weights if paper.pending is None else paper.pending
    # Options and bonds are kept as they are, so the target is for the rest of the money.
    free = max(values.sum() + positions.cash, 0.0)
    orders = _orders(market, day, shares, target, free, portfolio)
    is_solved, fallback = _target_state(run, settings.portfolio, market.date(day))
    if not is_solved:  # the paper ledger's opening cash is no reason to sell everything
        orders, target = np.zeros(len(shares)), values / (free or np.inf)
    traded = np.nan_to_num(orders * closes)
    held_after: dict[Hashable, Any] = {**by_name(assets, shares + orders), **positions.instruments}
    after = Book(prices, held_after, positions.cash - traded.sum())

    fit = fit_on(run, portfolio.model, day)
    for label, (_, instrument) in positions.instruments.items():
        if unknown := [asset for asset in instrument.drivers if asset not in fit.assets]:
            raise UserError(
                f"books.{name}: {label} depends on {unknown[0]}, which has no model today. See"
                " `marginal_fits` for the reason."
            )
    marked = marks(fit, book.exposures.index.union(after.exposures.index))
    if len(
        unpriced := market.assets[
            market.assets.isin(book.exposures.index) & np.isnan(market.prices[day])
        ]
    ):
        note = f"{', '.join(unpriced)}: no sure price today, so valued at the last and not traded"
        marked = merged(("inexact", note), marked)
    if fallback:
        effect = "the orders lead to an older target" if is_solved else "there are no orders"
        note = f"{effect}, since {settings.portfolio} found no weights ({fallback})"
        marked = merged(("fallback", note), marked)
    per_year = market.quotes(day).period.per_year
    forecasts = [fit.forecast(horizon, stream=MEASURING_STREAM) for horizon in config.horizons]
    risk = _risk(book, after, forecasts, config.levels, per_year).assign(
        day=day, status=marked[0], detail=marked[1]
    )
    risk = dated(risk, market.days, market.target_dates(config.horizons))
    parts = _contributions(book, forecasts[0], config.levels, per_year).assign(
        as_of=market.days[day]
    )
    stress, stress_losses = StressTests(run, universe, day).tables(book, fit, forecasts[0])
    exposures = (book.exposures / worth).rename_axis("asset").reset_index(name="weight")
    figures = {
        "risk": risk,
        "parts": parts.assign(asset=parts["underlying"].fillna(parts["asset"])),
        "weights": exposures.assign(as_of=market.days[day]),
    }
    rows = pd.DataFrame({"as_of": market.days[day], "asset": market.assets, "price": closes})
    held = rows.assign(
        shares=shares, value=values, weight=values / worth, target_weight=target * free / worth
    )
    return {
        "book_risk": risk.assign(
            portfolio=settings.portfolio, model=portfolio.model, value=worth, cash=positions.cash
        ),
        "book_positions": held[(shares != 0) | (target != 0)],
        "book_instruments": _instruments(book, positions.instruments).assign(
            as_of=market.days[day]
        ),
        "book_orders": rows.assign(shares=orders, value=traded)[orders != 0],
        "book_contributions": parts,
        "book_stress_results": stress,
        "book_stress_losses": stress_losses,
        "book_limit_breaches": breaches(
            run, universe, f"books.{name}", settings.limits, figures.__getitem__
        ),
    }


def _target_state(run: Run, portfolio: str, as_of: dt.date) -> tuple[bool, str]:
    """Whether any rebalance has found weights, and the reason if the last one did not."""
    return run.store.rows(
        "SELECT bool_or(status != 'fallback'), arg_max(if(status = 'fallback', detail, ''), as_of)"
        " FROM weights WHERE portfolio = $name AND as_of <= $as_of",
        name=portfolio,
        as_of=as_of,
    )[0]


def _risk(
    book: Book, after: Book, forecasts: list[Forecast], levels: list[float], per_year: float
) -> pd.DataFrame:
    rows = []
    for forecast in forecasts:
        years = forecast.horizon / per_year
        now, then = (
            modelled(each, forecast).losses(forecast, years=years) for each in (book, after)
        )
        for level in levels:
            tails = [f(level) for x in (now, then) for f in (x.value_at_risk, x.expected_shortfall)]
            rows.append((forecast.horizon, level, *np.divide([now.volatility, *tails], book.value)))
    columns = ["horizon", "level", *MEASURES, "var_after_trades", "es_after_trades"]
    return pd.DataFrame(rows, columns=columns)


def _contributions(
    book: Book, forecast: Forecast, levels: list[float], per_year: float
) -> pd.DataFrame:
    loss = Revalued(modelled(book, forecast), forecast, years=forecast.horizon / per_year)
    underlying = [
        held[1].underlying
        if isinstance(held, tuple) and isinstance(held[1], EuropeanOption)
        else None
        for held in book.positions.values()
    ]
    tables = []
    for level in levels:
        parts = {each: loss.contributions(each, level).component / book.value for each in MEASURES}
        table = pd.DataFrame(parts).rename_axis("asset").reset_index()
        tables.append(table.assign(horizon=forecast.horizon, level=level, underlying=underlying))
    return pd.concat(tables, ignore_index=True)


def _instruments(book: Book, held: Mapping[Hashable, tuple[float, Instrument]]) -> pd.DataFrame:
    rows = []
    for name, (units, each) in held.items():
        price, row = each.value(book.prices), {"asset": name, "units": units}
        if isinstance(each, EuropeanOption):
            greeks = vars(each.greeks(book.prices[each.underlying]))
            row |= {"type": each.kind, "underlying": each.underlying, "volatility": each.volatility}
            row |= {key: float(greeks[key]) for key in ("delta", "gamma", "theta", "vega", "rho")}
        elif isinstance(each, Bond):
            row |= {"type": "bond", "yield": each.curve, "duration": each.modified_duration}
            row["convexity"] = each.convexity
        rows.append(row | {"price": price, "value": units * price})
    return pd.DataFrame(rows)


def _orders(
    market: Market, day: int, shares: Array, target: Array, worth: float, costs: Costs
) -> Array:
    """Whole lots that spend no more than the target does, costs included. An exit sells all.

    No position, long or short, ends up larger than its target.
    """
    prices, lots = market.prices[day], market.lot_sizes
    free, values = ~np.isnan(prices), np.nan_to_num(shares * market.marks[day])
    wanted, cost = target * worth, costs.cost_bps / 10_000

    def in_lots(amounts: Array) -> Array:
        return np.round((amounts / prices - shares) / lots, 6)

    # The shorts come first, since what rounding takes from their proceeds cannot be spent.
    shorts = np.minimum(np.ceil(in_lots(wanted)) * lots, -shares)
    wanted = np.where(free, np.where(target < 0, (shares + shorts) * prices, wanted), values)
    sizes = np.abs(wanted - values)
    fees = cost * sizes.sum() + costs.cost_per_trade * (sizes > NO_TRADE * worth).sum()
    overspent = (wanted - target * worth).sum() + fees / (1 - cost)
    if overspent > 0 and (bought := wanted[free & (wanted > 0)].sum()) > 0:
        wanted = np.where(wanted > 0, wanted * max(1 - overspent / bought, 0.0), wanted)
    longs = np.maximum(np.floor(in_lots(wanted)) * lots, -shares)
    return np.select([~free, target > 0, target < 0], [0.0, longs, shorts], -shares)


BOOK_RISK = WholeStage(
    name="book_risk",
    upstream="portfolio_risk",
    description="VaR and ES of each real book on the newest day. The same step writes its"
    " positions, contributions, stress tests and breaches, and the `book_orders` to its target.",
    code_version="1",
    inputs=_inputs,
    compute=_compute,
)
