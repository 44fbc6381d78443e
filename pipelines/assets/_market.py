"""One universe's prices and returns, as matrices."""

import datetime as dt
import json
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from pipelines.calendars import Calendar
from pipelines.store import Store
from riskmodels.backtests._periods import Period, periods
from riskmodels.backtests._quotes import Quotes
from riskmodels.forecasts._window import EXIT_AFTER_DAYS
from riskmodels.numerics.arrays import Array, Flags, Indices

_FINAL, _IN_DOUBT, _FROZEN = 1, 2, 3
_OWN = "WHERE universe = $universe"
_DAYS = f"""
    SELECT date, risk_free, benchmark FROM (SELECT DISTINCT universe, date FROM prices {_OWN})
    LEFT JOIN reference_returns USING (universe, date) ORDER BY date"""
_ASSETS = f"FROM assets SEMI JOIN prices USING (universe, asset) {_OWN} ORDER BY asset"
_NUMBERED = f"""
    SELECT day, position, given.* EXCLUDE (date, asset) FROM ({{}}) AS given
    JOIN (SELECT date, row_number() OVER (ORDER BY date)::INT - 1 AS day FROM ({_DAYS}))
        USING (date)
    JOIN (SELECT asset, row_number() OVER (ORDER BY asset)::INT - 1 AS position FROM ({_ASSETS}))
        USING (asset)"""
_PRICES = f"SELECT date, asset, coalesce(close, price) AS close, is_member FROM prices {_OWN}"
_RETURNS = f"""
    SELECT date, asset, if(is_used, growth, spike_growth) - 1 AS earned,
        ln(coalesce(spike_growth, if(is_used AND NOT is_final, growth, NULL))) AS modelled,
        CASE WHEN is_final THEN {_FINAL} WHEN in_doubt THEN {_IN_DOUBT}
            WHEN is_frozen THEN {_FROZEN} ELSE 0 END::TINYINT AS state
    FROM store.returns {_OWN}"""
_SPIKES = f"""
    SELECT spike_from, asset, date FROM store.returns
    {_OWN} AND spike_from IS NOT NULL AND is_used AND NOT is_benchmark"""


@dataclass(frozen=True, eq=False)
class Market:
    """Matrices are (days, assets), NaN without a price. A day is a row number.

    Day 0 is the first with a return, and the assets are in order of name.
    """

    calendar: Calendar
    days: pd.DatetimeIndex
    assets: pd.Index
    prices: Array
    """What a share costs in the base currency: the raw close, and NaN where none can be traded."""
    log_returns: Array
    """What models see of each day on that day."""
    members: Flags
    """Where an asset belongs to the universe, and so may be bought."""
    lot_sizes: Array
    """Per asset, the shares that an order must be a multiple of."""
    groups: pd.DataFrame
    """By asset, its sector and currency, and any other column of text; "" where none is given."""
    risk_free: Array | None
    """Per day, the simple return of cash since the day before."""
    benchmark_returns: Array | None
    """Per day, the simple return since its last level; NaN on a day without one."""
    simple_returns: Array
    """What a holding earns, with any final return."""
    marks: Array
    """What a share is worth: its last raw close in the base currency."""
    listed: Flags
    """Where an asset has had a price recently enough to count as on the market."""
    spikes: Indices
    """Rows of a day, an asset, and the later day from which models no longer see that return."""
    regressors: dict[str, pd.Series | pd.DataFrame]
    """By name, the value known at each day's close: for all assets, or by asset."""

    @staticmethod
    def read(store: Store, universe: str, calendar: Calendar) -> "Market":
        dates = store.frame(_DAYS, universe=universe)
        table = store.frame(_ASSETS, universe=universe)
        days, assets = (
            pd.DatetimeIndex(dates["date"]),
            pd.Index(table["asset"].tolist(), dtype=object),
        )

        def matrices(sql: str) -> Array:
            rows = store.frame(_NUMBERED.format(sql), universe=universe)
            values = np.full((rows.shape[1] - 2, len(days), len(assets)), np.nan)
            for matrix, column in zip(values, rows.columns[2:], strict=True):
                matrix[rows["day"], rows["position"]] = rows[column].to_numpy(
                    float, na_value=np.nan
                )
            return values

        closes, is_member = matrices(_PRICES)
        earned, modelled, state = matrices(_RETURNS)
        rows = np.arange(len(days))[:, None]
        last_priced = np.maximum.accumulate(np.where(np.isnan(closes), -EXIT_AFTER_DAYS, rows))
        last_exit = np.maximum.accumulate(np.where(state == _FINAL, rows, -EXIT_AFTER_DAYS))
        listed = (rows - last_priced < EXIT_AFTER_DAYS) & (last_exit < last_priced)
        carried = last_priced.clip(0), np.arange(len(assets))
        groups = pd.DataFrame([json.loads(each) for each in table["groups"]], assets)
        groups = groups.assign(sector=table["sector"].array, currency=table["currency"].array)
        spikes = store.frame(_SPIKES, universe=universe)
        risk_free, benchmark = (
            column.to_numpy()[1:] if (column := dates[name]).notna().any() else None
            for name in ("risk_free", "benchmark")
        )
        return Market(
            calendar=calendar,
            days=days[1:].rename(None),
            assets=assets,
            prices=np.where(state == _IN_DOUBT, np.nan, closes)[1:],
            log_returns=modelled[1:].copy(),
            members=((is_member[carried] == 1) & (state[carried] != _FROZEN))[1:],
            lot_sizes=table["lot_size"].to_numpy(),
            groups=groups,
            risk_free=risk_free,
            benchmark_returns=benchmark,
            simple_returns=earned[1:].copy(),
            marks=closes[carried][1:],
            listed=listed[1:],
            spikes=np.column_stack([
                days.get_indexer(spikes["spike_from"]) - 1,
                assets.get_indexer(spikes["asset"]),
                days.get_indexer(spikes["date"]) - 1,
            ]),
            regressors=_read_regressors(store, universe, days[1:]),
        )  # fmt: skip

    def date(self, day: int) -> dt.date:
        return self.days[day].date()

    def count_through(self, date: dt.date | None) -> int:
        """How many days fall on or before `date`."""
        if date is None:
            return 0
        return int(np.searchsorted(self._dates, np.datetime64(date, "D"), side="right"))

    def count_before(self, date: dt.date) -> int:
        return int(np.searchsorted(self._dates, np.datetime64(date, "D")))

    @cached_property
    def _dates(self) -> np.ndarray:
        return self.days.to_numpy().astype("datetime64[D]")

    def history(self, day: int) -> pd.DataFrame:
        """Log returns up to and including `day`, and nothing later. See `without_spikes`."""
        return pd.DataFrame(
            self.log_returns[: day + 1], self.days[: day + 1], self.assets, copy=False
        )

    def without_spikes(self, day: int) -> pd.DataFrame:
        """The `history`, as models see it on that day."""
        return without_spikes(self.history(day), self.spikes, day)

    def quotes(self, day: int) -> Quotes:
        return Quotes(
            self.assets,
            self.simple_returns[day],
            self.prices[day],
            ~self.listed[day],
            members=self.members[day],
            lot_sizes=self.lot_sizes,
            risk_free=0.0 if self.risk_free is None else float(self.risk_free[day]),
            groups=self.assets_by_group,
            period=self._periods[day],
        )

    @cached_property
    def _periods(self) -> list[Period]:
        return periods(self.days, self.risk_free)

    @cached_property
    def assets_by_group(self) -> dict[str, list[str]]:
        """Under each value, such as "Energy", and in full as "sector:Energy"."""
        groups: dict[str, dict[str, None]] = {}
        for column, labels in self.groups.items():
            for asset, label in labels[labels != ""].items():
                for name in (label, f"{column}:{label}"):
                    groups.setdefault(name, {})[asset] = None
        return {name: list(assets) for name, assets in groups.items()}

    def target_dates(self, horizons: list[int]) -> dict[int, pd.DatetimeIndex]:
        """For each horizon, its last day as seen from each day."""
        return {horizon: self.calendar.days_ahead(self.days, horizon) for horizon in horizons}


def _read_regressors(
    store: Store, universe: str, days: pd.Index
) -> dict[str, pd.Series | pd.DataFrame]:
    rows = store.frame(f"SELECT name, date, asset, value FROM regressors {_OWN}", universe=universe)
    return {
        name: own.set_index("date")["value"].reindex(days)
        if own["asset"].isna().all()
        else own.pivot(index="date", columns="asset", values="value").reindex(days)
        for name, own in rows.groupby("name")
    }


def without_spikes(
    returns: pd.DataFrame, spikes: Indices, day: int, first: int = 0
) -> pd.DataFrame:
    """Rows `first` to `day` of a history, less those of `Market.spikes` known by `day`."""
    returns = returns.iloc[first : day + 1]
    known = spikes[(spikes[:, 0] >= first) & (spikes[:, 2] <= day)]
    if not len(known):
        return returns
    values = returns.to_numpy(copy=True)
    values[known[:, 0] - first, known[:, 1]] = np.nan
    return pd.DataFrame(values, returns.index, returns.columns, copy=False)
