"""One declaration per stage: read, call `riskmodels`, write. None imports Dagster.

Every stage that a module in these folders declares is found, and takes its place by its tables.
"""

import importlib
import pkgutil

from pipelines.engine import Graph, Stage
from pipelines.stages._estimates import rolling_fit
from pipelines.stages.books.accounts import describe_account
from pipelines.stages.books.valuation import read_book
from pipelines.stages.prices.raw_prices import files_of, files_on_disk


def declared_stages() -> list[Stage]:
    names = (each.name for each in pkgutil.walk_packages(__path__, f"{__name__}."))
    values = (each for name in names for each in vars(importlib.import_module(name)).values())
    return list(dict.fromkeys(each for each in values if isinstance(each, Stage)))


GRAPH = Graph(declared_stages())

__all__ = [
    "GRAPH",
    "declared_stages",
    "describe_account",
    "files_of",
    "files_on_disk",
    "read_book",
    "rolling_fit",
]
