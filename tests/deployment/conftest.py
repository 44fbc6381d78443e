import os
import secrets
from contextlib import closing
from dataclasses import dataclass, field
from urllib.parse import urlsplit

import pytest

from tests.deployment.processes import unavailable


@dataclass
class Database:
    """An empty database, and a user of the same name who owns it."""

    name: str
    url: str
    password: str = field(repr=False)

    def query(self, sql):
        """As the server's administrator."""
        return administer(sql, dbname=self.name)


def administer(sql, **where):
    import psycopg2

    with closing(psycopg2.connect(os.environ["TAILRACE_TEST_POSTGRES"], **where)) as server:
        server.autocommit = True
        cursor = server.cursor()
        cursor.execute(sql)
        return cursor.description and cursor.fetchall()


@pytest.fixture
def database(monkeypatch):
    if not (admin := os.environ.get("TAILRACE_TEST_POSTGRES")):
        unavailable("needs a PostgreSQL server: run the tests under .ci/with-postgres")
    name, password = f"test_{secrets.token_hex(4)}", f"p@ss/#: {secrets.token_hex()}"
    administer(f"CREATE USER {name} PASSWORD '{password}'")
    administer(f"CREATE DATABASE {name} OWNER {name}")
    monkeypatch.setenv("PGPASSWORD", password)
    server = urlsplit(admin).netloc.rpartition("@")[2]
    yield Database(name, f"postgresql://{name}@{server}/{name}", password)
    administer(f"DROP DATABASE {name} WITH (FORCE)")
    administer(f"DROP USER {name}")
