"""One universe's stored prices and returns, as the library's `Market`."""

import json
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from pipelines.store import Store
from riskmodels.backtests import Market

# The tables behind `read_market`, and those that `with_trading_terms` adds.
MARKET = ("prices", "returns", "price_gaps", "assets", "regressors")
TRADING_TERMS = ("reference_returns",)

_FINAL, _IN_DOUBT, _FROZEN = 1, 2, 3
_LARGE_NET_MOVE = 0.05
_WAITING, _OVERDUE, _GONE = 1, 2, 3
_OWN = "WHERE universe = $universe"
_DAYS, _ASSETS = (
    f"SELECT DISTINCT {key} FROM prices {_OWN} ORDER BY 1" for key in ("date", "asset")
)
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
_REPEATED_ABROAD = f"""
    SELECT date, asset, 1 AS is_repeat FROM store.returns {_OWN}
        AND abs(quoted_growth / currency_growth - 1) < 1e-12 AND NOT is_final AND asset IN (
            SELECT asset FROM store.assets {_OWN} AND is_foreign AND NOT cash_like AND driver = '')
"""
_GAPS = f"""
    SELECT date, asset, list_position({list(Market.ABSENCES)}, state) AS state
    FROM price_gaps {_OWN}"""
_DRIVERS = f"SELECT asset, driver FROM store.assets {_OWN} AND driver != '' ORDER BY asset"
_SPIKES = f"""
    SELECT spike_from, asset, date FROM store.returns
    {_OWN} AND spike_from IS NOT NULL AND is_used AND NOT is_benchmark"""


def read_market(store: Store, universe: str) -> Market:
    """In the base currency, with the assets in order of name, and raw closes for prices."""
    days = pd.DatetimeIndex(store.frame(_DAYS, universe=universe)["date"])
    assets = pd.Index([name for (name,) in store.rows(_ASSETS, universe=universe)], dtype=object)

    def matrices(sql: str) -> np.ndarray:
        rows = store.frame(_NUMBERED.format(sql), universe=universe)
        values = np.full((rows.shape[1] - 2, len(days), len(assets)), np.nan)
        for matrix, column in zip(values, rows.columns[2:], strict=True):
            matrix[rows["day"], rows["position"]] = rows[column].to_numpy(float, na_value=np.nan)
        return values

    closes, is_member = matrices(_PRICES)
    earned, modelled, state = matrices(_RETURNS)
    [gaps], columns = matrices(_GAPS), np.arange(len(assets))

    def last(happened: np.ndarray) -> np.ndarray:
        return np.maximum.accumulate(np.where(happened, np.arange(len(days))[:, None], -1))

    last_priced, last_final = last(~np.isnan(closes)), last(state == _FINAL)
    listed = last_priced > np.maximum(last_final, last(gaps == _GONE))
    is_waiting = listed & (last(gaps == _WAITING) > np.maximum(last_priced, last(gaps > _WAITING)))
    carried = last_priced.clip(0), columns
    marks = closes[carried] * np.where(last_final > last_priced, 1 + earned[last_final, columns], 1)
    terms = store.rows(
        f"SELECT asset, cash_like AND NOT is_foreign, proxy FROM store.assets {_OWN}",
        universe=universe,
    )
    drivers = dict(store.rows(_DRIVERS, universe=universe))
    members = (is_member[carried] == 1) & (state[carried] != _FROZEN)
    is_shut = np.isnan(closes) & listed & ~is_waiting & (last(gaps == _OVERDUE) <= last_priced)
    _show_halts_abroad(modelled, matrices(_REPEATED_ABROAD)[0] == 1)
    undone = store.frame(_SPIKES, universe=universe)
    spikes = np.column_stack([
        days.get_indexer(undone["spike_from"]),
        assets.get_indexer(undone["asset"]),
        days.get_indexer(undone["date"]),
    ])  # fmt: skip
    spikes = np.vstack([spikes, *_net_across_spikes(modelled, spikes)])
    return Market(
        days=days[1:].rename(None),
        assets=assets,
        prices=np.select([state == _IN_DOUBT, is_waiting], [np.nan, marks], closes)[1:],
        marks=marks[1:],
        simple_returns=earned[1:].copy(),
        log_returns=modelled[1:].copy(),
        listed=listed[1:],
        members=members[1:],
        spikes=spikes - [1, 0, 1],
        regressors=_read_regressors(store, universe, days[1:]),
        cash_like=tuple(asset for asset, is_cash, _ in terms if is_cash and asset in assets),
        proxies={asset: proxy for asset, _, proxy in terms if proxy and asset in assets},
        drivers={asset: kind for asset, kind in drivers.items() if asset in assets},
        shut=(is_shut & members).any(axis=1)[1:],
    )


def _show_halts_abroad(modelled: np.ndarray, repeats: np.ndarray) -> None:
    """From a foreign price's second repeat, its currency's moves wait for its next change.

    Models know a halt by its zero returns, which those moves would hide.
    """
    for column in np.flatnonzero(repeats.any(axis=0)):
        rows = np.flatnonzero(~np.isnan(modelled[:, column]))
        repeated, waiting = repeats[rows, column], 0.0
        for place in np.flatnonzero(repeated[1:] & repeated[:-1]) + 1:
            waiting, modelled[rows[place], column] = waiting + modelled[rows[place], column], 0.0
            if place + 1 < len(rows) and not repeated[place + 1]:
                modelled[rows[place + 1], column] += waiting
                waiting = 0.0


def _net_across_spikes(modelled: np.ndarray, spikes: np.ndarray) -> Iterator[list[int]]:
    """Where moves within a spike cancel its net move, they are errors too: net and hide them."""
    for first, column, back in spikes.tolist():
        net, within = modelled[back, column], np.nansum(modelled[first + 1 : back, column])
        if abs(net) > max(_LARGE_NET_MOVE, 2 * abs(net + within)):
            modelled[back, column] += within
            yield from ([day, column, back] for day in range(first + 1, back))


def with_trading_terms(market: Market, store: Store, universe: str) -> Market:
    """With lot sizes, groups, and the returns of cash and the benchmark, which no model sees.

    A group goes under its value, such as "Energy", and in full as "sector:Energy".
    """
    table = (
        store.frame(f"FROM assets {_OWN}", universe=universe).set_index("asset").loc[market.assets]
    )
    labels = pd.DataFrame([json.loads(each) for each in table["groups"]], market.assets)
    groups: dict[str, dict[str, None]] = {}
    for column, own in labels.assign(
        sector=table["sector"].array, currency=table["currency"].array
    ).items():
        for asset, label in own[own != ""].items():
            for name in (label, f"{column}:{label}"):
                groups.setdefault(name, {})[asset] = None
    dated = store.frame(f"FROM reference_returns {_OWN}", universe=universe).set_index("date")
    risk_free, benchmark = (
        column.to_numpy(float)
        if (column := dated[name].reindex(market.days)).notna().any()
        else None
        for name in ("risk_free", "benchmark")
    )
    return replace(
        market,
        lot_sizes=table["lot_size"].to_numpy(),
        groups={name: list(assets) for name, assets in groups.items()},
        risk_free=risk_free,
        benchmark_returns=benchmark,
    )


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
