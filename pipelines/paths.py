"""Where a warehouse keeps its files, and where the package keeps its own."""

import os
from dataclasses import dataclass
from pathlib import Path

WAREHOUSE_VARIABLE = "TAILRACE_WAREHOUSE"


@dataclass(frozen=True)
class Paths:
    """The layout of one warehouse folder."""

    root: Path

    @staticmethod
    def of(folder: str | Path | None = None) -> "Paths":
        """`folder`, or else the one that the environment names, or else ./warehouse."""
        return Paths(Path(folder or os.environ.get(WAREHOUSE_VARIABLE) or "warehouse").resolve())

    @property
    def config(self) -> Path:
        return self.root / "tailrace.toml"

    @property
    def snapshot(self) -> Path:
        """The copy for readers: any open connection would block the writer."""
        return self.root / "tailrace.duckdb"

    @property
    def backups(self) -> Path:
        return self.root / "backups"

    @property
    def state(self) -> Path:
        return self.root / ".state"

    @property
    def database(self) -> Path:
        return self.state / "working.duckdb"

    @property
    def dagster_home(self) -> Path:
        return self.state / "dagster"

    @property
    def report(self) -> Path:
        return self.root / "reports" / "latest.html"


def bundled(name: str) -> Path:
    """A top-level folder of the repository, which a wheel carries inside the package."""
    package = Path(__file__).parent
    in_wheel = package / "_bundled" / name
    return in_wheel if in_wheel.exists() else package.parent / name
