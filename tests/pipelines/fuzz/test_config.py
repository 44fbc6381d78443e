"""A config with every kind of model and objective, changed at random."""

import json
import re
from contextlib import suppress
from pathlib import Path

import pytest

from pipelines.commands.check import check_warehouse
from pipelines.config import parse_config
from pipelines.errors import UserError
from tests.pipelines.fuzz.rounds import fuzz, scrambled
from tests.pipelines.warehouse import ONE_OF_EACH, UNIVERSE, Warehouse, small_prices

_KINDS = [path.read_text() for path in sorted(Path(__file__).parents[1].glob("kinds/*.toml"))]
_FURTHER = """
limits = [{ measure = "weight", max = 0.5, of = "KO" }, { measure = "var", max = 0.1, horizon = 1 }]
rebalance = 5

[risk]
levels = [0.99]
horizons = [1, 10]

[stress]
window = 250
shocks.oil = { returns = { XOM = -0.3 }, spread = true }
episodes.own = { start = 2020-02-03, end = 2020-03-02 }
proxies = { KO = "JPM" }
"""
_MARKET = """risk_free = 0.03
benchmark = "MSFT"
close_at = 16:00:00
timezone = "UTC"
min_coverage = 0.5
files."*" = { separator = ",", encoding = "utf-8", header_line = 1, date_column = "Date" }
"""
_WHOLE = UNIVERSE + _MARKET + ONE_OF_EACH + _FURTHER
_CONFIGS = [_WHOLE, *(UNIVERSE + text for text in _KINDS)]
_VALUE = re.compile(r'(?<== )"[^"]*"|(?<== )[\w.:-]+|(?<== )\[[^\[\]]*\]|(?<== )\{[^{}]*\}')
_TEXTS = ["", " ", "\0", "\n", '"', ".", "~nobody-at-all/x", "x" * 5000, "é", "undefined", "KO"]
_ODD_VALUES = [
    *map(json.dumps, _TEXTS + [[text] for text in _TEXTS]),
    *("0", "-1", "0.5", "18", "1e308", "1e-308", "nan", "inf", "9" * 18, "9" * 30, "9" * 5000),
    *("true", "[]", "[[]]", "[1, 2, 3]", "[9999999, 9999999]", "{}", "{ kind = [] }", "{ a = 1 }"),
    *("0001-01-01", "9999-12-31", "2020-03-02T10:00:00Z", "23:59:59", "[" * 3000 + "]" * 3000),
]


def _with_an_odd_value(rng, text):
    found = rng.choice(list(_VALUE.finditer(text)))
    return text[: found.start()] + rng.choice(_ODD_VALUES) + text[found.end() :]


def odd_value(rng, folder):
    parse_config(_with_an_odd_value(rng, rng.choice(_CONFIGS)))
    return "read"


def scrambled_text(rng, folder):
    parse_config(scrambled(rng, _WHOLE.encode()).decode(errors="replace"))
    return "read"


def misspelt_key(rng, folder):
    """No slip in the name of a setting leaves its default in force."""
    text = rng.choice(_CONFIGS)
    keys = re.finditer(r"(?m)(?:^|(?<=[{,] ))[a-z_]{3,}(?= = [^{])", text)
    at = (found := rng.choice(list(keys))).start() + rng.randrange(len(found[0]))
    with pytest.raises(UserError):
        parse_config(text[:at] + "q" + text[at:])


def checked(rng, folder):
    """What passes as a config must also meet the prices without a traceback."""
    for _ in range(20):
        with suppress(UserError):
            parse_config(config := _with_an_odd_value(rng, _WHOLE))
            break
    list(check_warehouse(Warehouse(folder, config, small_prices().iloc[-300:]).paths))
    return "read"


def test_the_unchanged_configs_are_usable(tmp_path):
    assert all(parse_config(text).models for text in _CONFIGS)
    assert list(check_warehouse(Warehouse(tmp_path, _WHOLE, small_prices().iloc[-300:]).paths))


@pytest.mark.parametrize(
    ("trial", "rounds"), [(odd_value, 100), (scrambled_text, 200), (misspelt_key, 40), (checked, 8)]
)
def test_a_config_is_read_or_its_mistake_is_named(trial, rounds, tmp_path):
    assert fuzz(trial, rounds, tmp_path)
