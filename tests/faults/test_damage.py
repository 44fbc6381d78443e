"""Files that are damaged, foreign, newer or restored, and the way out that each message gives."""

import json
import os
import random
import shutil
import sqlite3
from contextlib import closing

import duckdb
import numpy as np
import pytest

from pipelines.errors import UserError
from pipelines.instance import open_instance, prepare_dagster_home
from pipelines.store import open_for_writing
from tests.faults.children import (
    ROUNDS,
    Child,
    assert_recovered,
    contents,
    copy_of,
    databases,
    die,
    on_call,
    outcome,
    start,
)
from tests.pipelines.warehouse import assert_same_results

BLOCK, FIRST_BLOCK = 262_144, 12_288


def overwrite(path, offset, data):
    with path.open("r+b") as file:
        file.seek(offset)
        file.write(data)


def block_of(path, table):
    with duckdb.connect(path, read_only=True) as connection:
        [(block,)] = connection.sql(
            f"SELECT max(block_id) FROM pragma_storage_info('store.{table}')"
        ).fetchall()
    assert block >= 0
    return FIRST_BLOCK + block * BLOCK


def flip_a_bit(path):
    offset = block_of(path, "weights") + 999
    overwrite(path, offset, bytes([path.read_bytes()[offset] ^ 4]))


def as_database(connect, sql):
    def replace(path):
        path.unlink()
        with closing(connect(path)) as connection:
            connection.execute(sql)

    return replace


def newer_format(path):
    with duckdb.connect(path) as connection:
        connection.sql("UPDATE store.format SET version = 99")


def newer_duckdb(path):
    header = bytearray(path.read_bytes()[:4096])
    header[12:20] = (200).to_bytes(8, "little")
    words = np.frombuffer(header, "<u8")
    words[0] = np.bitwise_xor.reduce(words[1:] * np.uint64(0xBF58476D1CE4E5B9)) ^ 5381
    overwrite(path, 0, header)


HARMS = {
    "empty": (lambda path: path.write_bytes(b""), "is damaged: it is empty"),
    "halved": (lambda path: os.truncate(path, path.stat().st_size // 2), "is damaged"),
    "cut in a table": (lambda path: os.truncate(path, block_of(path, "weights") + 9), "is damaged"),
    "headers only": (lambda path: os.truncate(path, 5000), "is damaged"),
    "header zeroed": (lambda path: overwrite(path, 4096, bytes(8192)), "is damaged"),
    "block zeroed": (lambda p: overwrite(p, block_of(p, "prices"), bytes(BLOCK)), "is damaged"),
    "one bit": (flip_a_bit, "is damaged"),
    "SQLite": (as_database(sqlite3.connect, "CREATE TABLE t (i)"), "not a DuckDB file"),
    "foreign": (as_database(duckdb.connect, "CREATE TABLE t (i INT)"), "not a Tailrace warehouse"),
    "no tables": (as_database(duckdb.connect, "SELECT 1"), "not a Tailrace warehouse"),
    "newer format": (newer_format, "is from a newer release: it has format 99"),
    "newer DuckDB": (newer_duckdb, "is from a newer release of DuckDB"),
}


def reopen(warehouse):
    with open_for_writing(warehouse.paths):
        pass


@pytest.mark.parametrize("file", ["database", "snapshot"])
@pytest.mark.parametrize("harm", HARMS)
def test_a_bad_file_is_named_and_left_and_the_other_one_serves(harm, file, finished):
    path, (spoil, message) = getattr(finished.paths, file), HARMS[harm]
    sound = path.read_bytes()
    spoil(path)
    before = databases(finished)
    output = finished.cli("run", fails=True)
    assert f"{path} " in output
    assert message in output
    assert ("Upgrade" if "newer" in harm else "Move it away") in output
    assert databases(finished) == before

    path.unlink()
    reopen(finished)
    assert set(databases(finished).values()) == {sound}


@pytest.mark.parametrize("harm", ["empty", "one bit", "foreign", "newer format"])
def test_a_bad_snapshot_is_named_to_readers_and_seeds_no_working_file(harm, finished):
    spoil, message = HARMS[harm]
    shutil.rmtree(finished.paths.state)
    spoil(finished.paths.snapshot)
    before = databases(finished)
    assert message in finished.cli("sql", "FROM weights", fails=True)
    for command in ("check", "run"):
        assert message in finished.cli(command, fails=True)
    assert databases(finished) == before


def test_damage_during_a_run_is_not_published(finished):
    offset, sound = (
        block_of(finished.paths.database, "prices"),
        finished.paths.snapshot.read_bytes(),
    )
    with pytest.raises(UserError, match="is damaged"), open_for_writing(finished.paths) as store:
        store.begin_run("a run", "")
        overwrite(finished.paths.database, offset + 99, b"wrong")
    assert finished.paths.snapshot.read_bytes() == sound


def test_a_block_out_of_use_may_be_torn(finished, expected):
    path = finished.paths.database
    with open_for_writing(finished.paths) as store:
        store.execute("CREATE TABLE store.filler AS SELECT hash(range) FROM range(100_000)")
        store.checkpoint()
        store.execute("CREATE TABLE store.later AS SELECT hash(range) FROM range(500_000)")
    offset = block_of(path, "filler")
    with open_for_writing(finished.paths) as store:
        store.execute("DROP TABLE store.filler")
    with duckdb.connect(path, read_only=True) as connection:
        assert connection.sql("SELECT free_blocks FROM pragma_database_size()").fetchall()[0][0]
    overwrite(path, offset + 99, b"torn")
    reopen(finished)
    assert_same_results(outcome(finished), expected)
    assert not finished.paths.backups.exists()


@pytest.mark.parametrize("harm", ["one bit", "cut in a table"])
def test_the_same_damage_in_both_files_is_found(harm, finished):
    HARMS[harm][0](finished.paths.database)
    shutil.copyfile(finished.paths.database, finished.paths.snapshot)
    with pytest.raises(UserError, match="is damaged"):
        reopen(finished)


def test_an_error_in_a_sound_file_is_not_called_damage(finished, tmp_path):
    with pytest.raises(duckdb.IOException), open_for_writing(finished.paths) as store:
        store.rows("FROM read_csv($path)", path=str(tmp_path / "absent.csv"))


def test_the_first_releases_receipt_is_renewed_without_a_backup(finished):
    [last] = finished.column("SELECT arg_max(run_id, started_at) FROM runs")
    receipt = {"identity": "a digest of another kind", "last_run": last}
    (finished.paths.state / "published.json").write_text(json.dumps(receipt))
    one_more_run(finished, "next")
    assert "next" in finished.column("SELECT run_id FROM runs")
    assert not finished.paths.backups.exists()


@pytest.fixture(scope="module")
def with_log(behind, tmp_path_factory):
    """Killed with results that are in DuckDB's log alone."""
    warehouse = copy_of(behind, tmp_path_factory.mktemp("with_log") / "warehouse")
    Child(lambda: (on_call("pipelines.store.Store.end_run", die)(), warehouse.run())).wait()
    return warehouse


@pytest.mark.parametrize("harm", ["torn", "overwritten"] + ["noise"] * (ROUNDS > 1))
def test_what_a_bad_log_loses_is_computed_again(harm, with_log, expected, tmp_path):
    warehouse = copy_of(with_log, tmp_path / "warehouse")
    log = warehouse.paths.state / "working.duckdb.wal"
    size, noise = log.stat().st_size, random.Random(0).randbytes
    {
        "torn": lambda: os.truncate(log, size * 9 // 10),
        "overwritten": lambda: overwrite(log, size * 2 // 3, noise(100)),
        "noise": lambda: overwrite(log, 0, noise(size)),
    }[harm]()
    if harm == "overwritten":  # the others look to DuckDB like a write that a crash cut short
        before = databases(warehouse)
        assert "is damaged: Failure while replaying WAL" in warehouse.cli("run", fails=True)
        assert databases(warehouse) == before
        warehouse.paths.database.unlink()  # and the log stays behind
    warehouse.run()
    assert_recovered(warehouse, expected)


def one_more_run(warehouse, name):
    with open_for_writing(warehouse.paths) as store:
        store.begin_run(name, "")
        store.end_run(name, "")


@pytest.mark.parametrize(
    ("restored", "message"), [("snapshot", "restored from a backup"), ("database", "is newer")]
)
@pytest.mark.parametrize("chosen", ["snapshot", "database"])
def test_a_restored_file_overwrites_nothing_until_the_user_chooses(
    restored, message, chosen, finished
):
    backup = finished.paths.snapshot.read_bytes()
    one_more_run(finished, "later")
    getattr(finished.paths, restored).write_bytes(backup)
    before = databases(finished)
    assert message in finished.cli("run", fails=True)
    assert databases(finished) == before

    getattr(finished.paths, "database" if chosen == "snapshot" else "snapshot").unlink()
    reopen(finished)
    assert ("later" in finished.column("SELECT run_id FROM runs")) == (chosen != restored)


def test_a_snapshot_from_another_machine_is_not_overwritten(finished, tmp_path):
    elsewhere = copy_of(finished, tmp_path / "elsewhere")
    one_more_run(elsewhere, "there")
    one_more_run(finished, "here")
    shutil.copy(elsewhere.paths.snapshot, finished.paths.snapshot)
    assert "newer or from elsewhere" in finished.cli("run", fails=True)


def test_a_kill_just_after_publishing_is_not_taken_for_a_restore(finished):
    def work():
        on_call("pipelines.store._publishing._write_receipt", die)()
        one_more_run(finished, "killed")

    assert Child(work).wait() < 0
    one_more_run(finished, "next")
    assert {"killed", "next"} < set(finished.column("SELECT run_id FROM runs"))
    assert not finished.paths.backups.exists()


def test_files_keep_one_storage_version_whatever_duckdb_is_installed(quiet):
    with duckdb.connect(quiet.paths.snapshot, read_only=True) as connection:
        sql = "SELECT tags['storage_version'] FROM duckdb_databases() WHERE path IS NOT NULL"
        assert connection.sql(sql).fetchall() == [("v2.0.0+",)]


SQLITE_HARMS = {
    "empty": HARMS["empty"][0],
    "halved": HARMS["halved"][0],
    "noise": lambda path: overwrite(path, 0, b"noise" * 999),
    "foreign": HARMS["SQLite"][0],
}


@pytest.mark.parametrize("name", ["runs.db", "index.db", "schedules.db"])
@pytest.mark.parametrize("harm", SQLITE_HARMS)
def test_damage_to_dagsters_history_is_named_and_left(harm, name, finished):
    home = finished.paths.dagster_home
    [path] = home.rglob(name)
    SQLITE_HARMS[harm](path)
    before = contents(home, "**/*.db")
    with pytest.raises(UserError, match=f"{name} is damaged"), open_instance(finished.paths):
        pass
    assert contents(home, "**/*.db") == before


def test_damage_deep_in_dagsters_history_is_named_and_costs_no_result(due, expected):
    path = due.paths.dagster_home / "history/runs/index.db"
    with closing(sqlite3.connect(path)) as index:
        sql = "SELECT rootpage FROM sqlite_master WHERE name = 'event_logs'"
        [(page,)] = index.execute(sql).fetchall()
    overwrite(path, (page - 1) * 4096, b"\xff" * 4096)
    with pytest.raises(UserError, match=r"index\.db is damaged"):
        prepare_dagster_home(due.paths)
    assert f"move {due.paths.dagster_home} away" in start(due, "run").fails()
    shutil.rmtree(due.paths.dagster_home)
    prepare_dagster_home(due.paths)
    due.run()
    assert_recovered(due, expected)
