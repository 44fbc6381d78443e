"""What a universe is compared with: cash, and a benchmark or an index of its own members."""

import numpy as np
import pandas as pd

from pipelines.engine import Run
from pipelines.errors import UserError
from pipelines.ingest import has_own_currency, listing_labels, read_risk_free, side_table
from riskmodels.diagnostics import index_returns

_OLD_RATE = pd.Timedelta(days=45)  # a monthly series is not old
_HOLIDAYS = 2  # in a row, which the benchmark's market may have and the universe not
_REMINDER = pd.Timedelta(days=7)


def reference_returns(run: Run, universe: str) -> pd.DataFrame:
    """Date, risk_free and benchmark: simple returns since the universe's previous day."""
    settings = run.config.universes[universe]
    sql = "SELECT DISTINCT date FROM prices WHERE universe = $name ORDER BY date"
    days = pd.DatetimeIndex(run.store.frame(sql, name=universe)["date"])
    rows = pd.DataFrame({"date": days[1:], "risk_free": np.nan, "benchmark": np.nan})
    if settings.risk_free is not None:
        years = np.diff(days) / np.timedelta64(365, "D")
        rows["risk_free"] = (1 + _annual_rates(run, universe, days[:-1])) ** years - 1
    if settings.benchmark:
        _check_currency(run, universe)
        rows["benchmark"] = _benchmark(run, universe, days)
        _note_missing(run, universe, days)
    elif settings.index:
        rows["benchmark"] = _index(run, universe)
    return rows.dropna(how="all", subset=["risk_free", "benchmark"])


def _annual_rates(run: Run, universe: str, days: pd.DatetimeIndex) -> np.ndarray:
    """The rate known on each day, which cash earns until the next."""
    settings = run.config.universes[universe]
    if not isinstance(settings.risk_free, str):
        return np.full(len(days), settings.risk_free)
    rates = read_risk_free(run.paths.root, settings.risk_free, settings)
    last = rates.index.searchsorted(days, side="right") - 1
    issues = []
    for known in np.unique(last[(last < 0) | (days - rates.index[last] > _OLD_RATE)]):
        if known < 0:
            issues.append((days[0], "no risk-free rate yet; cash earns nothing until there is one"))
        else:
            since = rates.index[known]
            date = days[days > since + _OLD_RATE][0]
            issues.append((date, f"no risk-free rate since {since:%Y-%m-%d}; that one is used"))
    frame = pd.DataFrame(
        [(d, d, text) for d, text in issues], columns=["date", "known_on", "detail"]
    )
    run.store.insert("data_issues", frame, universe=universe, kind="rate_missing", stage="returns")
    return np.where(last < 0, 0.0, rates.to_numpy()[last])


def _check_currency(run: Run, universe: str) -> None:
    """An index is often of another market than the assets, and its levels do not say which."""
    settings = run.config.universes[universe]
    if not (settings.fx and settings.assets):
        return
    sql = "SELECT any_value(asset) FROM benchmark_prices WHERE universe = $name"
    table = side_table(run.paths.root, settings.assets, settings)
    asset, quoted = (
        run.store.value(sql, name=universe),
        listing_labels(run.paths.root, universe, settings),
    )
    if asset and asset not in quoted and not has_own_currency(table, asset):
        raise UserError(
            f"{settings.assets} gives no currency for the benchmark {asset}, to which a line `*`"
            f" does not apply. Add a line for {asset}, with the currency that it is quoted in."
        )


def _note_missing(run: Run, universe: str, days: pd.DatetimeIndex) -> None:
    """Once it has been without a price for longer than a holiday, and then every week."""
    sql = "SELECT date FROM benchmark_prices WHERE universe = $name ORDER BY date"
    priced = pd.DatetimeIndex(run.store.frame(sql, name=universe)["date"])
    latest = priced.searchsorted(days, side="right") - 1
    after = np.append(days.searchsorted(priced, side="right"), 0)  # the last is for none yet
    is_missing = np.arange(len(days)) - after[latest] >= _HOLIDAYS
    issues: list[tuple[pd.Timestamp, pd.Timestamp, str]] = []
    since = np.nan
    for day, last in zip(days[is_missing], latest[is_missing], strict=True):
        if last != since or (last >= 0 and day - issues[-1][1] >= _REMINDER):
            detail = "the benchmark has no price yet, and is compared with from its first"
            if last >= 0:
                detail = f"the benchmark has no price since {priced[last]:%Y-%m-%d}, so comparisons"
                detail += " with it end there. Update its file"
            issues.append((days[after[last]], day, detail))
            since = last
    frame = pd.DataFrame(issues, columns=["date", "known_on", "detail"])
    constants = {"universe": universe, "kind": "benchmark_missing", "stage": "returns"}
    run.store.insert("data_issues", frame, **constants)


def _benchmark(run: Run, universe: str, days: pd.DatetimeIndex) -> np.ndarray:
    """Its moves on days that the universe lacks count on the next day that it has."""
    rows = run.store.frame(
        "SELECT date, coalesce(if(is_used, growth, spike_growth), 1) AS growth FROM store.returns"
        " WHERE universe = $name AND is_benchmark ORDER BY date",
        name=universe,
    )
    growth = rows["growth"].groupby(days.searchsorted(rows["date"])).prod()
    return growth.reindex(range(1, len(days))).to_numpy() - 1


def _index(run: Run, universe: str) -> np.ndarray:
    settings = run.config.universes[universe]
    run.forget_markets()  # the returns have just been written
    market = run.market(universe)
    sizes = market.marks if settings.index == "price" else np.ones(market.marks.shape)
    if settings.index == "value":
        sql = "SELECT asset, shares FROM assets WHERE universe = $name AND shares IS NOT NULL"
        shares = pd.Series(dict(run.store.rows(sql, name=universe)), dtype=float)
        if len(lacking := market.assets.difference(shares.index)):
            raise UserError(
                f"universes.{universe}: a value-weighted index needs the shares in issue of"
                f" {lacking[0]}. Add them in a column `shares` of the `assets` table."
            )
        # From the first price on, value follows the returns, so that a split changes nothing.
        growth = np.cumprod(1 + np.nan_to_num(market.simple_returns), axis=0)
        first = np.argmax(market.listed, axis=0), np.arange(len(market.assets))
        with np.errstate(invalid="ignore", divide="ignore"):
            sizes = shares[market.assets].to_numpy() * market.marks[first] * growth / growth[first]
    assert market.members is not None
    sizes = np.where(market.members & market.listed, sizes, np.nan)
    return index_returns(market.simple_returns, sizes).to_numpy()
