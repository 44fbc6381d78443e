"""Prices that were there and no longer are, or are others: announced, or refused until accepted."""

import datetime as dt
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from pipelines.engine import Run
from pipelines.errors import UserError
from pipelines.store import Revision, log_revisions
from pipelines.text import counted, listed

# A vendor's rolling window drops a price of each asset every day, which is neither of these.
_MANY_OF_ALL, _FEWEST_OF_MANY, _MANY_OF_ONE = 0.02, 20, 250
_MOST_OF_A_HOLDING = 5  # deleting a few bad prices is a correction
_LEAST_CHANGE = 2e-6  # adjusted prices of single precision flicker by less

_REPLACED = """
    WITH old AS (FROM store.raw_prices WHERE universe = $universe AND superseded_by = $run),
    new AS (FROM store.raw_prices WHERE universe = $universe AND run_id = $run)"""
_CHANGED = f"""{_REPLACED}, changed AS (
        SELECT asset, date, new.file, new.line,
            abs(new.price / old.price - 1) > {_LEAST_CHANGE} AS is_price,
            if(is_price, old.price, old.close) AS was, if(is_price, new.price, new.close) AS now,
            abs(ln(now / was)) AS size
        FROM old JOIN new USING (asset, date) WHERE size > {_LEAST_CHANGE})
    SELECT asset, min(date), count(*), arg_max([was, now], size), arg_max(date, size),
        arg_max(file || ', line ' || line, size)
    FROM changed GROUP BY asset ORDER BY max(size) DESC, asset"""
_ADDED = f"""{_REPLACED}
    SELECT asset, min(date), max(date), count(*), arg_max(price, date), arg_max(file, date)
    FROM new ANTI JOIN old USING (asset, date) WHERE date <= $through AND NOT is_benchmark
    GROUP BY asset ORDER BY count(*) DESC, asset"""
_REMOVED = f"""{_REPLACED}
    SELECT asset, list(date ORDER BY date), arg_max(price, date), arg_max(file, date),
        bool_or(is_benchmark)
    FROM old ANTI JOIN new USING (asset, date) GROUP BY asset ORDER BY count(*) DESC, asset"""
_FIRST_HELD = """
    SELECT asset, min(as_of) FROM (
        SELECT asset, as_of FROM store.holdings WHERE weight != 0 AND superseded_by IS NULL
            AND list_contains($portfolios::VARCHAR[], portfolio)
        UNION ALL
        SELECT asset, as_of FROM (
            SELECT book, asset, as_of FROM store.book_positions WHERE shares != 0
            UNION ALL SELECT book, underlying, as_of FROM store.book_instruments)
        WHERE list_contains($books::VARCHAR[], book))
    GROUP BY asset"""
_UNCONVERTED = """
    SELECT asset, list(date ORDER BY date) FROM raw_prices
    SEMI JOIN (FROM store.assets WHERE is_foreign) USING (universe, asset)
    ANTI JOIN store.prices USING (universe, asset, date)
    WHERE universe = $universe AND date <= $through AND NOT is_benchmark
        AND run_id IN (SELECT run_id FROM runs WHERE started_at <= $loaded)
    GROUP BY asset"""


class _Loss(NamedTuple):
    asset: str
    dates: list[dt.date]

    def __str__(self) -> str:
        return _prices_of(self.asset, len(self.dates), self.dates[0], self.dates[-1])


def _prices_of(asset: str, count: int, first: dt.date, last: dt.date) -> str:
    span = f"from {first} to {last}" if first < last else f"on {first}"
    return f"{counted(count, 'price')} of {asset} {span}"


def _computed_through(run: Run, universe: str) -> dt.date | None:
    """The last day with current results."""
    sql = "SELECT max(valid_through) FROM store.nodes WHERE universe = $universe"
    return run.store.value(sql, universe=universe)


@contextmanager
def watching_files(run: Run, universe: str) -> Iterator[None]:
    """Around the loading of raw prices."""
    yield
    sql = "FROM store.nodes JOIN computations USING (stage, name) WHERE universe = $universe"
    if not run.store.value(f"SELECT max(last_date) {sql}", universe=universe):
        return  # nothing rests on the prices yet
    through = _computed_through(run, universe)
    store, given = run.store, {"universe": universe, "run": run.id, "through": through}
    removed = store.rows(_REMOVED, **given)
    losses = [_Loss(asset, dates) for asset, dates, *_, is_benchmark in removed if not is_benchmark]
    files = listed(list(dict.fromkeys(row[3] for row in removed if not row[4])), 3)
    _refuse(run, universe, losses, f"They were read from {files}. Put them back")
    revisions = []
    for asset, dates, price, file, _ in removed:
        detail = f"Gone from {file}: {_Loss(asset, dates)}. The last was {price:.8g}."
        revisions.append(
            Revision("price_removed", asset, dates[0], detail, len(dates), dates[-1], price)
        )
    for asset, first, days, (old, new), day, place in store.rows(_CHANGED, **given):
        which = f"on {days:,} days from {first}, at most " * (days > 1)
        change = f"from {old:.8g} to {new:.8g} on {day}"
        detail = f"The price of {asset} changed {which}{change} ({place})."
        revisions.append(Revision("price_changed", asset, first, detail, days, day, old, new))
    for asset, first, last, days, price, file in store.rows(_ADDED, **given):
        detail = (
            f"New in {file}, for days already computed: {_prices_of(asset, days, first, last)}."
        )
        revisions.append(Revision("price_added", asset, first, detail, days, last, None, price))
    log_revisions(store, run.id, universe, revisions)


@contextmanager
def watching_rates(run: Run, universe: str) -> Iterator[None]:
    """Around the cleaning of prices, which drops those that have lost their exchange rate."""
    through = run.config.universes[universe].fx and _computed_through(run, universe)
    if not through:
        yield
        return
    sql = (
        "SELECT max(started_at) FROM computations JOIN runs USING (run_id)"
        " WHERE stage = 'prices' AND name = $universe"
    )
    given = {"universe": universe, "through": through}
    given["loaded"] = run.store.value(sql, universe=universe)
    before = dict(run.store.rows(_UNCONVERTED, **given))
    yield
    sql = "FROM data_issues WHERE universe = $universe AND kind = 'fx_missing' LIMIT 1"
    if run.store.rows(sql, universe=universe):
        losses = [
            _Loss(asset, lost)
            for asset, dates in sorted(run.store.rows(_UNCONVERTED, **given))
            if (lost := sorted(set(dates).difference(before.get(asset, ()))))
        ]
        files = listed(list(run.config.universes[universe].fx.values()), 3)
        _refuse(run, universe, losses, f"They lack an exchange rate. Mend {files}")


def _refuse(run: Run, universe: str, losses: list[_Loss], remedy: str) -> None:
    if losses and not run.accepts_losses and (why := _gravity(run, universe, losses)):
        raise UserError(
            f"Prices of {universe} have vanished, {why}: {listed(losses, 5)}. No result, order file"
            f" or report was changed. {remedy}, and run again. If it is meant, use `tailrace run"
            " --accept-lost-prices`, or launch the universe's job `accept_lost_prices` in the UI:"
            " the results are then computed again without them."
        )


def _gravity(run: Run, universe: str, losses: list[_Loss]) -> str:
    """Why they are more than a correction, if they are."""
    store, config = run.store, run.config
    rows = store.rows(
        "SELECT asset, count(*), max(date) FROM raw_prices"
        " WHERE universe = $name AND NOT is_benchmark GROUP BY asset",
        name=universe,
    )
    held = store.rows(
        _FIRST_HELD, portfolios=config.portfolios_in(universe), books=config.books_of(universe)
    )
    since, left = dict(held), {asset: count for asset, count, _ in rows}
    if grave := [
        asset
        for asset, dates in losses
        if asset in since and (asset not in left or _is_more_than_a_few(dates, since[asset]))
    ]:
        return f"and the results rest on holdings of {listed(grave, 5)}"
    through = _computed_through(run, universe)
    if through and max(last for *_, last in rows) < through:
        return f"so that they end before the results, which go to {through}"
    lost = [len(each.dates) for each in losses]
    is_many = sum(lost) >= max(_FEWEST_OF_MANY, _MANY_OF_ALL * (sum(lost) + sum(left.values())))
    return f"{sum(lost):,} in all" if is_many or max(lost) >= _MANY_OF_ONE else ""


def _is_more_than_a_few(dates: list[dt.date], first_held: dt.date) -> bool:
    """A month before that counts too, since a book may have been measured only once."""
    return sum(day >= first_held - dt.timedelta(days=31) for day in dates) > _MOST_OF_A_HOLDING
