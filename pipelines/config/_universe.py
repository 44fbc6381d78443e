"""The table of one universe."""

import datetime as dt
import re
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from pipelines.calendars import FROM_DATA, Calendar, exchange_names
from pipelines.config._files import FileConfig, known_timezone
from riskmodels.numerics import Spec, suggestion

# A symbol becomes the name of a file.
_Symbol = Annotated[str, Field(pattern=r"^[A-Za-z0-9^][A-Za-z0-9.^=&_-]*$", max_length=200)]


class DownloadConfig(Spec):
    """Series to fetch before each run, into `downloads/UNIVERSE/`."""

    yahoo: tuple[_Symbol, ...] = ()
    """Tickers that join the universe's prices. This needs the extra `download`."""
    fred: tuple[_Symbol, ...] = ()
    """FRED series, for `fx`, `risk_free` or `prices` to name: `downloads/UNIVERSE/fred/ID.csv`."""
    ecb: bool = False
    """The ECB's daily exchange rates, for `fx = { EUR = "downloads/UNIVERSE/ecb/rates.csv" }`."""
    since: dt.date | None = None
    """The first day to ask for. By default, all that there is."""
    retries: int = Field(3, ge=0, le=10)
    """Further attempts after a failure."""
    retry_seconds: float = Field(5.0, ge=0, le=600)
    """The wait before the first of them. Each later wait is twice the last."""
    fred_url: str = Field("https://fred.stlouisfed.org/graph/fredgraph.csv", pattern="^https?://")
    """Where FRED's CSV files are served."""
    ecb_url: str = Field(
        "https://www.ecb.europa.eu/stats/eurofxref/eurofxref-hist.zip", pattern="^https?://"
    )
    """Where the ECB's history of rates is served."""


class RegressorConfig(Spec):
    """An outside series, such as an implied or realised variance, for a marginal to name."""

    file: str
    """One series for all assets, or a series per asset. A day's value is known at its close."""
    transform: Literal["none", "square", "log", "difference", "log-return"] = "none"
    """Applied to the file's values: "square" makes a variance of a volatility such as the VIX."""


class UniverseConfig(Spec):
    """A set of assets and their prices."""

    prices: list[str]
    """Files or patterns, relative to the warehouse. Optional if `download` names tickers."""
    files: dict[str, FileConfig] = {}  # noqa: RUF012
    """How to read particular files, by path or pattern."""
    benchmark: str | None = None
    """A file with one series, or a ticker among the prices. It is never held."""
    index: Literal["price", "value", "equal"] | None = None
    """In place of `benchmark`: an index of the universe's members, weighted in this way."""
    risk_free: str | float | None = None
    """A file with one series of annual rates in percent, or a constant rate such as 0.03."""
    regressors: dict[str, RegressorConfig] = {}  # noqa: RUF012
    """By the names that `mean_regressors` and `variance_regressors` use."""
    calendar: str | list[str] = FROM_DATA
    """An exchange code such as "XNYS", a list of them, or "data" for the dates in the files."""
    assets: str | None = None
    """A table of each asset's name, sector, currency, calendar, lot size and shares in issue."""
    actions: str | None = None
    """A table of splits, dividends, delistings, and prices to confirm or ignore."""
    membership: str | None = None
    """A table of when each asset belonged to the universe. By default, always."""
    currency: str | None = Field(None, pattern="^[A-Z]{3}$")
    """The base currency, such as "USD", into which every price is converted."""
    fx: dict[str, str] = {}  # noqa: RUF012
    """Files of rates: under `EURUSD` dollars per euro, under `EUR` many currencies per euro."""
    drivers: tuple[str, ...] = Field((), max_length=1000)
    """Series that models see and no portfolio buys, for a book's hedges and foreign cash: tickers
    among the prices, such as an index, and currencies of `fx`."""
    max_fill_days: int = Field(7, ge=0, le=366)
    """Calendar days for which an exchange rate stands in for missing ones."""
    exit_return: float = Field(0.0, ge=-1, le=0)
    """The final return of an asset whose prices stop without a declared delisting."""
    screen_jumps: bool = True
    """Whether jumps that look like data errors are kept from the models and the ledger."""
    min_coverage: float = Field(0.66, ge=0, le=1)
    """The share of the assets that must have a price before the last day counts as complete."""
    download: DownloadConfig | None = None
    """Series to fetch before each run."""
    start: dt.date | None = None
    """The first day to compute. By default, each model's first with a full window."""
    close_at: dt.time | None = None
    """When a day's prices are final: by default at the exchange's close, or always with "data"."""
    run_at: dt.time | None = None
    """When the schedule runs: by default two hours after the close, or 23:00 with "data"."""
    timezone: str | None = None
    """Of those times: by default that of the last exchange to close, or UTC with "data"."""

    @model_validator(mode="before")
    @classmethod
    def _downloads_are_prices(cls, given: Any) -> Any:
        return {"prices": []} | given if isinstance(given, dict) and "download" in given else given

    @field_validator("prices", mode="before")
    @classmethod
    def _one_or_many(cls, given: Any) -> Any:
        return [given] if isinstance(given, str) else given

    @field_validator("calendar")
    @classmethod
    def _known_calendars(cls, given: str | list[str]) -> str | list[str]:
        for name in given if isinstance(given, list) else [given] * (given != FROM_DATA):
            if name not in (known := exchange_names()):
                raise ValueError(f"no calendar is named '{name}'. {suggestion(name, known)}")
        return given or FROM_DATA

    @field_validator("timezone")
    @classmethod
    def _known_timezone(cls, name: str | None) -> str | None:
        return known_timezone(name)

    @field_validator("fx")
    @classmethod
    def _pairs(cls, files: dict[str, str]) -> dict[str, str]:
        for key in files:
            if not re.fullmatch("([A-Z]{3}){1,2}", key):
                raise ValueError(f"'{key}' is neither a pair like EURUSD nor a currency like EUR")
        return files

    @field_validator("risk_free")
    @classmethod
    def _decimal_rate(cls, rate: str | float | None) -> str | float | None:
        if isinstance(rate, float) and not -0.05 < rate < 0.5:
            raise ValueError(f"a constant rate is a decimal a year, such as 0.03, not {rate}")
        return rate

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not self.prices and not (self.download and self.download.yahoo):
            raise ValueError("`prices` must name at least one file or pattern")
        if self.benchmark and self.index:
            raise ValueError("set `benchmark` or `index`, not both")
        if self.fx and not (self.currency and (self.assets or self.download)):
            raise ValueError("`fx` needs a base `currency`, and `assets` with each one's currency")
        return self

    @property
    def trading_calendar(self) -> Calendar:
        return Calendar(*([self.calendar] if isinstance(self.calendar, str) else self.calendar))

    @property
    def local_timezone(self) -> str:
        return self.timezone or self.trading_calendar.timezone

    @property
    def side_files(self) -> list[str]:
        """The files that describe the prices, and hold none."""
        names = [self.assets, self.actions, self.membership, self.risk_free, *self.fx.values()]
        names += [each.file for each in self.regressors.values()]
        return [name for name in names if isinstance(name, str)]
