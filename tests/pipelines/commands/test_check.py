"""`tailrace check` names the mistakes that a run would meet only at a late stage."""

import pytest

from pipelines.config import parse_config, read_config_text
from pipelines.errors import UserError
from pipelines.ingest import load_config, price_files
from pipelines.paths import Paths
from tests.pipelines.warehouse import ONE_OF_EACH, UNIVERSE, Warehouse, small_prices

CONFIG = f"""{UNIVERSE}assets = "assets.csv"
{ONE_OF_EACH}limits = [{{ measure = "weight", of = "Energy", max = 0.5 }}]
[books.mine]
portfolio = "min_es"
positions = "positions.csv"
limits = [{{ measure = "risk-share", of = "JPM", max = 0.5 }}]
[stress]
shocks.oil = {{ returns = {{ "*" = -0.1, "sector:Energy" = -0.3 }} }}
proxies = {{ KO = "MSFT" }}
"""


@pytest.fixture
def warehouse(tmp_path):
    warehouse = Warehouse(tmp_path, CONFIG, small_prices().iloc[-280:])
    (tmp_path / "assets.csv").write_text("asset,sector\nXOM,Energy\n")
    (tmp_path / "positions.csv").write_text("asset,shares,side\nJPM,100,long\nKO,20,short\n")
    return warehouse


def test_one_day_of_prices_is_too_few_and_no_crash(warehouse):
    warehouse.write_prices(small_prices().iloc[-1:])
    assert "needs a window of 250 returns" in warehouse.cli("check", fails=True)


def test_check_says_what_a_book_holds(warehouse):
    assert "Book mine: 1 long, 1 short, 0 options or bonds" in warehouse.cli("check")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"Energy"', '"Enrgy"', "min_es.limits: there is no asset or group 'Enrgy'. Did you mean"),
        ('"JPM"', '"JMP"', "books.mine.limits: there is no asset or group 'JMP'"),
        ("sector:", "sectr:", "stress.shocks.oil: there is no asset or group 'sectr:Energy'"),
        ('"MSFT"', '"MSF"', "stress.proxies: us has no 'MSF'. Did you mean 'MSFT'?"),
        ("positions.csv", "assets.csv", "assets.csv needs a column `shares`"),
    ],
)
def test_check_names_a_misspelt_asset_or_group(old, new, message, warehouse):
    warehouse.edit(old, new)
    assert message in warehouse.cli("check", fails=True)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("start = 2020-02-25", "run_at = 18", "universes.us.run_at: give a local time"),
        ("start = 2020-02-25", 'close_at = "16:00+02:00"', "close_at: give a local time"),
        ("start = 2020-02-25", "start = 0", "universes.us.start: give a date"),
        ("= 0.6", "= true", "constraints.max_weight: give a number, not true"),
        ("scenarios = 500", "seed = false", "models.copula.seed: give a number, not false"),
    ],
)
def test_a_value_of_the_wrong_type_is_not_converted(old, new, message):
    with pytest.raises(UserError, match=message):
        parse_config(CONFIG.replace(old, new))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_config_saved_on_windows_reads_the_same(encoding, tmp_path):
    (tmp_path / "tailrace.toml").write_text(CONFIG, encoding, newline="\r\n")
    assert read_config_text(Paths(tmp_path)) == CONFIG


def test_a_proxy_for_an_asset_of_no_universe_is_refused(warehouse):
    warehouse.edit('{ KO = "MSFT" }', '{ KOO = "MSFT" }\n[universes.other]\nprices = "prices/*"')
    assert "there is no asset 'KOO'. Did you mean 'KO'?" in warehouse.cli("check", fails=True)


def test_a_pattern_passes_over_results_and_files_with_another_purpose(warehouse):
    root = warehouse.paths.root
    warehouse.edit('["prices/*"]', '["**/*.csv"]')
    warehouse.edit("cost_bps = 5", 'views = { kind = "entropy-pooling", file = "views.csv" }')
    other = '[universes.other]\nprices = ["prices/*", "vix.csv"]\nregressors.v.file = "vix.csv"'
    warehouse.edit("[stress]", f"{other}\n[stress]")
    (root / "views.csv").write_text("date,asset,mean\n2020-03-02,KO,0.001\n")
    for name in ("vix.csv", "orders/min_es/2020-03-02.csv"):
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text("date,VIX\n2020-03-02,33.4\n")
    config = load_config(root, warehouse.paths.config.read_text())
    labels = {u: [file.label for file in price_files(root, u, config)] for u in config.universes}
    assert labels == {"us": ["prices/stocks.csv"], "other": ["prices/stocks.csv", "vix.csv"]}
