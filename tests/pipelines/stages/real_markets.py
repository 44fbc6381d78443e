"""Warehouses of the reference folder's index members, faults and all."""

import shutil

from tests.data import reference_path, reference_table
from tests.pipelines.warehouse import Warehouse

UNIVERSES = {
    "dj30": ["dj30"],
    "ftse100": ["ftse100"],
    "eurostoxx50": ["eurostoxx50"],
    "mixed": ["dj30", "ftse100", "eurostoxx50"],
}
_IN_DOLLARS = """
calendar = ["XNYS", "XLON", "XPAR", "XETR"]
currency = "USD"
assets = "assets.csv"
fx = { EURUSD = "eur_usd.csv", GBPUSD = "gbp_usd.csv" }
"""
_ASSETS = "asset,currency,calendar\n*,USD,XNYS\n*.L,GBp,XLON\n*.??,EUR,XPAR\n*.DE,EUR,XETR\n"
_MODEL = """
[models.m]
universe = "u"
refit = "monthly"
window = {window}
scenarios = 1000
[portfolios.equal]
model = "m"
objective = {{ kind = "equal" }}
rebalance = "{rebalance}"
cost_bps = 5
[risk]
levels = [0.99]
[execution]
workers = 1
"""


def real_warehouse(root, name, days=slice(None), assets=None, window=1000, rebalance="monthly"):
    """One of `UNIVERSES`, whole or cut down. The mix starts with its exchange rates, in 2000."""
    config = '[universes.u]\nprices = ["prices/*"]\n' + _IN_DOLLARS * (name == "mixed")
    warehouse = Warehouse(root, config + _MODEL.format(window=window, rebalance=rebalance))
    (root / "prices/stocks.csv").unlink()
    for index in UNIVERSES[name]:
        prices = reference_table(f"danielsson/{index}_constituents.csv.gz").loc[days]
        prices = prices["2000":] if name == "mixed" else prices
        prices.filter(assets or prices.columns).to_csv(root / f"prices/{index}.csv")
    if name == "mixed":
        (root / "assets.csv").write_text(_ASSETS)
        for file in ("eur_usd.csv", "gbp_usd.csv"):
            shutil.copyfile(reference_path(f"data/danielsson/{file}"), root / file)
    return warehouse
