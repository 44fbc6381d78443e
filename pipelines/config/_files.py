"""How to read a file, where the guess would be wrong or cannot be made."""

import codecs
import re
import zoneinfo
from collections.abc import Mapping
from fnmatch import fnmatchcase
from functools import cache
from pathlib import PurePosixPath
from typing import Literal

from pydantic import Field, field_validator

from riskmodels.numerics import Spec, suggestion

DATE_ORDERS = ("day-first", "month-first", "year-first")


def known_timezone(name: str | None) -> str | None:
    if name is not None and name not in (known := _timezones()):
        raise ValueError(f"no time zone is named '{name}'. {suggestion(name, known)}")
    return name


@cache
def _timezones() -> list[str]:
    return sorted(zoneinfo.available_timezones())


class FileConfig(Spec):
    """Settings for the files that match a path or pattern. Whatever is left out is detected."""

    values: Literal["prices", "returns", "log-returns", "yields"] | None = None
    """What the numbers are. By default prices, and refused if they look like anything else."""
    percent: bool | None = None
    """Whether returns or yields are in percent. By default yields are, and returns are not."""
    maturity: float | None = Field(None, gt=0, le=100)
    """Of yields, in years. By default from each series' name, such as `10y` or `DGS10`."""
    layout: Literal["wide", "long", "one-asset"] | None = None
    """A column per asset, a column that names the asset, or a single asset."""
    asset: str | None = Field(None, min_length=1)
    """The name of a file's only asset. By default its ticker, or the file's name."""
    date_column: str | None = None
    """The header of the dates."""
    asset_column: str | None = None
    """The header of the tickers in a long table."""
    price_column: str | None = None
    """The header of the prices to use. By default the adjusted close, or else the close."""
    close_column: str | None = None
    """The header of the raw closes, at which orders are sized."""
    ignore_columns: tuple[str, ...] = ()
    """Headers of columns to leave out."""
    header_line: int | None = Field(None, ge=0)
    """The line of the header, counted from 1, or 0 where there is none."""
    date_format: str | None = None
    """One of "day-first", "month-first", "year-first" and "excel", or a pattern like "%d%m%Y"."""
    timezone: str | None = None
    """The exchange's, such as "Asia/Tokyo", for Unix times and times with an offset."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark."""
    missing: tuple[str, ...] = ()
    """Further spellings of a missing value, such as "0" or "-999"."""
    repeats: Literal["first", "last"] | None = None
    """Which line to use where the file has two values for one day. By default it is refused."""
    separator: str | None = Field(None, min_length=1, max_length=1)
    """The character between columns."""
    encoding: str | None = None
    """Such as "cp1250". By default UTF-8, UTF-16, an Asian one by its headers, or Windows-1252."""
    sheet: str | None = None
    """The sheet of a workbook. By default every visible one that holds dates."""
    table: str | None = None
    """The table or view of a DuckDB file, which is needed if it has several."""

    @field_validator("date_format")
    @classmethod
    def _known_date_format(cls, name: str | None) -> str | None:
        if name is None or name in (known := (*DATE_ORDERS, "excel")):
            return name
        if "%" not in name:
            raise ValueError(f"choose from {', '.join(known)}, or a pattern like '%d%m%Y'")
        # Python would put every such date in 1900, or in January.
        if not (re.search("%[YyGFxc]", name) and re.search("%[mbBjUWVFxc]", name)):
            raise ValueError("a pattern needs the year (%Y) and the month (%m; %M is the minute)")
        return name

    @field_validator("timezone")
    @classmethod
    def _known_timezone(cls, name: str | None) -> str | None:
        return known_timezone(name)

    @field_validator("separator")
    @classmethod
    def _usable_separator(cls, mark: str | None) -> str | None:
        if mark in ("\n", "\r", '"'):
            raise ValueError("a line end or a quotation mark cannot separate columns")
        return mark

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            if name is not None:
                "\n".encode(codecs.lookup(name).name)
        except (LookupError, UnicodeError):
            raise ValueError(f"no encoding is named '{name}'. Try 'utf-8' or 'cp1252'") from None
        return name


def matches(pattern: str, label: str) -> bool:
    """Whether a key of `files` means this file, by its path or by its name alone."""
    names = (label, PurePosixPath(label).name)
    pattern = pattern.replace("\\", "/").removeprefix("./")
    return any(name == pattern or fnmatchcase(name, pattern) for name in names)


def settings_for(files: Mapping[str, FileConfig], label: str) -> FileConfig:
    """All the tables that match a file, merged. Longer patterns win, and an exact name over all."""
    chosen = {}
    for pattern in sorted(files, key=lambda key: (not set(key) & set("*?["), len(key), key)):
        if matches(pattern, label):
            chosen.update(files[pattern].model_dump(exclude_defaults=True))
    return FileConfig(**chosen)
