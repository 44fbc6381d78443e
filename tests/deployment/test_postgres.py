"""Dagster's history in a real PostgreSQL server."""

import sys

import pytest

from pipelines.commands.launch import Launcher
from pipelines.config import parse_config
from pipelines.engine import Observer, Request
from pipelines.errors import UserError
from pipelines.instance import abandoned, open_instance, prepare_dagster_home
from tests.deployment.conftest import administer
from tests.deployment.processes import reserved_port
from tests.pipelines.warehouse import ONE_OF_EACH, UNIVERSE, Warehouse

CONFIG = UNIVERSE.replace("2020-02-25", "2020-03-17") + ONE_OF_EACH + "[execution]\n"


def stored_in(url, folder):
    return Warehouse(folder, CONFIG + f'run_storage = "{url}"')


def test_runs_are_stored_there_and_the_password_nowhere(database, tmp_path):
    warehouse = stored_in(database.url, tmp_path)
    output = warehouse.cli("run")

    runs = database.query("SELECT run_id, status FROM runs")
    assert set(runs) == {(run, "SUCCESS") for run in warehouse.column("SELECT run_id FROM runs")}
    assert database.query(
        "SELECT count(*) FROM asset_keys WHERE asset_key LIKE '%\"weights\"%'"
    ) == [(1,)]
    assert not list(warehouse.paths.dagster_home.rglob("*.db"))
    with open_instance(warehouse.paths) as instance:
        assert instance.get_runs_count() == len(runs) > 0
        shown = instance.info_str() + repr(instance.get_ref())

    written = [file.read_bytes() for file in tmp_path.rglob("*") if file.is_file()]
    written += [output, shown, database.query("SELECT database_to_xml(true, false, '')")]
    secret = database.password.split()[-1]
    assert not any(secret in str(each) for each in written)

    warehouse.edit(f'run_storage = "{database.url}"', "")
    with open_instance(warehouse.paths) as instance:
        assert instance.get_runs_count() == 0


def test_a_server_lost_during_a_run_is_named_and_the_next_run_resumes(
    database, tmp_path, monkeypatch
):
    monkeypatch.setattr("dagster_postgres.utils.calculate_delay", lambda **attempt: 0)

    class CutOff(Observer):
        def progress(self, label, done, total):
            administer(f"ALTER DATABASE {database.name} ALLOW_CONNECTIONS false")
            administer(
                "SELECT pg_terminate_backend(pid) FROM pg_stat_activity"
                f" WHERE datname = '{database.name}'"
            )

    warehouse = stored_in(database.url, tmp_path)
    with pytest.raises(UserError, match="PostgreSQL cannot store the runs"):
        Launcher(warehouse.paths, CutOff()).bring_up_to_date(Request())
    administer(f"ALTER DATABASE {database.name} ALLOW_CONNECTIONS true")
    warehouse.cli("run")
    assert warehouse.column("SELECT count(DISTINCT as_of) FROM weights") == [2]
    monkeypatch.setattr(abandoned, "_QUIET_SECONDS", 0)
    with open_instance(warehouse.paths) as instance:
        abandoned.fail_abandoned_runs(instance, warehouse.paths)
    assert set(database.query("SELECT status FROM runs")) == {("SUCCESS",), ("FAILURE",)}


def test_a_wrong_password_is_explained_and_not_shown(database, tmp_path, monkeypatch):
    monkeypatch.setenv("PGPASSWORD", "mistyped-secret")
    output = stored_in(database.url, tmp_path).cli("run", fails=True)
    assert "password authentication failed" in output
    assert "PGPASSWORD" in output
    assert "mistyped-secret" not in output


def test_a_user_who_may_not_create_tables_is_told(database, tmp_path):
    database.query("REVOKE CREATE ON SCHEMA public FROM PUBLIC, pg_database_owner")
    with pytest.raises(UserError, match="may not create"):
        prepare_dagster_home(stored_in(database.url, tmp_path).paths)


def test_an_unreachable_server_is_explained(tmp_path):
    with reserved_port() as port:
        warehouse = stored_in(f"postgresql://user@127.0.0.1:{port}/runs", tmp_path)
        output = warehouse.cli("run", fails=True)
    assert "PostgreSQL cannot store the runs" in output
    assert f"port {port}" in output


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "dagster_postgres", None)
    with reserved_port() as port, pytest.raises(UserError, match=r'pip install "\.\[postgres\]"'):
        prepare_dagster_home(stored_in(f"postgresql://127.0.0.1:{port}/runs", tmp_path).paths)


@pytest.mark.parametrize(
    "url",
    [
        "postgresql://user:hunter2@localhost/runs",
        "postgresql://user:1/hunter2#@localhost/runs",
        "postgresql://user@localhost/runs?password=hunter2",
        "user:hunter2@localhost/runs",
        "postgresql://localhost:hunter2/runs",
        "host=localhost password=hunter2",
    ],
)
def test_a_password_in_the_config_is_refused_and_not_repeated(url):
    with pytest.raises(UserError, match=r"execution\.run_storage: ") as caught:
        parse_config(CONFIG + f'run_storage = "{url}"')
    assert "hunter2" not in str(caught.value)


def test_edits_to_dagsters_settings_are_kept(tmp_path):
    paths = Warehouse(tmp_path).paths
    file = prepare_dagster_home(paths) / "dagster.yaml"
    file.write_text(file.read_text().replace("86400", "1234"))
    with open_instance(paths) as instance:
        assert instance.run_monitoring_max_runtime_seconds == 1234
        assert not instance.telemetry_enabled
