"""Processes that compute for a run: on this machine, or on a Dask cluster.

A Dask worker imports this package before it is known to match, so it loads nothing heavy.
"""

from pipelines.pools._dask import DaskPool
from pipelines.pools._local import LocalPool
from pipelines.pools._pool import Pool

__all__ = ["DaskPool", "LocalPool", "Pool"]
