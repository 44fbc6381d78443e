"""The Dagster instance of a warehouse: its settings, and where its runs are stored."""

from __future__ import annotations

import json
import pkgutil
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import parse_qsl, quote, urlencode

from pipelines.atomic import written_whole
from pipelines.config import parse_config, read_config_text
from pipelines.errors import UserError
from pipelines.extras import require_extra
from pipelines.instance import _history_files as history_files
from pipelines.paths import Paths

if TYPE_CHECKING:
    from dagster import DagsterInstance

_GENERATED = "# From here on, this file is rewritten from `run_storage` in tailrace.toml.\n"
_REMEDY = "Check `run_storage` under [execution] in tailrace.toml, PGPASSWORD, and the server."
# Dagster would pass a command's output through files and four more processes, which lose it on a
# full disk and print tracebacks at Ctrl-C.
_UNCAPTURED = {
    "module": "dagster._core.storage.noop_compute_log_manager",
    "class": "NoOpComputeLogManager",
}


def prepare_dagster_home(paths: Paths) -> Path:
    """The folder for DAGSTER_HOME, whose storage is known to answer."""
    _prepare(paths, _postgres_url(paths), every_page=True)
    return paths.dagster_home


@contextmanager
def open_instance(paths: Paths) -> Iterator[DagsterInstance]:
    from dagster import DagsterInstance

    url = _postgres_url(paths)
    _prepare(paths, url)
    with (
        _explaining_failures() if url else history_files.explaining_failures(paths.dagster_home),
        # Despite its name, it keeps a folder that it is given, and reads dagster.yaml there.
        DagsterInstance.local_temp(str(paths.dagster_home), _overrides()) as opened,
    ):
        if url:
            # Dagster would log in again for each event. A connection is reused only briefly, so
            # that a long step outlasts a restart of the server.
            opened.optimize_for_webserver(statement_timeout=0, pool_recycle=5, max_overflow=8)
        yield opened


def _overrides() -> dict[str, Any]:
    """The class is public, but has only a private path. If that moves, output is captured."""
    with suppress(ImportError, AttributeError):
        pkgutil.resolve_name("{module}:{class}".format_map(_UNCAPTURED))
        return {"compute_logs": _UNCAPTURED}
    return {}


def _postgres_url(paths: Paths) -> str | None:
    """It never holds the password, which libpq itself takes from the environment."""
    url = parse_config(read_config_text(paths)).execution.run_storage
    if url is None:
        return None
    place, _, query = url.partition("://")[2].partition("?")
    options = {"connect_timeout": "10"} | dict(parse_qsl(query))
    return f"postgresql://{place}?{urlencode(options, quote_via=quote)}"


def _prepare(paths: Paths, url: str | None, every_page: bool = False) -> None:
    _write_settings(paths, url)
    if url is None:
        history_files.check(paths.dagster_home, every_page=every_page)
        with history_files.explaining_failures(paths.dagster_home):
            history_files.set_up(paths.dagster_home)


def _write_settings(paths: Paths, url: str | None) -> None:
    """Write dagster.yaml, keeping whatever the user has changed above the generated part."""
    if url:
        _check_server(url)
    paths.dagster_home.mkdir(parents=True, exist_ok=True)
    file = paths.dagster_home / "dagster.yaml"
    old = file.read_text(encoding="utf-8") if file.exists() else None
    new = old or Path(__file__).with_name("dagster.yaml").read_text(encoding="utf-8")
    new = new.partition(_GENERATED)[0].rstrip("\n") + "\n"
    if url:
        # SQLAlchemy's default driver is not the one that dagster-postgres installs.
        with_driver = json.dumps(url.replace("postgresql", "postgresql+psycopg2", 1))
        new += f"{_GENERATED}storage:\n  postgres:\n    postgres_url: {with_driver}\n"
    if new != old:
        with written_whole(file) as draft:
            draft.write_text(new, encoding="utf-8")


def _check_server(url: str) -> None:
    """Dagster would retry, and then give a traceback."""
    require_extra("dagster_postgres", "postgres", "`run_storage` under [execution]")
    import psycopg2

    with _explaining_failures(), closing(psycopg2.connect(url)) as server:
        cursor = server.cursor()
        cursor.execute(
            "SELECT to_regclass('runs') IS NOT NULL"
            " OR has_schema_privilege(current_schema(), 'CREATE')"
        )
        if not cursor.fetchone()[0]:
            raise UserError(
                "The user in `run_storage` may not create Dagster's tables in that PostgreSQL"
                " database. Make it the database's owner."
            )


@contextmanager
def _explaining_failures() -> Iterator[None]:
    import psycopg2
    from dagster_postgres.utils import DagsterPostgresException
    from sqlalchemy.exc import DBAPIError

    try:
        yield
    except (psycopg2.Error, DBAPIError, DagsterPostgresException) as error:
        cause: BaseException = error
        while cause.__cause__:
            cause = cause.__cause__
        reason = str(cause).strip().partition("\n")[0]
        raise UserError(f"PostgreSQL cannot store the runs: {reason}. {_REMEDY}") from None
