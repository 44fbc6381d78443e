"""A small real warehouse for tests."""

import datetime as dt
import uuid
from contextlib import closing

import duckdb
import pandas as pd
from click.testing import CliRunner

from pipelines.cli import main
from pipelines.engine import Request, Run, advance, reconcile, refresh
from pipelines.ingest import load_config
from pipelines.paths import Paths
from pipelines.stages import GRAPH
from pipelines.store import open_for_writing
from tests.data import sample_prices

UNIVERSE = """
[universes.us]
prices = ["prices/*"]
calendar = "XNYS"
start = 2020-02-25
"""
ONE_OF_EACH = """
[models.copula]
universe = "us"
window = 250
scenarios = 500
marginal = { kind = "garch", variance = "gjr", distribution = "t" }

[portfolios.min_es]
model = "copula"
objective = { kind = "min-risk", risk = "cvar" }
constraints = { max_weight = 0.6 }
cost_bps = 5
"""
RESULTS = {
    "marginal_fits": "as_of",
    "marginal_parameters": "as_of",
    "dependence_fits": "as_of",
    "dependence_parameters": "as_of",
    "risk_forecasts": "as_of",
    "weights": "as_of",
    "orders": "as_of",
    "holdings": "date",
    "performance": "date",
    "portfolio_risk": "as_of",
    "risk_contributions": "as_of",
    "risk_changes": "as_of",
    "probability_transforms": "date",
    "test_forecasts": "as_of",
}


def small_prices():
    """Four stocks up to the crash of March 2020."""
    return sample_prices().loc["2018-06-01":"2020-03-18", ["JPM", "KO", "MSFT", "XOM"]].copy()


class Warehouse:
    def __init__(self, root, config=UNIVERSE + ONE_OF_EACH, prices=None):
        self.paths = Paths.of(root)
        (self.paths.root / "prices").mkdir(parents=True)
        self.paths.config.write_text(config)
        self.write_prices(small_prices() if prices is None else prices)

    def write_prices(self, prices):
        prices.to_csv(self.paths.root / "prices/stocks.csv")

    def edit(self, old, new):
        text = self.paths.config.read_text()
        assert old in text
        self.paths.config.write_text(text.replace(old, new))

    def cli(self, command, *arguments, fails=False):
        """The output of a command, whose runs go through Dagster."""
        words = [command, "--warehouse", str(self.paths.root), *arguments]
        result = CliRunner().invoke(main, words, catch_exceptions=False)
        assert bool(result.exit_code) == fails, result.output
        return result.output

    def run(self, through="9999-12-31", redo_from="9999-12-31", graph=GRAPH, downloads=False):
        """The same stages without Dagster's bookkeeping. Returns the run's id."""
        text = self.paths.config.read_text()
        config, request = (
            load_config(self.paths.root, text),
            Request(*map(dt.date.fromisoformat, (through, redo_from))),
        )
        with open_for_writing(self.paths) as store:
            run = Run(graph, self.paths, config, store, str(uuid.uuid4()))
            store.begin_run(run.id, text)
            reconcile(run)
            _refresh(run, graph.fetching * downloads + graph.loading)
            with closing(run.workers):
                for step in graph.steps:
                    for model in config.models:
                        outcomes = advance(run, step, model, request)
                        assert not any(outcome.fault for outcome in outcomes.values())
            _refresh(run, graph.reviews)
            store.end_run(run.id, "")
        return run.id

    def query(self, sql):
        with duckdb.connect(self.paths.snapshot, read_only=True) as connection:
            return connection.sql(sql).df()

    def column(self, sql):
        return self.query(sql).iloc[:, 0].tolist()

    def results(self, through="9999-12-31"):
        return {
            view: self.query(
                f"SELECT * EXCLUDE (run_id) FROM {view} WHERE {day} <= '{through}' ORDER BY ALL"
            )
            for view, day in RESULTS.items()
        }

    def computed(self, run_id):
        """The first day that a run computed of each daily node."""
        rows = self.query(
            "SELECT stage, name, min(first_date)::VARCHAR FROM computations"
            f" WHERE run_id = '{run_id}' AND first_date IS NOT NULL GROUP BY ALL"
        )
        return {(stage, name): day for stage, name, day in rows.to_numpy()}


def _refresh(run, stages):
    for stage in stages:
        for universe in run.config.universes:
            if stage.applies(run.config, universe):
                refresh(run, stage, universe)


def assert_same_results(ours, theirs):
    assert len(ours["portfolio_risk"]) > 0
    for view in ours:
        pd.testing.assert_frame_equal(ours[view], theirs[view], rtol=1e-9, atol=1e-12, obj=view)
