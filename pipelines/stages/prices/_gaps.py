"""What each missing price means. Both steps use the temporary tables of `steps.sql`."""

import numpy as np
import pandas as pd

from pipelines.engine import Run, invalidate
from riskmodels.backtests import Market, absences

_CLOSED = """
    SELECT day - 1 AS day, market FROM store.closed_days JOIN days USING (date)
    WHERE universe = $universe"""
_KEEP = """
    CREATE TEMP TABLE absent AS
        SELECT id::INT AS id, day::INT AS day, last_day::INT AS last_day, state::VARCHAR AS state
        FROM found;
    -- A move across an exit belongs to no day and to no holder.
    UPDATE steps SET quoted_growth = NULL FROM absent
    WHERE steps.id = absent.id AND previous_day = last_day AND state = 'gone'"""
_REPLACE = """
    CREATE TEMP TABLE earlier_gaps AS FROM store.price_gaps WHERE universe = $universe;
    CREATE TEMP TABLE fresh_gaps AS
        SELECT universe, date, asset, state
        FROM absent JOIN listing USING (id) JOIN days USING (day);
    DELETE FROM store.price_gaps WHERE universe = $universe;
    INSERT INTO store.price_gaps FROM fresh_gaps;
    SELECT min(date) FROM (
        (FROM earlier_gaps EXCEPT FROM fresh_gaps) UNION (FROM fresh_gaps EXCEPT FROM earlier_gaps)
    )"""


def find_gaps(run: Run, universe: str) -> None:
    """Fill `absent` with the first day of each state of each gap."""
    store = run.store
    days = pd.DatetimeIndex(store.frame("SELECT date FROM days ORDER BY day")["date"])
    assets = store.frame("FROM listing ORDER BY id")
    rows = store.frame("SELECT id, day FROM steps JOIN listing USING (id) WHERE NOT is_benchmark")
    priced = np.zeros((len(days), len(assets)), bool)
    priced[rows["day"] - 1, rows["id"]] = True
    shut = store.frame(_CLOSED, universe=universe)
    closed = np.zeros((len(days), assets["market"].max() + 1), bool)
    closed[shut["day"], shut["market"]] = True
    has_exchanges = bool(run.config.universes[universe].trading_calendar.exchanges)
    codes = absences(
        priced,
        days,
        closed=closed[:, assets["market"]],
        known=(assets["calendar"] != "").to_numpy() | has_exchanges,
        cash_like=(assets["cash_like"] & ~assets["is_foreign"]).to_numpy(),
    )
    day, asset = np.nonzero((np.diff(codes, axis=0, prepend=np.int8(0)) != 0) & (codes > 0))
    numbers = np.arange(1, len(days) + 1, dtype=np.int32)
    last_day = np.maximum.accumulate(priced * numbers[:, None])[day, asset]
    states = np.array(Market.ABSENCES)[codes[day, asset] - 1]
    found = pd.DataFrame({"id": asset, "day": day + 1, "last_day": last_day, "state": states})
    with store.given(found=found):
        store.execute(_KEEP)


def replace_gaps(run: Run, universe: str) -> None:
    invalidate(run, "price_gaps", universe, run.store.value(_REPLACE, universe=universe))
