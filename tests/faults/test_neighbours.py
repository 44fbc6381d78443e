"""Other runs, readers and editors, at the same time as a run."""

import hashlib
import os
import signal
import time

import duckdb
import pytest

from pipelines.errors import UserError
from pipelines.store import lock
from tests.deployment.processes import eventually
from tests.faults.children import Child, around, assert_recovered, on_call, start
from tests.pipelines.warehouse import small_prices

WAITING = "Waiting for it to finish"


def test_two_runs_take_turns_and_the_second_sees_the_config_of_its_turn(due, expected, tmp_path):
    def pause():
        (tmp_path / "paused").touch()
        eventually((tmp_path / "go").exists)

    first = start(due, "run", before=on_call("pipelines.engine._daily._store", pause))
    eventually((tmp_path / "paused").exists)
    due.edit("cost_bps = 5", "cost_bps = 50")  # too late for the first, and undone for the second
    second = start(due, "run")
    eventually(lambda: WAITING in second.output)
    due.edit("cost_bps = 50", "cost_bps = 5")
    due.paths.config.write_text(due.paths.config.read_text() + "# edited\n")
    (tmp_path / "go").touch()
    first.succeeds()
    assert "Nothing to do" in second.succeeds()
    assert_recovered(due, expected)
    assert due.column("SELECT count(*) FROM runs WHERE config LIKE '%edited%'") == [0]


def test_a_waiting_run_stops_at_ctrl_c(finished):
    def hold():
        with lock(finished.paths):
            print("held")
            time.sleep(3600)

    holder = Child(hold)
    try:
        eventually(lambda: "held" in holder.output)
        waiting = start(finished, "run")
        eventually(lambda: WAITING in waiting.output)
        os.kill(waiting.pid, signal.SIGINT)
        assert "Aborted" in waiting.fails()
    finally:
        holder.kill()


@pytest.mark.parametrize("read_only", [True, False])
def test_a_reader_blocks_nothing_and_keeps_its_view(read_only, due, expected, tmp_path):
    def read():
        with duckdb.connect(due.paths.snapshot, read_only=read_only) as connection:
            print("open")
            eventually((tmp_path / "go").exists)
            print(connection.sql("SELECT max(as_of)::VARCHAR FROM weights").fetchall())

    reader = Child(read)
    try:
        eventually(lambda: "open" in reader.output)
        assert "2020-03-11" in due.cli("sql", "SELECT max(as_of) FROM weights")
        due.cli("report")
        due.run()
    finally:
        (tmp_path / "go").touch()
    assert "2020-03-11" in reader.succeeds()
    assert_recovered(due, expected)


def test_a_program_that_holds_the_working_file_is_named(finished):
    def hold():
        with duckdb.connect(finished.paths.database):
            print("open")
            time.sleep(3600)

    holder = Child(hold)
    try:
        eventually(lambda: "open" in holder.output)
        assert "working.duckdb is open in another program" in finished.cli("run", fails=True)
    finally:
        holder.kill()


def test_what_a_user_wrote_into_the_snapshot_is_kept(due):
    with duckdb.connect(due.paths.snapshot) as connection:
        connection.sql("CREATE TABLE notes AS SELECT 'mine' AS note")
    assert "Another program has written to" in due.cli("run", "--as-of", "2020-02-12")
    [backup] = due.paths.backups.iterdir()
    with duckdb.connect(backup, read_only=True) as connection:
        assert connection.sql("FROM notes").fetchall() == [("mine",)]


@pytest.mark.parametrize(
    ("moment", "put_back"),
    [("side_files", False), ("load_universe", False), ("load_universe", True)],
)
def test_prices_edited_between_hashing_and_reading_are_not_stored(moment, put_back, due):
    stored = due.query("FROM raw_prices_history ORDER BY ALL")

    def edited(call, number):
        if number == 0:
            due.write_prices(small_prices() * 2)
        return call()

    def read(call, number):
        due.write_prices(small_prices() * 2)
        loaded = call()
        if put_back:
            due.write_prices(small_prices())
        return loaded

    def work():
        around(
            f"pipelines.stages.prices.raw_prices.{moment}",
            read if moment == "load_universe" else edited,
        )
        with pytest.raises(UserError, match="changed during the run"):
            due.run()

    Child(work).succeeds()
    assert due.query("FROM raw_prices_history ORDER BY ALL").equals(stored)
    due.run("2020-02-12")
    digest = hashlib.sha256((due.paths.root / "prices/stocks.csv").read_bytes()).hexdigest()
    newest = "SELECT arg_max(sha256, started_at) FROM price_files JOIN runs USING (run_id)"
    assert due.column(newest) == [digest]


@pytest.mark.parametrize(
    ("setting", "text", "moment"),
    [
        ("assets", "asset,lot_size\nKO,{}\n", "prices.prices.describe_universe"),
        ("assets", "asset,lot_size\nKO,{}\n", "prices.prices.as_loaded"),
        (
            "risk_free",
            "DATE,DGS3MO\n2018-01-02,1.5\n2018-01-03,{}\n",
            "prices.returns.reference_returns",
        ),
        ("positions", "asset,shares\nKO,{}\n", "books.valuation.read_book"),
    ],
)
def test_a_side_table_edited_mid_run_stops_it(setting, text, moment, finished):
    table = finished.paths.root / "table.csv"
    table.write_text(text.format(1))
    if setting == "positions":
        book = '[books.real]\npositions = "table.csv"\nportfolio = "min_es"\n'
        finished.edit("[execution]", f"{book}[execution]")
    else:
        finished.edit("calendar =", f'{setting} = "table.csv"\ncalendar =')

    def work():
        on_call(f"pipelines.stages.{moment}", lambda: table.write_text(text.format(2)))()
        with pytest.raises(UserError, match=r"table\.csv changed during the run"):
            finished.run("2020-02-12")

    Child(work).succeeds()
