"""Which columns hold the prices of which assets."""

import re
from dataclasses import dataclass, field, replace
from itertools import pairwise

from pipelines.config import FileConfig
from pipelines.errors import UserError
from pipelines.ingest._cells.date_text import is_date
from pipelines.ingest._cells.limits import MAX_ASSETS, check_count
from pipelines.ingest._cells.sheet import Sheet
from pipelines.ingest._layouts.bars import are_bars
from pipelines.ingest._layouts.crsp import is_crsp
from pipelines.ingest._layouts.groups import (
    ALSO_TICKERS,
    PRICE_ROLES,
    TICKER_ROWS,
    Grouping,
    Groups,
)
from pipelines.ingest._layouts.headers import (
    Role,
    is_field,
    key,
    meaning,
    role,
    split_field,
    ticker,
)
from pipelines.ingest._layouts.heading import Heading, column_named

_COUNTERS = re.compile(r"|unnamed\d*|index|indexlevel\d|obs|no|nr|id|row|x|week|month|year")
# Kinds of security, as India's exchanges and others write them beside or in place of a ticker.
_CLASSES = {"EQ", "BE", "BZ", "BL", "BT", "SM", "ST", "IL", "EQUITY", "STOCK", "ETF", "INDEX"}
_BLOOMBERG_NAME = re.compile(r".+ (equity|index|curncy|comdty|govt|corp)", re.I)


@dataclass(frozen=True)
class Series:
    """The columns of one asset, or in a long table those of all."""

    asset: str | None
    date: int
    price: int
    price_name: str
    adjusted: bool = False
    close: int | None = None
    close_name: str = ""
    factor: int | None = None
    """CRSP's cumulative factor, by which the price is divided."""
    returns: int | None = None
    """CRSP's return, which shows the splits where there is no factor."""
    final: int | None = None
    maybe_notes: bool = False
    """Whether its first cells are words."""

    @property
    def values(self) -> list[int]:
        columns = (self.price, self.close, self.factor, self.returns, self.final)
        return [j for j in dict.fromkeys(columns) if j is not None]


@dataclass(frozen=True, eq=False)
class Layout:
    name: str
    series: list[Series]
    asset_column: int | None = None
    ignored: list[str] = field(default_factory=list)
    """The headers that were not understood."""

    @property
    def dates(self) -> list[int]:
        return sorted({series.date for series in self.series})

    @property
    def columns(self) -> list[int]:
        values = {j for series in self.series for j in series.values}
        named = [] if self.asset_column is None else [self.asset_column]
        return sorted({*self.dates, *named, *values})


def find_layout(sheet: Sheet, heading: Heading, settings: FileConfig) -> Layout:
    layout = _Columns(sheet, heading, settings).layout()
    if not layout.series:
        raise UserError(
            f"{sheet.label} has dates but no column of prices. Set `separator` or `price_column`"
            " for it, or remove it."
        )
    return layout


class _Columns:
    def __init__(self, sheet: Sheet, heading: Heading, settings: FileConfig) -> None:
        self.label, self.name = sheet.label, sheet.name
        self.heading, self.settings, self.header = heading, settings, heading.header
        self.date_of = self._date_of_each_column()
        dropped = {key(name) for name in settings.ignore_columns}
        self.columns = [
            j
            for j, name in enumerate(self.header)
            if j != self.date_of[j] and key(name) not in dropped
        ]

    def _date_of_each_column(self) -> list[int]:
        """Where each asset has dates of its own, they lie to its left."""
        first, owners = self.heading.date, list[int]()
        name = key(self.header[first]).rstrip("0123456789")
        for j, header in enumerate(self.header):
            alike = j > first and key(header).rstrip("0123456789") == name
            is_own = alike and (name or any(map(is_date, self.heading.cells(j)[:1])))
            owners.append(j if is_own else owners[-1] if owners else first)
        return owners

    def _field_role(self, name: str) -> Role | None:
        """What the settings declare comes before what the name suggests."""
        price, close = self.settings.price_column, self.settings.close_column
        if price is not None and key(name) == key(price):
            return "adjusted"
        return "close" if close is not None and key(name) == key(close) else role(name)

    def layout(self) -> Layout:
        declared = self.settings.layout
        asset = None if declared in ("wide", "one-asset") else self._asset_column()
        if asset is None and declared in (None, "wide"):
            grouping = Grouping(self.heading, self.columns, self.date_of, self._field_role)
            named = [j for j in self.columns if self.header[j] and not self._is_counter(j)]
            numeric = [j for j in named if not self.heading.is_text(j)]
            if groups := grouping.stacked() or (not declared and grouping.joined(numeric)):
                return self._grouped(groups)
        if declared == "wide":
            return self._wide()
        fields = {j: self.header[j] for j in self.columns if j != asset}
        chosen = self.settings.price_column or self.settings.close_column
        if not (declared or chosen or asset is not None or self._are_fields(fields)):
            return self._wide()
        if asset is None and declared == "long":
            raise UserError(f"{self.label} has no column of tickers. Set `asset_column` for it.")
        name = (
            None if asset is not None else self.settings.asset or self._named_above() or self.name
        )
        series = self._series(name, fields)
        unknown = [n for j, n in fields.items() if n and not role(n) and j not in series.values]
        return Layout("one asset" if asset is None else "long", [series], asset, unknown)

    def _are_fields(self, fields: dict[int, str]) -> bool:
        """As opposed to tickers, some of which are words like LOW, OPEN and NAV."""
        known = [name for name in fields.values() if is_field(name)]
        prices = [name for name in known if role(name) in PRICE_ROLES]
        tickers = [
            name
            for j, name in fields.items()
            if name and not is_field(name) and self.heading.is_numeric(j)
            if not self._is_counter(j)
        ]
        if not prices:
            return len(known) >= max(3 if tickers else 2, len(tickers) + 1)
        if any(key(name) not in ALSO_TICKERS for name in prices):
            return len(tickers) <= 10 * len(known)
        alike = [name for name in tickers if " " not in name or _BLOOMBERG_NAME.fullmatch(name)]
        return not alike or (len(known) > len(alike) and "high" in map(key, known))

    def _asset_column(self) -> int | None:
        heading = self.heading
        if self.settings.asset_column is not None:
            return column_named(self.settings.asset_column, self.header, self.label, "asset_column")
        dates = [row[heading.date] for row in heading.sample]
        repeated = len(set(dates)) < len(dates)
        found, columns = [], [j for j in self.columns if not self._is_class(j, repeated)]
        for j in columns:
            if (named := meaning(self.header[j])) and named.role == "asset":
                cells = [row[j] for row in heading.sample if row[j]]
                are_codes = all(map(str.isdigit, cells)) and (
                    repeated or len(set(cells)) < max(len(cells), 2)
                )
                is_certain = named.rank < 5 and key(self.header[j]) != "tic"
                if cells and (
                    is_certain or heading.is_text(j) or are_codes or set(cells) == {"NA"}
                ):
                    found.append((named.rank % 100, j))
        if found:
            return min(found)[1]
        for j in columns if repeated else ():
            names = [row[j] for row in heading.sample]
            if heading.is_text(j) and len(set(zip(dates, names, strict=True))) > len(set(dates)):
                return j
        texts = [j for j in columns if heading.is_text(j)]
        if len(texts) == 1 and len(self.columns) == 2 and not role(self.header[texts[0]]):
            cells = heading.cells(texts[0])  # a table of three columns, sorted by ticker
            if len(cells) == len(dates) > len(set(cells)) and all(map(str.isupper, cells)):
                return texts[0]
        return None

    def _is_class(self, column: int, has_repeats: bool) -> bool:
        """Whether it says what kind of security the file's asset is, and not which."""
        name = key(self.header[column])
        if name not in ("series", "instrument", "security"):
            return False
        cells = {cell.upper() for cell in self.heading.cells(column)}
        is_beside_bars = name == "series" and {"high", "highprice"} & set(map(key, self.header))
        is_code = is_beside_bars and not has_repeats and all(len(cell) == 2 for cell in cells)
        return bool(
            is_code
            or (cells <= _CLASSES and (name == "series" or min(map(len, cells), default=0) > 2))
        )

    def _named_above(self) -> str | None:
        for row in self.heading.above:
            cells = list(filter(None, row))
            if len(cells) == 2 and key(cells[0]) in TICKER_ROWS:
                return ticker(cells[1])
            if (
                len(cells) == 1
                and _BLOOMBERG_NAME.fullmatch(cells[0])
                and "pxlast" in map(key, self.header)
            ):
                return ticker(cells[0])
        return None

    def _series(self, asset: str | None, fields: dict[int, str]) -> Series:
        """From the names of the columns that belong to one asset."""
        settings, best = self.settings, dict[str, int]()
        ranked = sorted((m.rank, j, m.role) for j, name in fields.items() if (m := meaning(name)))
        for _, j, kind in ranked:
            if not self.heading.is_text(j) or kind != "close" or len(ranked) == 1:
                best.setdefault(kind, j)
        if settings.close_column is not None:
            best["close"] = self._named(settings.close_column, fields, "close_column")
        wants_returns = settings.values in ("returns", "log-returns")
        order = ("return", "adjusted", "close") if wants_returns else PRICE_ROLES
        price = next((best[kind] for kind in order if kind in best), None)
        if settings.price_column is not None:
            price = self._named(settings.price_column, fields, "price_column")
        if price is None:
            price = self._only_numbers(fields)
        twins = [j for j in fields if key(fields[j]) == key(fields[price]) and j != price]
        if twins and any(self.heading.cells(j) != self.heading.cells(price) for j in twins):
            raise UserError(
                f"{self.label} has several columns '{fields[price]}' that differ. Put each one's"
                " ticker in a row above the header, or keep only one."
            )
        close, keys = best.get("close"), set(map(key, fields.values()))
        adjusted = price == best.get("adjusted")
        if close == price and self._is_yfinance(keys) and "adjusted" not in best:
            adjusted, close = True, None
        if role(fields[price]) == "return" and close == price:
            close = None
        is_raw = price == close and settings.price_column is None
        return Series(
            asset,
            self.date_of[price],
            price,
            fields[price],
            adjusted,
            close,
            "" if close is None else fields[close],
            factor=best.get("factor") if is_raw else None,
            returns=best.get("return")
            if is_raw and "factor" not in best and is_crsp(fields[price])
            else None,
            final=best.get("final"),
        )

    def _named(self, name: str, fields: dict[int, str], setting: str) -> int:
        return list(fields)[column_named(name, list(fields.values()), self.label, setting)]

    def _is_yfinance(self, keys: set[str]) -> bool:
        """Its `Close` is adjusted, unless there is an `Adj Close`."""
        corner = {key(row[0]) for row in [self.header, *self.heading.above[:2]]}
        return {"dividends", "stocksplits"} <= keys or {"price", "ticker"} <= corner

    def _only_numbers(self, fields: dict[int, str]) -> int:
        unknown = [
            j
            for j, name in fields.items()
            if not role(name) and not self.heading.is_text(j) and not self._is_counter(j)
            if name or len(fields) == 1 or self.heading.cells(j)
        ]
        if len(unknown) != 1:
            raise UserError(
                f"{self.label} has no column that is known as a closing price, among"
                f" {', '.join(filter(None, fields.values()))[:200]}. Set `price_column` for it, or"
                ' layout = "wide" if these are tickers.'
            )
        return unknown[0]

    def _is_counter(self, column: int) -> bool:
        cells, name = self.heading.cells(column), key(self.header[column])
        if not (_COUNTERS.fullmatch(name) and cells and all(map(str.isdigit, cells))):
            return False
        steps = {int(b) - int(a) for a, b in pairwise(cells)}
        return (
            column < self.heading.date or steps in ({1}, {-1}) or name in ("week", "month", "year")
        )

    def _grouped(self, groups: Groups) -> Layout:
        check_count(self.label, len(groups), MAX_ASSETS, "assets")
        series = [self._series(asset, fields) for asset, fields in groups.items()]
        return self._of_tickers("fields by ticker", series, [])

    def _wide(self) -> Layout:
        heading = self.heading
        if heading.numbered and len(self.columns) > 1 and self.settings.layout is None:
            raise UserError(
                f"{self.label} has no header to say what its columns are. Add one, or set"
                ' header_line = 0 and a `price_column` such as "5" for it.'
            )
        check_count(
            self.label, sum(bool(self.header[j]) for j in self.columns), MAX_ASSETS, "assets"
        )
        series, ignored = [], []
        for j in self.columns:
            name = self.name if heading.numbered else ticker(self.header[j])
            is_time = role(name) == "date" and heading.is_text(j)
            if is_time or self._is_counter(j) or self._is_detail(name):
                ignored += [name] if name else []
            else:
                series.append(Series(name, self.date_of[j], j, "", maybe_notes=heading.is_text(j)))
        is_guessed = self.settings.layout is None and self.settings.values in (None, "prices")
        if is_guessed and are_bars(heading, [each.price for each in series]):
            raise UserError(
                f"{self.label} seems to hold one asset's open, high, low and close, or its volume,"
                " under unknown headers. Set `price_column` for it, or"
                ' layout = "wide" if these are tickers.'
            )
        named = [each for each in series if each.asset]
        if len(series) == 1 and series[0].asset in ("", "0"):  # as pandas writes an unnamed series
            series = named = [replace(series[0], asset=self.name)]
        return self._of_tickers("wide", series if named else [], ignored)

    def _is_detail(self, name: str) -> bool:
        """A column such as Volume among tickers. Short words like LOW may be tickers themselves."""
        if self.settings.layout == "wide":
            return False
        if role(name) == "other":
            return len(name) > 5 or (not name.isupper() and self.header[self.columns[0]].isupper())
        parts = split_field(name) if len(name) > 6 else None
        return parts is not None and role(parts[1]) == "other" and parts[0] in self.header

    def _of_tickers(self, name: str, series: list[Series], ignored: list[str]) -> Layout:
        if self.settings.asset is not None:
            if sum(bool(each.asset) for each in series) > 1:
                raise UserError(f"{self.label} holds several assets. Remove its setting `asset`.")
            series = [replace(each, asset=each.asset and self.settings.asset) for each in series]
        own_dates = len({each.date for each in series}) > 1
        return Layout(
            f"{name}, each with its own dates" if own_dates else name, series, None, ignored
        )
