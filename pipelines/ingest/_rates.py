"""Exchange rates, turned to face the base currency, and interest rates."""

import math
import re
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from pipelines.config import UniverseConfig, settings_for
from pipelines.errors import UserError
from pipelines.ingest._sources import named_file
from pipelines.ingest._table import read_values

_MINOR_UNITS = {"GBp": "GBP", "GBX": "GBP", "ZAC": "ZAR", "ILA": "ILS"}
# Rough units per dollar over recent decades: enough to see that a quote is upside down.
_ROUGH_RATES = {
    "USD": 1, "EUR": 0.85, "GBP": 0.65, "CHF": 1.1, "CAD": 1.25, "AUD": 1.35, "NZD": 1.5,
    "SGD": 1.5, "JPY": 120, "CNY": 7, "HKD": 7.8, "SEK": 8, "NOK": 7.5, "DKK": 6.3, "PLN": 3.7,
    "CZK": 24, "HUF": 260, "ILS": 3.8, "INR": 55, "KRW": 1150, "TWD": 31, "THB": 34, "MXN": 14,
    "ZAR": 10, "IDR": 11000,
}  # fmt: skip


def major_unit(currency: str) -> tuple[str, float]:
    """A currency's code, and what one quoted unit is worth in it: pence give ("GBP", 0.01)."""
    major = _MINOR_UNITS.get(currency) or _MINOR_UNITS.get(currency.upper())
    return (major, 0.01) if major else (currency.upper(), 1.0)


def read_series(root: Path, label: str, universe: UniverseConfig) -> pd.DataFrame:
    """A side file's values by date, with a column for each series."""
    rows = read_values(named_file(root, label).path, label, settings_for(universe.files, label))
    if rows.empty:
        raise UserError(f"{label} holds no values.")
    return rows.astype({"asset": str}).pivot(index="date", columns="asset", values="value")


def _quotes(root: Path, universe: UniverseConfig) -> Iterator[tuple[str, str, pd.Series]]:
    """Two currencies, and the units of the second that one of the first costs."""
    for key, label in universe.fx.items():
        series = read_series(root, label, universe)
        letters = {re.sub("[^A-Z]", "", name.upper().removesuffix("=X")): name for name in series}
        if len(key) == 3:
            columns = {code: name for code, name in letters.items() if len(code) == 3}
        elif key in letters or key[3:] + key[:3] not in letters:
            if key not in letters and len(letters) > 1:
                raise UserError(f"{label} holds several series, and none is named {key}.")
            columns = {key[3:]: letters.get(key, series.columns[0])}
        else:
            raise UserError(
                f"{label} is named as {key[3:] + key[:3]}, and `fx` lists it as {key}, which means"
                f" {key[3:]} per {key[:3]}. Either direction works: use the file's own."
            )
        for code, name in columns.items():
            rates = series[name].dropna()
            _check_quote(label, key[:3], code, rates)
            yield key[:3], code, rates


def _check_quote(label: str, one: str, other: str, rates: pd.Series) -> None:
    if (rates <= 0).any():
        raise UserError(f"{label}: the rate of {(rates <= 0).idxmax():%Y-%m-%d} is not positive.")
    if one in _ROUGH_RATES and other in _ROUGH_RATES:
        usual, seen = math.log(_ROUGH_RATES[other] / _ROUGH_RATES[one]), math.log(rates.median())
        if abs(seen - usual) > max(0.7, 2 * abs(seen + usual)):
            raise UserError(
                f"{label}: `fx` says that it holds {other} per {one}, but rates near"
                f" {rates.median():.4g} look like {one} per {other}. List it under {other}{one}."
            )


def read_exchange_rates(root: Path, universe: UniverseConfig, wanted: set[str]) -> pd.DataFrame:
    """Currency, date and rate: what one unit is worth in the base. Crosses use common dates."""
    quotes = list(_quotes(root, universe))
    quotes += [(other, one, 1 / rates) for one, other, rates in quotes]
    worth: dict[str, pd.Series | float] = {universe.currency or "": 1.0}
    while reached := {
        one: (rates * worth[other]).dropna()
        for one, other, rates in reversed(quotes)
        if other in worth and one not in worth
    }:
        worth |= reached
    tables = [pd.DataFrame(columns=["date", "rate", "currency"], dtype=str)] * (not wanted)
    for currency in sorted(wanted):
        if not isinstance(rates := worth.get(currency), pd.Series) or rates.empty:
            raise UserError(
                f"Some prices are in {currency}, and there is no rate from that to"
                f' {universe.currency}. Add one: fx = {{ {currency}{universe.currency} = "FILE" }}.'
            )
        tables.append(rates.rename("rate").reset_index().assign(currency=currency))
    return pd.concat(tables, ignore_index=True)


def read_risk_free(root: Path, label: str, universe: UniverseConfig) -> pd.Series:
    """By date, the annual rate as a decimal."""
    series = read_series(root, label, universe)
    if series.shape[1] > 1:
        raise UserError(f"{label} must hold one series. Choose it with `price_column` in `files`.")
    in_percent = settings_for(universe.files, label).percent is not False
    rates = series.iloc[:, 0].dropna() / (100 if in_percent else 1)
    if rates.median() > 0.5 or rates.min() < -0.1:
        raise UserError(
            f"{label} would give a risk-free rate near {rates.median():.0%} a year, and as low as"
            f" {rates.min():.0%}. It must hold annual rates in percent, not prices."
        )
    return rates
