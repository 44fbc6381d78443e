"""A warehouse's Dagster instance.

`abandoned` and `event_log` load Dagster, which is slow, so they are imported by name when needed.
"""

from pipelines.instance._home import open_instance, prepare_dagster_home

__all__ = ["open_instance", "prepare_dagster_home"]
