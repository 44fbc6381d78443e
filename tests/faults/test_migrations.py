"""A made-up second format."""

import random
import time

import duckdb
import pytest

from pipelines.errors import UserError
from pipelines.store import _migrations, open_for_writing, open_snapshot
from tests.faults.children import ROUNDS, Child, after_working, copy_of, databases, die
from tests.pipelines.warehouse import assert_same_results

SECOND = """
ALTER TABLE store.runs ADD COLUMN note VARCHAR;
UPDATE store.runs SET note = 'migrated';
ALTER TABLE store.runs RENAME COLUMN note TO remark;
CREATE TABLE store.filler AS SELECT hash(range) FROM range(500_000);
"""


@pytest.fixture
def release(tmp_path, monkeypatch):
    def install(script):
        (folder := tmp_path / "002").mkdir(exist_ok=True)
        (folder / "10.sql").write_text(script)
        monkeypatch.setattr(_migrations, "_migrations", lambda: [*known, folder])

    known = _migrations._migrations()
    return install


def upgrade(warehouse):
    said = []
    with open_for_writing(warehouse.paths, said.append):
        return said


def assert_migrated(warehouse, original, expected):
    assert warehouse.column("FROM format_version") == [_migrations.known_format()]
    assert set(warehouse.column("SELECT remark FROM runs")) == {"migrated"}
    assert_same_results(warehouse.results(), expected)
    assert [path.read_bytes() for path in warehouse.paths.backups.iterdir()] == [original]


def test_a_migration_takes_a_backup_first_and_keeps_every_result(finished, release, expected):
    original = finished.paths.database.read_bytes()
    release(SECOND)
    [said] = upgrade(finished)
    assert str(finished.paths.backups) in said
    assert not upgrade(finished)
    assert_migrated(finished, original, expected)


def test_until_it_is_migrated_readers_see_the_new_format_and_change_nothing(finished, release):
    before = databases(finished)
    release(SECOND)
    assert "succeeded" in finished.cli("sql", "SELECT status FROM runs")
    with open_snapshot(finished.paths) as store:
        assert store.value("SELECT remark FROM store.runs") == "migrated"
    assert databases(finished) == before


def test_a_migration_that_fails_changes_nothing(finished, release, expected):
    before = databases(finished)
    release(f"DELETE FROM store.weights; {SECOND} SELECT error('a mistake');")
    for _ in range(2):
        with pytest.raises(UserError, match=r"failed, and changed nothing.*a mistake"):
            upgrade(finished)
    assert before.items() < databases(finished).items()
    release(SECOND)
    upgrade(finished)
    assert_migrated(finished, before["tailrace.duckdb"], expected)


def test_a_killed_migration_is_all_or_nothing(quiet, release, expected, tmp_path):
    original, chance = quiet.paths.database.read_bytes(), random.Random(0)
    release(SECOND)
    began = time.thread_time()
    upgrade(copy_of(quiet, tmp_path / "timed"))
    spent = time.thread_time() - began
    for number in range(3 * ROUNDS):
        warehouse, delay = copy_of(quiet, tmp_path / str(number)), chance.uniform(0, spent)

        def work(warehouse=warehouse, delay=delay):
            after_working(delay, die)
            upgrade(warehouse)
            die()

        assert Child(work).wait() < 0
        for path in (warehouse.paths.database, warehouse.paths.snapshot):
            if path.read_bytes() != original:
                with duckdb.connect(path, read_only=True) as connection:
                    sql = "SELECT count(*) FROM store.filler, format_version WHERE version > 1"
                    assert connection.sql(sql).fetchall() == [(500_000,)]
        upgrade(warehouse)
        assert_migrated(warehouse, original, expected)
