"""A small warehouse of each format. `python -m tests.promises.formats` keeps one of the newest."""

import json
import sys
import tarfile
import tempfile
from pathlib import Path

import duckdb

from tests.pipelines.warehouse import Warehouse, small_prices

FOLDER = Path(__file__).parent
LAST_DAY, NEXT_DAY = "2020-03-17", "2020-03-18"
_CONFIG = """
[universes.us]
prices = ["prices/*"]
benchmark = "index.csv"
risk_free = 0.01
calendar = "XNYS"
start = 2020-02-25
regressors.market = { file = "index.csv", transform = "log-return" }

[models.recommended]
universe = "us"
window = 250

[models.copula]
universe = "us"
window = 250
scenarios = 500
marginal = { kind = "garch", variance = "gjr", distribution = "t", mean_regressors = ["market"] }

[portfolios.min_es]
model = "copula"
objective = { kind = "min-risk", risk = "cvar" }
constraints = { max_weight = 0.6 }
cost_bps = 5
limits = [{ measure = "var", max = 0.04 }]

[portfolios.equal]
model = "recommended"
objective = { kind = "equal" }
rebalance = "weekly"
trade_lag = 1

[books.mine]
portfolio = "min_es"
positions = "positions.csv"
limits = [{ measure = "weight", of = "JPM", max = 0.5 }]

[risk]
horizons = [1, 5]

[stress]
shocks.banks = { returns = { JPM = -0.2 } }

[execution]
workers = 1
"""


def contents(snapshot):
    """By view and column, the number of values and the sum of any numbers."""
    with duckdb.connect(snapshot, read_only=True) as connection:
        views = {}
        for (view,) in connection.sql("SHOW TABLES").fetchall():
            views[view] = {
                name: [
                    int(column.count()),
                    float(column.sum()) if column.dtype.kind in "fib" else 0,
                ]
                for name, column in connection.table(view).df().items()
            }
    return views


def _keep(root):
    warehouse = Warehouse(root, _CONFIG, small_prices()[:LAST_DAY])
    small_prices().mean(axis=1).round(3).rename("INDEX").to_csv(root / "index.csv")
    (root / "positions.csv").write_text("ticker,shares\nJPM,1000\nKO,500\n")
    warehouse.cli("run")
    warehouse.cli("backfill", "--from", "2020-03-16", "--to", LAST_DAY)
    [version] = warehouse.column("SELECT version FROM format_version")
    if (target := FOLDER / f"format_{version}.tar.xz").exists():
        sys.exit(f"{target.name} exists, and must stay as its release wrote it.")
    (root / "contents.json").write_text(json.dumps(contents(warehouse.paths.snapshot)))
    with tarfile.open(target, "w:xz") as archive:
        for path in sorted(root.iterdir()):
            if path.name not in (".state", "reports"):
                archive.add(path, path.name)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        _keep(Path(folder))
