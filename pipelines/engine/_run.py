"""What the stages of one run share."""

import datetime as dt
from dataclasses import dataclass, field
from functools import cached_property

from pipelines.config import Config, check_against_prices, check_proxies
from pipelines.engine._graph import Graph
from pipelines.engine._market import read_market, with_trading_terms
from pipelines.engine._workers import RunWorkers
from pipelines.errors import UserError
from pipelines.ingest import Loaded
from pipelines.paths import Paths
from pipelines.store import Store
from riskmodels.backtests import Market
from riskmodels.numerics import InputError


class Observer:
    """Hears of a run's progress. This one ignores it."""

    def note(self, message: str) -> None:
        """Something that the user should know at once."""

    def revised(self, announcements: list[str]) -> None:
        """What a run that has ended changed of the past."""

    def progress(self, label: str, done: int, total: int) -> None:
        """`done` of `total` days of one stage are stored."""


@dataclass(eq=False)
class Run:
    """The settings, the open warehouse and the workers. Without an id it only plans."""

    graph: Graph
    paths: Paths
    config: Config
    store: Store
    id: str = ""
    observer: Observer = field(default_factory=Observer)
    failure: str = ""
    loaded: dict[str, Loaded] = field(default_factory=dict)
    """By universe, price files that were read before the run began."""
    checked: set[str] = field(default_factory=set)
    """The universes whose positions files have been read, ahead of the work."""
    accepts_losses: bool = False
    """Whether the user has agreed to go on without prices that have vanished."""
    stale_from: dt.date | None = None
    """The first day whose results the stage at work has made stale."""
    _markets: dict[str, Market] = field(default_factory=dict)
    _trading_markets: dict[str, Market] = field(default_factory=dict)

    @cached_property
    def workers(self) -> RunWorkers:
        return RunWorkers(self.config.execution)

    def market(self, universe: str) -> Market:
        """What models see. A stage that calls it reads `MARKET`."""
        if universe not in self._markets:
            self._markets[universe] = read_market(self.store, universe)
        return self._markets[universe]

    def trading_market(self, universe: str) -> Market:
        """What portfolios see. A stage that calls it reads `TRADING_TERMS` too."""
        if universe not in self._trading_markets:
            market = with_trading_terms(self.market(universe), self.store, universe)
            self._trading_markets[universe] = market
        return self._trading_markets[universe]

    def forget_markets(self) -> None:
        """After their tables have changed."""
        self._markets.clear()
        self._trading_markets.clear()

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

    def check_settings(self, universe: str) -> None:
        """Refuse settings that these prices could never satisfy."""
        market = self.trading_market(universe)
        if len(market.days):
            check_against_prices(self.config, universe, market.assets, market.groups)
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
                try:
                    market.check(self.config.portfolios[name])
                except InputError as error:
                    raise UserError(f"portfolios.{name}: {error}") from None
