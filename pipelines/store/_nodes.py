"""A node: one stage of one universe, model or portfolio."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Node:
    """What a stored result was made by. A new `fingerprint` makes all its rows stale."""

    stage: str
    name: str
    universe: str
    fingerprint: str
    code_version: str
    settings: str
    """As JSON."""
