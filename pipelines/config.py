"""`tailrace.toml`, validated straight into the library's specs."""

import datetime as dt
import tomllib
import zoneinfo
from collections.abc import Collection
from typing import Annotated, Any, Self

from pydantic import Field, ValidationError, field_validator, model_validator
from pydantic_core import ErrorDetails

from pipelines.calendars import FROM_DATA, Calendar, exchange_names
from pipelines.errors import UserError
from pipelines.paths import Paths
from riskmodels.backtests import Strategy
from riskmodels.forecasts import AnyModel, Frequency
from riskmodels.numerics import Spec
from riskmodels.numerics._spec import suggestion

_DEFAULT_WINDOW = 1000


class UniverseConfig(Spec):
    """A set of assets and their prices."""

    prices: list[str] = Field(min_length=1)
    """Files or patterns, relative to the warehouse."""
    benchmark: str | None = None
    """A file with one series, or a ticker among the prices. It is never held."""
    calendar: str = FROM_DATA
    """An exchange code such as "XNYS", or "data" for the dates in the files."""
    start: dt.date | None = None
    """The first day to compute. By default, each model's first with a full window."""
    run_at: dt.time | None = None
    """When the schedule runs: by default two hours after the close, or 23:00 with "data"."""
    timezone: str | None = None
    """Of `run_at`: by default the exchange's, or UTC with "data"."""

    @field_validator("prices", mode="before")
    @classmethod
    def _one_or_many(cls, given: Any) -> Any:
        return [given] if isinstance(given, str) else given

    @field_validator("calendar")
    @classmethod
    def _known_calendar(cls, name: str) -> str:
        if name != FROM_DATA and name not in exchange_names():
            raise ValueError(f"no calendar is named '{name}'. {suggestion(name, exchange_names())}")
        return name

    @field_validator("timezone")
    @classmethod
    def _known_timezone(cls, name: str | None) -> str | None:
        if name is not None and name not in (known := sorted(zoneinfo.available_timezones())):
            raise ValueError(f"no time zone is named '{name}'. {suggestion(name, known)}")
        return name

    @property
    def trading_calendar(self) -> Calendar:
        return Calendar(self.calendar)

    @property
    def local_timezone(self) -> str:
        return self.timezone or self.trading_calendar.timezone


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


class PortfolioConfig(Strategy):
    """A strategy on a model's forecasts."""

    model: str
    """The name of a model."""


class RiskConfig(Spec):
    """The figures to report."""

    levels: list[Annotated[float, Field(ge=0.5, lt=1)]] = Field([0.975, 0.99], min_length=1)
    """Confidence levels of VaR and ES."""
    horizons: list[Annotated[int, Field(ge=1, le=260)]] = Field([1], min_length=1)
    """In trading days."""

    @field_validator("levels", "horizons")
    @classmethod
    def _each_once(cls, values: list[Any]) -> list[Any]:
        return sorted(set(values))


class ExecutionConfig(Spec):
    """Where heavy work runs. It changes no result."""

    workers: int | None = Field(None, ge=1, le=1024)
    """Processes; by default one for each core."""


class Config(Spec):
    """The whole file."""

    universes: dict[str, UniverseConfig] = Field(min_length=1)
    models: dict[str, ModelConfig] = {}  # noqa: RUF012
    portfolios: dict[str, PortfolioConfig] = {}  # noqa: RUF012
    risk: RiskConfig = RiskConfig()
    execution: ExecutionConfig = ExecutionConfig()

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
        ]
        for table, kind, name, known in references:
            if name not in known:
                raise ValueError(f"{table}: there is no {kind} '{name}'. {suggestion(name, known)}")
        return self

    def models_of(self, universe: str) -> list[str]:
        return [name for name, model in self.models.items() if model.universe == universe]

    def portfolios_of(self, *models: str) -> list[str]:
        return [name for name, portfolio in self.portfolios.items() if portfolio.model in models]


def read_config_text(paths: Paths) -> str:
    try:
        return paths.config.read_text(encoding="utf-8-sig")
    except FileNotFoundError:
        raise UserError(
            f"There is no {paths.config}. Create a warehouse with `tailrace init DIR`, or name"
            " yours with --warehouse."
        ) from None
    except UnicodeDecodeError:
        raise UserError(f"{paths.config} is not UTF-8 text. Save it with that encoding.") from None


def parse_config(text: str) -> Config:
    """The settings in `text`, or a `UserError` that lists each mistake."""
    try:
        tables = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise UserError(f"tailrace.toml is not valid TOML: {error}") from None
    try:
        return Config.model_validate(tables)
    except ValidationError as error:
        problems: dict[str, list[str]] = {}
        for each in error.errors():
            problems.setdefault(_place(each, tables), []).append(_explain(each))
        lines = [f"{place}{'; or '.join(texts)}" for place, texts in problems.items()]
        raise UserError("\n  ".join(["tailrace.toml has a mistake:", *lines])) from None


def _place(error: ErrorDetails, tables: Any) -> str:
    """The path of an error in the user's own keys, without pydantic's union tags."""
    keys = []
    for i, key in enumerate(error["loc"]):
        if isinstance(tables, dict) and key in tables:
            keys.append(str(key))
            tables = tables[key]
        elif error["type"] == "missing" and i == len(error["loc"]) - 1:
            keys.append(str(key))
    return ".".join(keys) + ": " if keys else ""


def _explain(error: ErrorDetails) -> str:
    context, given = error.get("ctx", {}), error["input"]
    match error["type"]:
        case "missing":
            return "this setting is required"
        case "value_error":
            return str(context["error"])
        case "union_tag_not_found":
            return 'give a kind, as in { kind = "..." }'
        case "union_tag_invalid":
            kinds = [kind.strip(" '") for kind in context["expected_tags"].split(",")]
            return f"there is no kind '{context['tag']}'. {suggestion(context['tag'], kinds)}"
    return f"{error['msg'].removeprefix('Input ')}, not {given!r}"
