"""Price files whose right prices are known, respelt and damaged at random."""

import io
import math
from dataclasses import replace

import duckdb
import pandas as pd
import pytest

from tests.pipelines.fuzz.dialects import PACKERS, Dialect, weekdays
from tests.pipelines.fuzz.rounds import fuzz, scrambled
from tests.pipelines.ingest.price_files import load


def _history(rng, assets, days):
    """By asset and day, and the number of decimals."""
    level = rng.choice([0.8, 9, 60, 150, 990, 25_000])
    places = rng.choice([4] if level < 1 else [2, 2, 3, 4] + [0] * (level > 900))
    prices = {}
    for i, asset in enumerate(assets):
        price = level * 1.6**i
        for day in days:
            price *= math.exp(rng.gauss(0, 0.01))
            prices[asset, day] = round(price, places)
    return prices, places


def _table(rng, dialect, lengths=(3, 8, 40, 40)):
    """The true prices, and the lines of the header and of the body."""
    layout = rng.choice(["wide", "long", "bars", "close", "stacked"])
    assets = ["AAA"] if layout in ("bars", "close") else ["AAA", "BRK.B", "NA"][: rng.randint(2, 3)]
    days = weekdays(rng, rng.choice(lengths))
    prices, places = _history(rng, assets, days)

    def cell(asset, day, factor=1.0):
        return dialect.number(prices[asset, day] * factor, places)

    if layout == "long":
        header = [["Date", "Ticker", "Close"]]
        rows = [[day, asset, cell(asset, day)] for day in days for asset in assets]
    elif layout == "bars":
        header = [["Date", "Open", "High", "Low", "Close", "Adj Close", "Volume"]]
        bar = (1.49, 1.52, 1.48, 1.5, 1)
        rows = [[d, *(cell("AAA", d, f) for f in bar), rng.randint(10**6, 10**7)] for d in days]
    else:
        header = [["Date", *(["Close"] if layout == "close" else assets)]]
        if layout == "stacked":
            blank = [""] * len(assets)
            header = [["Price", *["Close"] * len(assets)], ["Ticker", *assets], ["Date", *blank]]
        rows = [[day, *(cell(asset, day) for asset in assets)] for day in days]
    body = [dialect.line([dialect.date(day), *cells]) for day, *cells in rows]
    return prices, list(map(dialect.line, header)), body


def _read(folder, data, **settings):
    loaded = load(folder, data, **settings)
    rows = loaded.rows[["asset", "date", "price"]].itertuples(index=False)
    return {(asset, date.date()): price for asset, date, price in rows}, len(loaded.issues)


def _assert_true(found, prices, what):
    for (asset, day), price in found.items():
        assert price == prices.get((asset, day)), f"{what}: {asset} on {day} is {price}"


def respelt(rng, folder):
    dialect = Dialect.draw(rng)
    prices, header, body = _table(rng, dialect)
    data = dialect.encode(dialect.decorated(rng, header, body + body[: rng.choice([0, 0, 2])]))
    found, _ = _read(folder, rng.choice([bytes] * 6 + PACKERS)(data))
    _assert_true(found, prices, "respelt")
    assert len(found) == len(prices), "prices were lost"


def _replaced(rng, line, characters, new):
    at = rng.choice([i for i, each in enumerate(line) if each in characters])
    return line[:at] + new + line[at + 1 :]


def _without_a_cell(rng, line, separator):
    cells = line.split(separator)
    del cells[rng.randrange(len(cells))]
    return separator.join(cells)


_DIGITS = "0123456789"
_DAMAGES = {
    "a lost separator": lambda rng, line, s: _replaced(rng, line, s, "") + "\n",
    "a doubled separator": lambda rng, line, s: _replaced(rng, line, s, s + s) + "\n",
    "a separator in a number": lambda rng, line, s: _replaced(rng, line, _DIGITS, f"1{s}1") + "\n",
    "a lost cell": lambda rng, line, s: _without_a_cell(rng, line, s) + "\n",
    "a letter": lambda rng, line, s: _replaced(rng, line, _DIGITS, rng.choice("OlS?\0")) + "\n",
    "a stray quote": lambda rng, line, s: _replaced(rng, line, s, f'{s}"') + "\n",
    "a lost line end": lambda rng, line, s: line,
    "a wrapped line": lambda rng, line, s: _replaced(rng, line, s, "\n") + "\n",
    "another separator": lambda rng, line, s: line.replace(s, "|" if s == ";" else ";") + "\n",
    "an error page": lambda rng, line, s: f"{line}<html>502 Bad Gateway</html>\n",
}


def damaged(rng, folder):
    """One line is harmed. No price may be wrong, and none lost without a word."""
    dialect, what = Dialect.draw(rng), rng.choice(list(_DAMAGES))
    if what in ("a stray quote", "a separator in a number"):  # in quotes it is a changed digit
        dialect = replace(dialect, quoting=0, thousands="", date_format="%d/%m/%Y")
    prices, header, body = _table(rng, dialect, [8, 40])
    lines, at = [f"{x}\n" for x in body], rng.choice([0, -1, *rng.sample(range(len(body)), 3)])
    lines[at] = _DAMAGES[what](rng, body[at], dialect.separator)
    found, issues = _read(folder, dialect.encode("\n".join([*header, "".join(lines)])))
    _assert_true(found, prices, what)
    assert issues or len(found) == len(prices), f"{what}: prices were lost without a word"
    return "reported" if issues else "right"


def _shows_zeros(body):
    """Whether each asset of 40 days has a number that ends in a zero, well before the cut."""
    step = len(body) // 40
    return all(any(x.rstrip('"').endswith("0") for x in body[i:-15:step]) for i in range(step))


def cut_off(rng, folder):
    """Where trailing zeros are dropped, a number that lost its last decimals looks like any."""
    dialect = Dialect.draw(rng)
    prices, header, body = _table(rng, dialect, [40])
    found, _ = _read(folder, dialect.encode("\n".join(header + body)[: -rng.randint(1, 60)]))
    may_trim = dialect.trims_zeros or not _shows_zeros(body)
    for key, price in found.items():
        assert key in prices, key
        is_near = may_trim and 0 <= prices[key] - price < 1
        assert price == prices[key] or is_near, f"{key} is {price}"


def corrupt_archive(rng, folder):
    """These formats have checksums."""
    dialect = Dialect.draw(rng)
    prices, header, body = _table(rng, dialect, [40])
    data = rng.choice(PACKERS)(dialect.encode("\n".join([*header, *body, ""])))
    found, _ = _read(folder, scrambled(rng, data))
    assert sorted(found.values()) == sorted(prices.values())


def scrambled_text(rng, folder):
    """A changed digit cannot be seen, so this asks only for usable prices or a message."""
    dialect = Dialect.draw(rng)
    _, header, body = _table(rng, dialect, [1, 2, 3, 8])
    settings = {name: rng.choice(_SETTINGS[name]) for name in rng.sample(list(_SETTINGS), 2)}
    data = scrambled(rng, dialect.encode(dialect.decorated(rng, header, body)))
    found, _ = _read(folder, data, **(settings if rng.random() < 0.5 else {}))
    assert all(0 < price < math.inf for price in found.values())
    return "read"


_SETTINGS = {
    "values": ["prices", "returns", "log-returns", "yields"],
    "layout": ["wide", "long", "one-asset"],
    "asset": ["X"],
    "date_column": ["Date", "Close", "", "9"],
    "asset_column": ["Ticker", "Date", "Close", ""],
    "price_column": ["Close", "Date", "2", "Ticker", ""],
    "close_column": ["Close", "Date", ""],
    "ignore_columns": [["Close"], ["Date"], ["AAA", "BRK.B", "NA", "Ticker"]],
    "header_line": [0, 1, 2, 3, 4, 9],
    "date_format": ["day-first", "year-first", "excel", "%d%m%Y", "%Y%m%", "%Y%m%d%d"],
    "decimal": [".", ","],
    "missing": [["0"], ["", "1."]],
    "repeats": ["first", "last"],
    "separator": [",", " ", "1", ".", "é", "\\"],
    "encoding": ["utf-16", "latin-1", "utf-7", "shift_jis"],
}


@pytest.mark.parametrize(
    ("trial", "rounds", "least_right"),
    [(respelt, 120, 0.8), (damaged, 150, 0), (cut_off, 50, 0), (corrupt_archive, 100, 0),
     (scrambled_text, 150, 0)],
)  # fmt: skip
def test_a_text_file_gives_its_prices_or_a_message(trial, rounds, least_right, tmp_path):
    outcomes = fuzz(trial, rounds, tmp_path)
    assert outcomes["right"] >= least_right * outcomes.total()


@pytest.mark.parametrize(("form", "rounds"), [("xlsx", 60), ("parquet", 60), ("duckdb", 6)])
def test_a_corrupt_binary_file_gives_its_prices_or_a_message(form, rounds, tmp_path):
    table = pd.DataFrame({"Date": pd.bdate_range("2024-03-04", periods=9), "AAA": range(50, 59)})
    out = io.BytesIO()
    if form == "duckdb":
        with duckdb.connect(tmp_path / "own.db", config={"default_block_size": 16384}) as database:
            database.from_df(table).create("AAA")
        out.write((tmp_path / "own.db").read_bytes())
    elif form == "xlsx":
        table.to_excel(out, index=False)
    else:
        table.to_parquet(out, write_page_checksum=True)

    def corrupt(rng, folder):
        found, _ = _read(folder, scrambled(rng, out.getvalue()))
        # Parquet's checksums leave out the names and types of its columns.
        assert form == "parquet" or list(found.values()) == table["AAA"].tolist()
        assert all(0 < price < math.inf for price in found.values())

    assert fuzz(corrupt, rounds, tmp_path)["refused"]
