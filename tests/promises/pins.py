"""What the first release computes: the sample, and the day after its kept warehouse.

`python -m tests.promises.pins` records it. Do that again only for a result that was wrong.
"""

import json
import shutil
import tarfile
import tempfile
from pathlib import Path

import duckdb

from tests.data import ROOT
from tests.pipelines.warehouse import Warehouse, small_prices
from tests.promises.formats import FOLDER

RECORD = FOLDER / "pins.json"
_SAMPLE = """
[universes.us]
prices = ["prices/*"]
benchmark = "benchmark/sp500_index.csv.gz"
calendar = "XNYS"
start = 2019-12-27

[models.recommended]
universe = "us"

[models.copula]
universe = "us"
marginal = { kind = "garch", variance = "gjr", distribution = "skew-t" }
dependence = { kind = "copula", family = "t", dynamics = "dcc" }

[portfolios.min_es]
model = "copula"
objective = { kind = "min-risk", risk = "cvar", level = 0.95 }
constraints = { max_weight = 0.2 }
cost_bps = 5
limits = [{ measure = "var", max = 0.04 }]

[portfolios.equal]
model = "recommended"
objective = { kind = "equal" }
rebalance = "monthly"
cost_bps = 5

[stress]
shocks.banks = { returns = { JPM = -0.2, BAC = -0.2 } }
"""


def kept_warehouse(root, version=1):
    warehouse = Warehouse(root)
    with tarfile.open(FOLDER / f"format_{version}.tar.xz") as archive:
        archive.extractall(root, filter="data")
    return warehouse


def next_day(root):
    warehouse = kept_warehouse(root)
    warehouse.write_prices(small_prices())
    warehouse.cli("run")
    return warehouse


def sample(root):
    warehouse = Warehouse(root, _SAMPLE)
    shutil.rmtree(root / "prices")
    for folder in ("prices", "benchmark"):
        shutil.copytree(ROOT / "warehouse" / folder, root / folder)
    warehouse.cli("run")
    return warehouse


def fingerprints(warehouse):
    """Of the daily stages. The others' follow from runs and files, which differ each time."""
    rows = warehouse.query(
        "SELECT name || '/' || stage, fingerprint FROM store.nodes"
        " WHERE valid_through IS NOT NULL ORDER BY 1"
    )
    return dict(rows.to_numpy().tolist())


def figures(warehouse):
    """By view and column of numbers: how many there are, and the sum of their sizes."""
    found = {}
    with duckdb.connect(warehouse.paths.snapshot, read_only=True) as connection:
        for (view,) in connection.sql("SHOW TABLES").fetchall():
            for name, column in connection.table(view).df().select_dtypes("number").items():
                found[f"{view}.{name}"] = [int(column.count()), float(column.abs().sum())]
    del found["format_version.version"]
    return found


if __name__ == "__main__":
    record = {}
    for make in (next_day, sample):
        with tempfile.TemporaryDirectory() as folder:
            made = make(Path(folder))
            pinned = fingerprints(made) | figures(made)
            record |= {f"{make.__name__} {key}": value for key, value in pinned.items()}
    lines = (f"{json.dumps(name)}: {json.dumps(value)}" for name, value in record.items())
    RECORD.write_text("{\n" + ",\n".join(lines) + "\n}\n")
