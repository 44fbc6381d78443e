"""The settings, with what the files that they name add to them."""

from pathlib import Path

from pipelines.config import Config, parse_config
from pipelines.ingest._view_files import with_file_of_views


def load_config(root: Path, text: str) -> Config:
    """The config with each file of views in place of its name, so that an edit is a new setting."""
    config = parse_config(text, root)
    portfolios = dict(config.portfolios)
    for name, portfolio in config.portfolios.items():
        if portfolio.views and portfolio.views.file:
            universe = config.universes[config.models[portfolio.model].universe]
            views = with_file_of_views(root, portfolio.views, portfolio.views.file, universe)
            portfolios[name] = portfolio.model_copy(update={"views": views})
    return config.model_copy(update={"portfolios": portfolios})
