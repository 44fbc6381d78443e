"""What can be judged of the settings only once a universe's assets are known."""

from collections.abc import Collection, Iterator, Mapping

from pipelines.config._config import Config
from pipelines.errors import UserError
from riskmodels.numerics import suggestion

MAX_MODELLED_ASSETS = 5_000
MAX_DRAWS_A_STEP = 50_000_000
"""Scenarios times assets: a forecast holds several matrices of this size."""
MAX_DRAWS = 1_500_000_000
"""That times the longest horizon."""


def check_against_prices(
    config: Config, universe: str, assets: Collection[str], groups: Mapping[str, Collection[str]]
) -> None:
    """Refuse a misspelt asset or group, and a model that no memory would hold."""
    for model in config.models_of(universe):
        _check_size(config, model, len(assets))
    if config.portfolios_in(universe) or config.books_of(universe):
        for table, name in _names_in_use(config, universe):
            assets_named(name, table, assets, groups)
        for proxy in config.stress.within(universe, assets).proxies.values():
            if proxy not in assets:
                known = suggestion(proxy, assets)
                raise UserError(f"stress.proxies: {universe} has no '{proxy}'. {known}")


def assets_named(
    name: str, table: str, assets: Collection[str], groups: Mapping[str, Collection[str]]
) -> list[str]:
    """An asset, or the members of a group, as that `table` of the config names it."""
    if name in assets:
        return [name]
    if name not in groups:
        known = suggestion(name, [*assets, *groups])
        raise UserError(f"{table}: there is no asset or group '{name}'. {known}")
    return list(groups[name])


def check_proxies(config: Config, assets: Collection[str]) -> None:
    """Refuse a proxy for what is none of the `assets` of all the universes."""
    for asset in config.stress.proxies:
        if asset not in assets:
            known = suggestion(asset, assets)
            raise UserError(f"stress.proxies: there is no asset '{asset}'. {known}")


def _check_size(config: Config, model: str, n_assets: int) -> None:
    scenarios, horizon = config.models[model].spec.scenarios, config.risk.horizons[-1]
    if n_assets > MAX_MODELLED_ASSETS:
        raise UserError(
            f"models.{model}: its universe has {n_assets:,} assets, more than the limit of"
            f" {MAX_MODELLED_ASSETS:,} for a model. Split the universe."
        )
    if scenarios > (most := min(MAX_DRAWS_A_STEP, MAX_DRAWS // horizon) // n_assets):
        raise UserError(
            f"models.{model}: {scenarios:,} scenarios are more than the limit of {most:,} for"
            f" {n_assets:,} assets and a horizon of {horizon}. Set fewer `scenarios`."
        )


def _names_in_use(config: Config, universe: str) -> Iterator[tuple[str, str]]:
    """A table of the config, and an asset or group that it names."""
    limits = {
        f"portfolios.{n}": config.portfolios[n].limits for n in config.portfolios_in(universe)
    }
    limits |= {f"books.{n}": config.books[n].limits for n in config.books_of(universe)}
    for table, own in limits.items():
        yield from (
            (f"{table}.limits", each.of) for each in own if each.of and each.measure != "stress"
        )
    for name, shock in config.stress.shocks.items():
        if shock.universe in (None, universe):
            yield from ((f"stress.shocks.{name}", key) for key in shock.returns if key != "*")
