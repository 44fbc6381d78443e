"""Models, portfolios, books and universes that leave the config."""

import duckdb
import pytest

from tests.faults.children import contents, copy_of, databases, outcome
from tests.pipelines.warehouse import assert_same_results

OTHERS = """
[models."it's"]
universe = "us"
kind = "historical"
window = 250

[portfolios.equal]
model = "it's"
objective = { kind = "equal" }

[books.real]
positions = "positions.csv"
portfolio = "min_es"
"""


@pytest.fixture(scope="module")
def larger(quiet, tmp_path_factory):
    warehouse = copy_of(quiet, tmp_path_factory.mktemp("larger") / "warehouse")
    (warehouse.paths.root / "positions.csv").write_text("asset,shares\nKO,1000\n")
    warehouse.edit("[execution]", f"{OTHERS}[execution]")
    warehouse.run()
    return warehouse


@pytest.fixture
def warehouse(larger, tmp_path):
    return copy_of(larger, tmp_path / "warehouse")


def rows_by_view(warehouse, which):
    """Counts for each view that has the columns of the condition `which`."""
    counts = {}
    with duckdb.connect(warehouse.paths.snapshot, read_only=True) as connection:
        for (view,) in connection.sql("SHOW TABLES").fetchall():
            if which.split()[0] in (rows := connection.sql(f"FROM {view}")).columns and (
                "stale" in rows.columns or "stale" not in which
            ):
                counts[view] = len(rows.filter(which))
    return {view: count for view, count in counts.items() if count}


GONE = ["model = 'it''s'", "portfolio = 'equal'", "book = 'real'"]


def test_what_is_removed_keeps_its_history_as_stale_and_can_return(warehouse):
    before, results = [rows_by_view(warehouse, each) for each in GONE], warehouse.results()
    warehouse.edit(OTHERS, "")
    assert "equal" not in warehouse.cli("run")
    for which, counts in zip(GONE, before, strict=True):
        counts.pop("leaderboard", None)  # it ranks today's models, and is no history
        assert rows_by_view(warehouse, which) == counts
        assert not rows_by_view(warehouse, f"{which} AND NOT stale")
    assert not rows_by_view(warehouse, "model = 'copula' AND stale").keys() - {
        "book_risk", "leaderboard"
    }  # fmt: skip

    warehouse.edit("[execution]", f"{OTHERS}[execution]")
    assert not warehouse.computed(warehouse.run())
    assert_same_results(warehouse.results(), results)
    assert warehouse.column("SELECT DISTINCT stale FROM book_orders") == [False]


def test_a_renamed_portfolio_trades_under_its_new_name_alone(due):
    old = contents(due.paths.root / "orders/min_es")
    due.edit("portfolios.min_es", "portfolios.core")
    due.run()
    assert due.column("SELECT DISTINCT portfolio FROM orders WHERE NOT stale") == ["core"]
    assert due.column("SELECT count(DISTINCT as_of) FROM weights WHERE stale") == [len(old)]
    assert contents(due.paths.root / "orders/min_es") == old


def test_a_portfolio_that_returns_follows_fits_that_changed_meanwhile(finished, expected):
    with duckdb.connect(finished.paths.snapshot) as connection:
        connection.sql("UPDATE store.marginal_fits SET loglik = 0 WHERE as_of = '2020-03-02'")
    finished.paths.database.unlink()
    finished.edit("portfolios.min_es", "portfolios.core")
    finished.run(redo_from="2020-03-02")
    finished.edit("portfolios.core", "portfolios.min_es")
    assert finished.computed(finished.run())["weights", "min_es"] == "2020-03-02"


def test_prune_lists_first_and_deletes_only_when_told_and_after_a_backup(warehouse, expected):
    assert "Nothing to prune" in warehouse.cli("prune", "--yes")
    warehouse.edit(OTHERS, "")
    before = databases(warehouse)
    listing = warehouse.cli("prune")
    for line in ("book 'real'", "portfolio 'equal'", 'model "it\'s"', "Nothing was changed"):
        assert line in listing
    assert "min_es" not in listing
    assert databases(warehouse) == before

    output = warehouse.cli("prune", "--yes")
    [backup] = warehouse.paths.backups.iterdir()
    assert str(backup) in output
    assert backup.read_bytes() == before["tailrace.duckdb"]
    assert not any(rows_by_view(warehouse, each) for each in GONE)
    assert_same_results(warehouse.results(), expected)
    assert "Nothing to prune" in warehouse.cli("prune")

    warehouse.edit("[execution]", f"{OTHERS}[execution]")
    warehouse.run()
    assert all(rows_by_view(warehouse, f"{each} AND NOT stale") for each in GONE)


def test_pruning_a_renamed_universe_and_model_keeps_a_portfolios_history(finished, expected):
    text = finished.paths.config.read_text().replace("copula", "joint")
    finished.paths.config.write_text(text.replace(".us]", ".usa]").replace('"us"', '"usa"'))
    finished.run()
    history = finished.query("FROM portfolio_risk_history ORDER BY ALL")
    assert set(history["model"]) == {"copula", "joint"}
    assert "universe 'us'" in finished.cli("prune", "--yes")
    assert list(rows_by_view(finished, "universe = 'us'")) == ["price_files"]
    assert finished.query("FROM portfolio_risk_history ORDER BY ALL").equals(history)
    assert not finished.computed(finished.run())
    assert outcome(finished)["weights"].equals(expected["weights"])
