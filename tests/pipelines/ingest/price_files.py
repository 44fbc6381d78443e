"""Reading price files as a universe does, without a warehouse."""

import pytest

from pipelines.config import UniverseConfig
from pipelines.errors import UserError
from pipelines.ingest import find_files, load_universe


def load(root, files=None, calendar="data", **settings):
    """`files` is one file's content, or contents by name. The settings apply to all."""
    (root / "prices").mkdir(exist_ok=True)
    for name, content in (
        {"AAA.csv": files} if isinstance(files, str | bytes) else files or {}
    ).items():
        (root / "prices" / name).write_bytes(
            content.encode() if isinstance(content, str) else content
        )
    universe = UniverseConfig(prices=["prices/*"], files={"*": settings}, calendar=calendar)
    return load_universe(root, universe, find_files(root, "us", universe))


def values(loaded, column="price"):
    """By asset, the values by ISO date."""
    found = {}
    for date, asset, value in loaded.rows[["date", "asset", column]].itertuples(index=False):
        found.setdefault(asset, {})[f"{date:%Y-%m-%d}"] = value
    return found


def refusal(root, files=None, **settings):
    with pytest.raises(UserError) as caught:
        load(root, files, **settings)
    return str(caught.value)
