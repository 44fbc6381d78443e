"""Where work runs, and where Dagster keeps its history."""

import re
from urllib.parse import parse_qs, urlsplit

from pydantic import Field, field_validator

from riskmodels.numerics import Spec

_SCHEDULER = re.compile(r"(tcp|tls)://([\w.-]+|\[[0-9a-fA-F:]+\]):(?P<port>[0-9]{1,5})")
_NO_PASSWORD = "leave the password out, and put it in the environment as PGPASSWORD"


class ExecutionConfig(Spec):
    """Where heavy work runs and runs are recorded. It changes no result."""

    workers: int | None = Field(None, ge=1, le=1024)
    """Processes on this machine; by default one for each core. Unused with a `cluster`."""
    cluster: str | None = None
    """A Dask scheduler, such as "tcp://HOST:8786", whose workers do the fits and forecasts."""
    run_storage: str | None = None
    """A database for Dagster's history, such as "postgresql://USER@HOST/NAME"; by default, SQLite
    files in the warehouse. The password comes from the environment's PGPASSWORD."""

    @field_validator("cluster")
    @classmethod
    def _check_cluster(cls, address: str | None) -> str | None:
        if address is not None:
            found = _SCHEDULER.fullmatch(address)
            if not (found and 0 < int(found["port"]) < 2**16):
                raise ValueError('write the scheduler\'s address as "tcp://HOST:PORT"')
        return address

    @field_validator("run_storage")
    @classmethod
    def _check_run_storage(cls, url: str | None) -> str | None:
        """No message repeats the text, which may hold a password."""
        if url is None:
            return None
        # A password may hold a slash or a #, which would hide it from the parser.
        if re.search(r"://.*:.*@", url):
            raise ValueError(_NO_PASSWORD)
        try:
            parts = urlsplit(url)
            usable = parts.port != 0 and parts.scheme in ("postgresql", "postgres")
        except ValueError:
            usable = False
        if not (usable and parts.path.strip("/") and "://" in url and not parts.fragment):
            raise ValueError('write the database\'s address as "postgresql://USER@HOST:PORT/NAME"')
        if any("password" in key.lower() for key in parse_qs(parts.query)):
            raise ValueError(_NO_PASSWORD)
        return url
