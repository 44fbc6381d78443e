"""The price stages alone, in memory."""

from contextlib import ExitStack

import numpy as np
import pandas as pd

from pipelines.config import parse_config
from pipelines.engine import Run, refresh
from pipelines.paths import Paths
from pipelines.stages import GRAPH
from pipelines.store import in_memory
from tests.pipelines.warehouse import small_prices

PRICES = small_prices()["2020-01-02":"2020-02-28"]
DAYS = PRICES.index


class Market:
    def __init__(self, root):
        root.mkdir(exist_ok=True)
        self.root, self._open = root, ExitStack()
        self.store = self._open.enter_context(in_memory())

    def load(self, prices, settings="", **tables):
        """Each further argument is a setting that names a file, and that file's text."""
        prices.to_csv(self.root / "prices.csv", index_label="date")
        for key, text in tables.items():
            (self.root / f"{key}.csv").write_text(text + "\n")
            settings += f'\n{key} = "{key}.csv"'
        config = parse_config(f'[universes.u]\nprices = ["prices.csv"]\n{settings}')
        self.run = Run(GRAPH, Paths(self.root), config, self.store, "test")
        self.refresh()

    def refresh(self):
        for stage in (each for each in GRAPH.loading if each.name != "transactions"):
            refresh(self.run, stage, "u")

    def read(self):
        return self.run.trading_market("u")

    def rows(self, sql):
        return self.store.rows(sql)

    def issues(self):
        return self.rows(
            "SELECT kind, asset, date::VARCHAR, known_on::VARCHAR FROM data_issues ORDER BY ALL"
        )

    def assert_returns(self, asset, prices):
        stored = self.store.frame("FROM returns WHERE asset = $asset ORDER BY date", asset=asset)
        assert stored["date"].tolist() == prices.index[1:].tolist()
        np.testing.assert_allclose(stored["simple_return"], prices.pct_change()[1:], atol=1e-12)
        np.testing.assert_allclose(stored["log_return"], np.log(prices).diff()[1:], atol=1e-12)


def as_series(market, matrix, asset="KO"):
    return pd.Series(matrix[:, market.assets.get_loc(asset)], market.days)
