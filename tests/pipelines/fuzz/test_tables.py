"""Files of positions and of views whose meaning is known, respelt and damaged at random."""

import datetime as dt
import math

import pandas as pd
import pytest

from pipelines.errors import UserError
from pipelines.ingest import load_config, read_table
from pipelines.ingest._instruments import Terms
from pipelines.ingest._positions import read_positions
from tests.pipelines.fuzz.dialects import Dialect, weekdays
from tests.pipelines.fuzz.rounds import fuzz, scrambled
from tests.pipelines.warehouse import ONE_OF_EACH, UNIVERSE

_PRICES = pd.Series({"JPM": 100.0, "KO": 50.0, "NA": 20.0, "IEF": 95.0})
_INSTRUMENTS = [
    "asset,type,quantity,strike,expiry,multiplier,volatility,price,rate,coupon,frequency,yield",
    "JPM,share,100,,,,,,,,,",
    "JPM,put,-2,90,2024-06-21,100,25%,,0.04,,,",
    "KO,call,3,50,2024-09-20,100,,3.1,,,,",
    "UST,bond,10000,,2030-05-15,,,98.5,,4%,2,",
    "BUND,bond,10000,,2034-05-15,,,,,0.02,1,0.03",
    "cash,cash,5000,,,,,,,,,",
]
_VIEWS = [
    "date,asset,mean,volatility,confidence,until",
    "2020-03-02,KO,0.001,0.02,0.5,2020-03-13",
    "2020-03-09,KO,,,,",
    "2020-03-02,JPM,-0.1%,,,",
]
_ODD_CELLS = ["", "0", "-1", "1e308", "-1e308", "1e-30", "nan", "inf", "50%", "x", "1700-01-01"]
_ODD_CELLS += ["2199-12-31", "2024-03-04", "2024-03-05", "put", "bond", "cash", "9" * 5000]


def _positions(folder, data):
    (folder / "book.csv").write_bytes(data)
    terms = Terms(dt.date(2024, 3, 4), {}, 0.03, {"IEF": 7.5})
    return read_positions(read_table(folder / "book.csv", "book.csv"), _PRICES, None, terms)


def _views(folder, data):
    (folder / "views.csv").write_bytes(data)
    text = UNIVERSE + ONE_OF_EACH + 'views = { kind = "entropy-pooling", file = "views.csv" }'
    return load_config(folder, text).portfolios["min_es"].views.opinions


def _mutated(rng, lines):
    rows = [line.split(",") for line in lines[: rng.choice([1, *[len(lines)] * 20])]]
    for _ in range(rng.randint(1, 2)):
        row = rng.choice(rows[1:] or rows)
        row[rng.randrange(len(row))] = rng.choice(_ODD_CELLS)
    data = "\n".join(map(",".join, rows)).encode()
    return data if rng.random() < 0.7 else scrambled(rng, "\n".join(lines).encode())


def respelt_positions(rng, folder):
    dialect, has_side = Dialect.draw(rng), rng.random() < 0.3
    shares = {asset: rng.choice([1, 1, -1]) * rng.randint(1, 30_000) for asset in _PRICES.index}
    cash = rng.randint(1, 10**8) / 100
    header = [rng.choice(["asset", "Ticker", "SYMBOL"]), rng.choice(["Shares", "quantity"])]
    rows = [["Cash", "", dialect.number(cash, 2), ""]]
    for asset, count in shares.items():
        text = dialect.number(abs(count) if has_side else count, 0)
        text = f"({text[1:]})" if text[0] == "-" and rng.random() < 0.5 else text
        rows.append([asset, text, "", "Short" if count < 0 else "Long"])
    lines = [dialect.line(row[: 3 + has_side]) for row in [[*header, "Value", "Side"], *rows]]
    held = _positions(folder, dialect.encode(dialect.decorated(rng, lines[:1], lines[1:])))
    assert (held.shares.to_dict(), held.cash) == (shares, cash)


def mutated_positions(rng, folder):
    held = _positions(folder, _mutated(rng, _INSTRUMENTS))
    worth = [units * each.value(_PRICES.to_dict()) for units, each in held.instruments.values()]
    assert math.isfinite((held.cash + held.shares @ _PRICES + sum(worth)) ** 2)
    return "read"


def respelt_views(rng, folder):
    dialect, in_percent = Dialect.draw(rng), rng.random() < 0.5
    means = {(day, "KO"): rng.randint(-50, 50) / 10_000 for day in weekdays(rng, 15)}
    lines = [
        dialect.line([
            dialect.date(day), asset,
            f"{dialect.number(100 * mean, 2)}%" if in_percent else dialect.number(mean, 4),
        ])
        for (day, asset), mean in means.items()
    ]  # fmt: skip
    text = dialect.decorated(rng, [dialect.line(["Date", "Ticker", "Mean"])], lines)
    found = {(view.since, view.asset): view.mean for view in _views(folder, dialect.encode(text))}
    assert found == pytest.approx(means, abs=1e-15)


def mutated_views(rng, folder):
    for view in _views(folder, _mutated(rng, _VIEWS)):
        assert view.since <= (view.until or view.since)
        assert abs(view.mean or 0) < 1 > (view.volatility or 0)
    return "read"


@pytest.mark.parametrize(
    ("trial", "least_right"),
    [(respelt_positions, 0.8), (mutated_positions, 0), (respelt_views, 0.8), (mutated_views, 0)],
)
def test_a_table_gives_its_meaning_or_a_message(trial, least_right, tmp_path):
    outcomes = fuzz(trial, 40, tmp_path)
    assert outcomes["right"] >= least_right * outcomes.total()


def test_a_long_ticker_of_an_option_is_not_quoted_whole(tmp_path):
    lines = [_INSTRUMENTS[0], _INSTRUMENTS[3].replace("KO", "9" * 5000)]
    with pytest.raises(UserError, match=r"line 2: '9+ \.\.\. 9+' has no price"):
        _positions(tmp_path, "\n".join(lines).encode())
