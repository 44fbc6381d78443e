"""The whole file, and its tables of models."""

from collections.abc import Collection
from typing import Any, Self

from pydantic import Field, field_validator, model_validator

from pipelines.config._alerts import AlertsConfig
from pipelines.config._book import BookConfig
from pipelines.config._execution import ExecutionConfig
from pipelines.config._extensions import ExtensionsConfig
from pipelines.config._report import ReportConfig
from pipelines.config._risk import PortfolioConfig, RiskConfig, StressConfig
from pipelines.config._universe import UniverseConfig
from riskmodels.forecasts import AnyModel, Frequency
from riskmodels.numerics import Spec, suggestion

_DEFAULT_WINDOW = 1000


class ModelConfig(Spec):
    """A model on a universe. Every other key of the table is a setting of the model itself."""

    universe: str
    """The name of a universe."""
    refit: Frequency = "weekly"
    """How often to estimate: "daily", "weekly", "monthly", or a number of trading days."""
    spec: AnyModel

    @staticmethod
    def nest(table: Any) -> Any:
        """Move the model's own settings under `spec`, with the defaults of the config file."""
        if not isinstance(table, dict):
            return table
        own = {key: table[key] for key in ("universe", "refit") if key in table}
        spec = {key: value for key, value in table.items() if key not in own}
        kind = "two-stage" if {"marginal", "dependence"} & spec.keys() else "recommended"
        return own | {"spec": {"kind": kind, "window": _DEFAULT_WINDOW} | spec}


class Config(Spec):
    """The whole file."""

    universes: dict[str, UniverseConfig] = Field(min_length=1, max_length=100)
    models: dict[str, ModelConfig] = Field({}, max_length=200)
    portfolios: dict[str, PortfolioConfig] = Field({}, max_length=1000)
    books: dict[str, BookConfig] = Field({}, max_length=1000)
    risk: RiskConfig = RiskConfig()
    stress: StressConfig = StressConfig()
    alerts: AlertsConfig | None = None
    report: ReportConfig = ReportConfig()
    execution: ExecutionConfig = ExecutionConfig()
    extensions: ExtensionsConfig = ExtensionsConfig()
    _view_files: dict[str, str]

    def model_post_init(self, context: Any, /) -> None:
        views = {name: each.views for name, each in self.portfolios.items()}
        self._view_files = {name: each.file for name, each in views.items() if each and each.file}

    @field_validator("models", mode="before")
    @classmethod
    def _nest_models(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        return {name: ModelConfig.nest(table) for name, table in given.items()}

    @model_validator(mode="after")
    def _check_references(self) -> Self:
        references: list[tuple[str, str, str, Collection[str]]] = [
            *(
                (f"models.{n}", "universe", m.universe, self.universes)
                for n, m in self.models.items()
            ),
            *(
                (f"portfolios.{n}", "model", p.model, self.models)
                for n, p in self.portfolios.items()
            ),
            *(
                (f"books.{n}", "portfolio", b.portfolio, self.portfolios)
                for n, b in self.books.items()
                if b.portfolio is not None
            ),
            *(
                (f"books.{n}", "model", b.model, self.models)
                for n, b in self.books.items()
                if b.model is not None
            ),
            *(
                (f"stress.shocks.{n}", "universe", s.universe, self.universes)
                for n, s in self.stress.shocks.items()
                if s.universe
            ),
        ]
        references += [
            (f"models.{n}", f"regressor in universes.{m.universe} named", name, universe.regressors)
            for n, m in self.models.items()
            if (universe := self.universes.get(m.universe))
            for name in m.spec.regressor_names
        ]
        for table, kind, name, known in references:
            if name not in known:
                raise ValueError(f"{table}: there is no {kind} '{name}'. {suggestion(name, known)}")
        for name, portfolio in self.portfolios.items():
            self.risk.check_limits(f"portfolios.{name}", portfolio.limits)
        for name, book in self.books.items():
            self.risk.check_limits(f"books.{name}", book.limits)
            if book.regulator is not None and 0.99 not in self.risk.levels:
                raise ValueError(f"books.{name}.regulator: add the level 0.99 to risk.levels")
            if not book.transactions and any(each.measure == "drawdown" for each in book.limits):
                raise ValueError(
                    f"books.{name}.limits: a book has no past without `transactions`, so limit its"
                    " portfolio's drawdown"
                )
            if book.model not in (None, self.model_of(name)):
                raise ValueError(
                    f"books.{name}: its portfolio has another model, so remove `model`"
                )
        return self

    @property
    def view_files(self) -> dict[str, str]:
        """By portfolio. They outlast `load_config`, which puts each file's views in its place."""
        return self._view_files

    @property
    def side_files(self) -> set[str]:
        """Every file that is named for something other than prices."""
        return {
            *(name for universe in self.universes.values() for name in universe.side_files),
            *(name for book in self.books.values() for name in book.tables),
            *self.view_files.values(),
            *self.extensions.kinds,
            *self.extensions.assets,
        }

    def models_of(self, universe: str) -> list[str]:
        return [name for name, model in self.models.items() if model.universe == universe]

    def portfolios_of(self, *models: str) -> list[str]:
        return [name for name, portfolio in self.portfolios.items() if portfolio.model in models]

    def portfolios_in(self, universe: str) -> list[str]:
        return self.portfolios_of(*self.models_of(universe))

    def books_of(self, universe: str) -> list[str]:
        return [name for name in self.books if self.universe_of(name) == universe]

    def accounts_of(self, *models: str) -> list[str]:
        """The books that have transactions."""
        return [n for n, b in self.books.items() if b.transactions and self.model_of(n) in models]

    def accounts_in(self, universe: str) -> list[str]:
        return self.accounts_of(*self.models_of(universe))

    def model_of(self, book: str) -> str:
        own = self.books[book]
        return (
            self.portfolios[own.portfolio].model if own.portfolio is not None else own.model or ""
        )

    def universe_of(self, book: str) -> str:
        return self.models[self.model_of(book)].universe
