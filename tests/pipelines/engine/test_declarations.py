"""A stage touches what it declares and no more, and all else follows from the declaration."""

import re
from collections import defaultdict
from contextlib import contextmanager
from dataclasses import replace

import pytest

from pipelines.engine import DailyStage, Graph, Table, WholeStage
from pipelines.stages import GRAPH
from pipelines.store import Store, in_memory
from tests.pipelines.warehouse import ONE_OF_EACH, UNIVERSE, Warehouse, small_prices

_BOOKKEEPING = {"nodes", "computations", "runs", "removed", "book_files"}
_TABLE = re.compile(r"\b(INSERT INTO|DELETE FROM|UPDATE|FROM|JOIN)\s+(?:store\.)?(\w+)")
EVERYTHING = f"""{UNIVERSE}
index = "value"
assets = "assets.csv"
risk_free = 0.01
actions = "actions.csv"
regressors.market = {{ file = "index.csv", transform = "log-return" }}
{ONE_OF_EACH}
limits = [
    {{ measure = "var", max = 0.01 }}, {{ measure = "weight", of = "Banks", max = 0.1 }},
    {{ measure = "drawdown", max = 0.1 }}, {{ measure = "risk-share", max = 0.5 }},
    {{ measure = "stress", max = 0.5 }},
]
[books.mine]
portfolio = "min_es"
positions = "positions.csv"
[books.account]
portfolio = "min_es"
regulator = {{}}
transactions = "trades.csv"
statement = "positions.csv"
limits = [
    {{ measure = "var", max = 0.01 }}, {{ measure = "weight", max = 0.1 }},
    {{ measure = "drawdown", max = 0.1 }}, {{ measure = "risk-share", max = 0.5 }},
]
[books.measured]
model = "copula"
positions = "positions.csv"
[risk]
horizons = [1, 3]
[stress]
shocks.bank.returns.JPM = -0.2
"""


class Watch:
    """The tables that each stage's own code reads and writes."""

    def __init__(self, monkeypatch):
        self.read, self.written, self._stage = defaultdict(set), defaultdict(set), None
        with in_memory() as store:
            sql = "SELECT table_name FROM duckdb_columns() WHERE NOT internal"
            known = {name for (name,) in store.rows(sql)}
        execute = Store.execute

        def watched(store, sql, **parameters):
            for verb, table in _TABLE.findall(re.sub("--.*", "", sql)):
                if self._stage and table in known - _BOOKKEEPING:
                    found = self.read if verb in ("FROM", "JOIN") else self.written
                    found[self._stage].add(table)
            return execute(store, sql, **parameters)

        monkeypatch.setattr(Store, "execute", watched)

    @contextmanager
    def _as(self, name):
        outer, self._stage = self._stage, name
        yield
        self._stage = outer

    def watching(self, stage):
        def whole(function):
            def watched(run, *given):
                run.forget_markets()
                with self._as(stage.name):
                    return function(run, *given)

            return watched

        def daily(run, model, spans):
            run.forget_markets()
            batches = iter(stage.compute(run, model, spans))
            while True:
                with self._as(stage.name):
                    if (batch := next(batches, None)) is None:
                        return
                self.written[stage.name] |= batch.tables.keys()
                yield batch

        if isinstance(stage, DailyStage):
            return replace(stage, compute=daily)
        return replace(stage, compute=whole(stage.compute), inputs=whole(stage.inputs))

    def undeclared(self, stage):
        own = {table.name for table in stage.writes} | {*stage.also_touches}
        return (self.read[stage.name] - own - {*stage.reads}) | (self.written[stage.name] - own)


def watched_runs(root, monkeypatch, declared):
    """A first run, and then one on a corrected price and more days."""
    prices, watch = small_prices(), Watch(monkeypatch)
    warehouse = Warehouse(root, EVERYTHING, prices[:"2020-03-16"])
    prices.mean(axis=1).rename("INDEX").to_csv(root / "index.csv")
    (root / "assets.csv").write_text("asset,sector,shares\nJPM,Banks,3\nKO,,4\nMSFT,,7\nXOM,,4\n")
    (root / "positions.csv").write_text("ticker,shares\nJPM,1000\nKO,-500\n")
    (root / "actions.csv").write_text("date,asset,action,value\n2019-03-01,KO,split,2\n")
    trades = "2020-03-09,deposit,,,,9000\n2020-03-09,buy,JPM,50,84,\n"
    (root / "trades.csv").write_text(f"date,type,asset,quantity,price,amount\n{trades}")
    graph = Graph([watch.watching(stage) for stage in declared])
    warehouse.run(graph=graph)
    prices.loc["2020-03-12", "KO"] *= 1.01
    warehouse.write_prices(prices)
    warehouse.run(graph=graph)
    return watch


def test_each_stage_touches_just_the_tables_that_it_declares(tmp_path, monkeypatch):
    watch = watched_runs(tmp_path, monkeypatch, GRAPH.stages)
    for stage in (each for each in GRAPH.stages if each not in GRAPH.fetching):
        assert watch.undeclared(stage) == set(), stage.name
        assert set(stage.reads) - watch.read[stage.name] == set(), stage.name
        stored = {table.name for table in stage.writes if not table.is_derived}
        assert stored - watch.written[stage.name] <= {"benchmark_prices"}, stage.name


def test_a_table_that_is_left_out_is_noticed(tmp_path, monkeypatch):
    weights = GRAPH.writer["weights"]
    untrue = replace(weights, reads=tuple(each for each in weights.reads if each != "assets"))
    declared = [untrue if each is weights else each for each in GRAPH.stages]
    assert watched_runs(tmp_path, monkeypatch, declared).undeclared(untrue) == {"assets"}


def test_declarations_that_cannot_hold_are_refused():
    def stage(name, *reads):
        return WholeStage(reads=reads, writes=(Table(name, ""),), compute=lambda run, node: None)

    of_a_model = DailyStage(scope="model", reads=("orders",), writes=(Table("a", ""),), compute=max)
    for more, message in [
        ([stage("orders")], "Two stages write one table"),
        ([stage("a", "order")], "a reads order, which no stage writes"),
        ([stage("a", "b"), stage("b", "a")], "cycle"),
        ([of_a_model], "a cannot read the tables of each portfolio"),
    ]:
        with pytest.raises(ValueError, match=message):
            Graph([*GRAPH.stages, *more])
