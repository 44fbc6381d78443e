"""What the stages of one run share."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from pipelines.assets._market import Market
from pipelines.assets._shelf import Shelf
from pipelines.assets._workers import Workers
from pipelines.config import Config, check_against_prices, check_proxies
from pipelines.errors import UserError
from pipelines.ingest import Loaded
from pipelines.paths import Paths
from pipelines.store import Store
from riskmodels.forecasts import Frequency
from riskmodels.forecasts._schedule import scheduled_days
from riskmodels.numerics import InputError
from riskmodels.numerics.arrays import Indices


class Observer:
    """Hears of a run's progress. This one ignores it."""

    def note(self, message: str) -> None:
        """Something that the user should know at once."""

    def progress(self, label: str, done: int, total: int) -> None:
        """`done` of `total` days of one stage are stored."""


@dataclass(eq=False)
class Run:
    """The settings, the open warehouse and the workers. Without an id it only plans."""

    paths: Paths
    config: Config
    store: Store
    id: str = ""
    observer: Observer = field(default_factory=Observer)
    failure: str = ""
    markets: dict[str, Market] = field(default_factory=dict)
    loaded: dict[str, Loaded] = field(default_factory=dict)
    """By universe, price files that were read before the run began."""
    selects: Callable[[str, str], bool] = lambda stage, name: True
    """Whether the run includes that stage of a model or portfolio."""
    upcoming: dict[tuple[str, str], range] = field(default_factory=dict)
    """The days that it is about to compute of each stage and name after the current one."""

    @cached_property
    def shelf(self) -> Shelf:
        return Shelf(self.paths.state)

    @cached_property
    def workers(self) -> Workers:
        return Workers(self.config.execution)

    def market(self, universe: str) -> Market:
        if universe not in self.markets:
            calendar = self.config.universes[universe].trading_calendar
            self.markets[universe] = Market.read(self.store, universe, calendar)
        return self.markets[universe]

    def market_of(self, model: str) -> Market:
        return self.market(self.config.models[model].universe)

    def first_day(self, model: str) -> int:
        """The model's first as-of day, which may lie past the prices."""
        settings, market = self.config.models[model], self.market_of(model)
        window, start = settings.spec.window or 1, self.config.universes[settings.universe].start
        if window > len(market.days):
            raise UserError(
                f"models.{model} needs a window of {window} returns, and the prices give"
                f" {len(market.days)}. Add earlier prices, or set a shorter `window`."
            )
        day = window - 1 if start is None else market.count_before(start)
        if day < window - 1:
            raise UserError(
                f"models.{model} needs a window of {window} returns, and there are {day + 1} by"
                f" start = {start}. Start on {market.date(window - 1)} or later, or set a shorter"
                " `window`."
            )
        return day

    def scheduled(self, model: str, frequency: Frequency) -> Indices:
        """The days that `frequency` marks, from the model's first."""
        first = self.first_day(model)
        return first + np.flatnonzero(scheduled_days(self.market_of(model).days[first:], frequency))

    def check_settings(self, universe: str) -> None:
        """Refuse settings that these prices could never satisfy."""
        market = self.market(universe)
        if len(market.days):
            check_against_prices(self.config, universe, market.assets, market.assets_by_group)
        if self.config.stress.proxies:
            loaded = dict(self.store.rows("SELECT universe, list(asset) FROM assets GROUP BY ALL"))
            if loaded.keys() >= self.config.universes.keys():
                check_proxies(self.config, {a for u in self.config.universes for a in loaded[u]})
        for model in self.config.models_of(universe):
            if self.first_day(model) == len(market.days):
                raise UserError(
                    f"universes.{universe}.start is after the last price, of {market.date(-1)}."
                    " Add newer prices, or start earlier."
                )
            for name in self.config.portfolios_of(model):
                portfolio = self.config.portfolios[name]
                try:
                    portfolio._check_market(market.quotes(-1), market.simple_returns)
                except InputError as error:
                    raise UserError(f"portfolios.{name}: {error}") from None
                if portfolio.constraints._tracks_index and market.benchmark_returns is None:
                    raise UserError(
                        f"portfolios.{name}: max_tracking_error has nothing to track. Give the"
                        " universe a `benchmark`, or the constraints `benchmark` weights."
                    )
