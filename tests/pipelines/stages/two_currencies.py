"""A sterling warehouse with American shares, an index and a series of implied volatility."""

import numpy as np
import pandas as pd

from tests.pipelines.warehouse import Warehouse, small_prices

CONFIG = """
[universes.uk]
prices = ["prices/*"]
start = 2020-01-27
currency = "GBP"
assets = "assets.csv"
fx = { USDGBP = "usd.csv" }
drivers = ["USD", "INDEX"]
[risk]
levels = [0.99]
test_portfolios = 0
[execution]
workers = 1
[models.m]
universe = "uk"
kind = "historical"
window = 250
scenarios = 2000
[portfolios.p]
model = "m"
objective = { kind = "equal" }
[books.mine]
portfolio = "p"
positions = "positions.csv"
rate = 0.01
foreign_rates = { USD = 0.02 }
implied_volatility = { "*" = "VIX" }
"""
ASSETS = "asset,currency,lot size\n*,USD,\nKO,GBp,100\nXOM,GBP,\n"
PRICES = small_prices()[:"2020-02-07"]
PRICES["INDEX"] = 1000 * (1 + PRICES.pct_change().mean(axis=1).fillna(0)).cumprod()
PRICES["VIX"] = (20 * (PRICES["INDEX"] / 1000) ** -5).round(2)
PRICES["KO"] *= 100
_MOVES = np.random.default_rng(1).normal(0, 0.005, len(PRICES))
USD = pd.Series(0.8 * np.exp(np.cumsum(_MOVES)), PRICES.index, name="USDGBP").round(5)
IN_POUNDS = PRICES.mul(pd.DataFrame(dict.fromkeys(PRICES, USD) | {"KO": 0.01, "XOM": 1, "VIX": 1}))


def two_currencies(root, config=CONFIG, through=None):
    warehouse = Warehouse(root, config, PRICES[:through])
    (root / "assets.csv").write_text(ASSETS)
    USD.to_csv(root / "usd.csv")
    return warehouse


def hold(warehouse, text):
    (warehouse.paths.root / "positions.csv").write_text(text)
    return warehouse.run()
