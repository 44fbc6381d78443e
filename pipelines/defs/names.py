"""What Dagster calls things."""

import hashlib
import re

import dagster as dg

REPORT = dg.AssetKey("report")
ACCEPT_LOSSES = {"tailrace/accept_lost_prices": "true"}
"""The tag of a run that goes on although prices have vanished."""


def slug(name: str) -> str:
    """A name that Dagster accepts, that stays distinct, and that is inert inside backticks."""
    plain = re.sub(r"[^A-Za-z0-9_]", "_", name)
    return (
        name if plain == name != "" else f"{plain}_{hashlib.sha256(name.encode()).hexdigest()[:6]}"
    )


def asset_key(table: str, owner: str) -> dg.AssetKey:
    """That of a table of a universe, model or portfolio, by its name in `tailrace.toml`."""
    return dg.AssetKey([slug(owner), table])


def job_name(universe: str) -> str:
    return f"daily_{slug(universe)}"


def accepting_job_name(universe: str) -> str:
    return f"accept_lost_prices_{slug(universe)}"
