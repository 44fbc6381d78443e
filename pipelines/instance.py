"""The Dagster instance of a warehouse: its settings, and where its runs are stored."""

from __future__ import annotations

import shutil
from pathlib import Path
from typing import TYPE_CHECKING

from pipelines.paths import Paths

if TYPE_CHECKING:
    from dagster import DagsterInstance


def prepare_dagster_home(paths: Paths) -> Path:
    paths.dagster_home.mkdir(parents=True, exist_ok=True)
    if not (settings := paths.dagster_home / "dagster.yaml").exists():
        shutil.copyfile(Path(__file__).with_name("dagster.yaml"), settings)
    return paths.dagster_home


def open_instance(paths: Paths) -> DagsterInstance:
    """Use it in a `with` block, which closes it."""
    from dagster import DagsterInstance

    return DagsterInstance.from_config(str(prepare_dagster_home(paths)))
