"""What changes of the past is announced, what vanishes is refused, and what was published stays."""

import os
import re
import shutil
import time
import zipfile
from dataclasses import replace

import dagster as dg
import pandas as pd
import pytest

from pipelines.definitions import build_definitions
from pipelines.engine import Graph
from pipelines.errors import UserError
from pipelines.instance import open_instance
from pipelines.paths import bundled
from pipelines.stages import GRAPH
from pipelines.store import open_for_writing
from tests.pipelines.warehouse import Warehouse, small_prices

CONFIG = """
[universes.us]
prices = ["prices/*"]
calendar = "XNYS"
start = 2020-03-09
[models.m]
universe = "us"
kind = "historical"
window = 100
[portfolios.p]
model = "m"
objective = { kind = "fixed", weights = { JPM = 0.5, KO = 0.5 } }
[books.mine]
portfolio = "p"
positions = "positions.csv"
rate = 0.01
[execution]
workers = 1
"""
VAR = "SELECT var FROM {} WHERE as_of = '{}' AND level = 0.99 AND horizon = 1"
OPTION = "asset,shares,type,strike,expiry,multiplier,volatility\nJPM,2000\nJPM,9,put,90,2020-09-18,100,0.4\n"  # noqa: E501


def corrected():
    prices = small_prices()
    prices.loc["2020-03-12", "JPM"] *= 0.9
    return prices


def files(warehouse, pattern):
    return {path.name: path.read_bytes() for path in warehouse.paths.root.glob(pattern)}


def told(warehouse, kind):
    return warehouse.query(f"FROM revision_history WHERE kind = '{kind}'")


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    warehouse = Warehouse(tmp_path_factory.mktemp("finished"), CONFIG)
    (warehouse.paths.root / "positions.csv").write_text("asset,shares\nJPM,2000\nMSFT,100\n")
    assert "Revised" not in warehouse.cli("run")
    return warehouse


@pytest.fixture
def copy(finished, tmp_path):
    warehouse = Warehouse(tmp_path)
    ignored = shutil.ignore_patterns(".state")
    shutil.copytree(finished.paths.root, tmp_path, ignore=ignored, dirs_exist_ok=True)
    return warehouse


def test_a_correction_is_announced_and_every_record_stays(copy):
    orders, pages = files(copy, "orders/p/*"), files(copy, "reports/2*")
    [old] = copy.column(VAR.format("portfolio_risk", "2020-03-18"))
    copy.write_prices(corrected())
    output = copy.cli("run")
    [new] = copy.column(VAR.format("portfolio_risk", "2020-03-18"))
    was, now = (each.loc["2020-03-12", "JPM"] for each in (small_prices(), corrected()))
    for text in (output, re.sub("</?time>", "", copy.paths.report.read_text())):
        assert f"JPM changed from {was:.8g} to {now:.8g} on 2020-03-12" in text
        assert "differ from 2020-03-12 on, as prices/stocks.csv changed" in text
        assert f"p changed on 5 days from 2020-03-12: from {old:.2%} to {new:.2%} on" in text
        assert "VaR of book mine changed" in text and "value of portfolio p changed" in text

    kept = files(copy, "orders/p/*")
    assert kept.pop("2020-03-18-superseded-1.csv") == orders.pop("2020-03-18.csv")
    assert orders.items() <= kept.items()
    assert "2020-03-11-revised-1.csv" not in kept
    for name in ("2020-03-12-revised-1.csv", "2020-03-18.csv"):
        written = pd.read_csv(copy.paths.root / "orders/p" / name).sort_values("asset")
        sql = f"SELECT abs(shares) FROM orders WHERE as_of = '{name[:10]}' ORDER BY asset"
        assert written["quantity"].tolist() == copy.column(sql)
    assert files(copy, "reports/2*").keys() == {"2020-03-18.html", "2020-03-18-revised-1.html"}
    assert pages.items() <= files(copy, "reports/2*").items()

    records = files(copy, "orders/p/*") | files(copy, "reports/2*")
    assert "Revised" not in copy.cli("backfill", "--from", "2020-03-11", "--to", "2020-03-18")
    assert files(copy, "orders/p/*") | files(copy, "reports/2*") == records


def without(asset, days=slice(None)):
    prices = small_prices()
    prices.loc[days, asset] = float("nan")
    return prices


@pytest.mark.parametrize(
    ("prices", "why"),
    [
        (without("KO"), "holdings of KO: 452 prices of KO from 2018-06-01 to 2020-03-18"),
        (without("MSFT", slice("2020-03-10", None)), "holdings of MSFT: 7 prices"),
        (small_prices()[:"2020-03-17"], "end before the results, which go to 2020-03-18"),
        (without("XOM"), "452 in all"),
        (small_prices()["2018-09-01":], "260 in all"),
    ],
)
def test_lost_prices_stop_the_run_before_anything_changes(prices, why, copy):
    def state():
        views = "raw_prices_history", "portfolio_risk", "book_orders"
        return files(copy, "orders/p/*"), [copy.query(f"FROM {v}").to_csv() for v in views]

    before = state()
    copy.write_prices(prices)
    with pytest.raises(UserError, match=f"{why}.*prices/stocks.csv.*--accept-lost-prices"):
        copy.run()
    assert state() == before


def test_a_few_deleted_prices_or_a_rolling_window_are_only_announced(copy):
    copy.write_prices(without("KO", "2020-03-10")[1:])
    copy.run()
    lost = told(copy, "price_removed").set_index("subject")["days"]
    assert lost.to_dict() == {"KO": 2, "JPM": 1, "MSFT": 1, "XOM": 1}


def test_the_flag_accepts_a_truncated_file_and_the_orders_stay(copy):
    orders = files(copy, "orders/p/*")
    copy.write_prices(small_prices()[:"2020-03-13"])
    assert "fewer prices than the last run had: 3 of JPM" in copy.cli("check")
    assert "--accept-lost-prices" in copy.cli("run", fails=True)
    assert "3 prices of KO from 2020-03-16" in copy.cli("run", "--accept-lost-prices")
    orders["2020-03-18-superseded-1.csv"] = orders.pop("2020-03-18.csv")
    assert files(copy, "orders/p/*") == orders


@pytest.mark.filterwarnings("ignore::dagster.BetaWarning")
def test_the_ui_has_a_job_that_accepts_and_a_sensor_goes_on(copy):
    copy.write_prices(without("XOM"))
    for path in copy.paths.root.rglob("*.csv"):
        os.utime(path, (time.time() - 100,) * 2)
    loaded = build_definitions(copy.paths, copy.paths.config.read_text())
    with open_instance(copy.paths) as instance:

        def tick(cursor=None):
            context = dg.build_sensor_context(instance, cursor, definitions=loaded)
            return loaded.resolve_sensor_def("daily_us_on_arrival").evaluate_tick(context)

        def execute(job, tags=None):
            return loaded.resolve_job_def(job).execute_in_process(instance=instance, tags=tags)

        with pytest.raises(UserError, match="accept_lost_prices"):
            execute("daily_us", (first := tick()).run_requests[0].tags)
        assert not tick(first.cursor).run_requests
        execute("accept_lost_prices_us")
        assert tick(first.cursor).run_requests
    assert "XOM" not in copy.column("SELECT DISTINCT asset FROM prices")


def test_a_truncated_file_of_exchange_rates_stops_the_run(tmp_path):
    fx = 'currency = "USD"\nassets = "assets.csv"\nfx = { EURUSD = "eur.csv" }\nstart ='
    warehouse = Warehouse(tmp_path, CONFIG.replace("start =", fx))
    (tmp_path / "positions.csv").write_text("asset,shares\nJPM,2000\n")
    (tmp_path / "assets.csv").write_text("asset,currency\n*,USD\nKO,EUR\n")
    rates = pd.Series(1.1, small_prices().index, name="EURUSD")
    rates.to_csv(tmp_path / "eur.csv")
    warehouse.run()
    rates[:"2020-02-20"].to_csv(tmp_path / "eur.csv")
    with pytest.raises(UserError, match=r"holdings of KO.*Mend eur.csv"):
        warehouse.run()
    assert not warehouse.query("FROM portfolio_risk")["stale"].any()


def test_new_settings_and_new_code_say_why(copy):
    copy.edit("window = 100", "window = 250")
    copy.run()
    [cause] = told(copy, "cause")["detail"]
    assert "of m, p are computed again" in cause and "model.window from 100 to 250" in cause
    assert len(told(copy, "portfolio_risk")) == 1

    with open_for_writing(copy.paths) as store:  # as a release with a fault left it
        store.execute("UPDATE store.returns SET growth = 2 WHERE date = '2020-03-11'")
    newer = {"code_version": "new", "correction": "a day was doubled"}
    names = "returns", "portfolio_risk"
    graph = Graph([replace(s, **newer) if s.name in names else s for s in GRAPH.stages])
    sql = f"SELECT detail FROM revision_history WHERE run_id = '{copy.run(graph=graph)}'"
    causes = " ".join(copy.column(sql))
    assert "from 2020-03-11 on, as this release computes returns differently: a day was" in causes
    assert "from the start, as this release computes portfolio_risk differently" in causes


def test_old_reports_are_packed_and_not_lost(copy):
    page = (copy.paths.root / "reports/2020-03-18.html").rename(
        copy.paths.root / "reports/2020-03-17.html"
    )
    content = page.read_bytes()
    os.utime(page, (time.time() - 31 * 86_400,) * 2)
    copy.cli("run")
    with zipfile.ZipFile(copy.paths.root / "reports/archive/2020-03-17.zip") as archive:
        assert archive.read(page.name) == content and not page.exists()


@pytest.mark.parametrize(
    ("held", "is_kept"),
    [(OPTION, True), ("asset,shares\nJPM,2000\ncash,5000\n", False), (OPTION, False)],
)
def test_a_books_earlier_days_follow_a_correction_with_what_was_held_then(held, is_kept, tmp_path):
    late, right = (Warehouse(tmp_path / name, CONFIG) for name in ("late", "right"))
    right.write_prices(corrected())
    for warehouse in (late, right):
        (warehouse.paths.root / "positions.csv").write_text(held)
        warehouse.run("2020-03-16")
    if not is_kept:
        with open_for_writing(late.paths) as store:
            store.execute("DELETE FROM store.book_files")
    (late.paths.root / "positions.csv").write_text("asset,shares\nKO,1\n")
    late.write_prices(corrected())
    late.run()
    if held == OPTION and not is_kept:
        assert "cannot be measured again: 1 day of mine from 2020-03-16" in late.cli("status")
        return
    sql = f"{VAR.format('book_risk', '2020-03-16')} AND NOT stale"
    assert late.column(sql) == pytest.approx(right.column(sql)) != []
    assert "Every result is current" in late.cli("status")


@pytest.mark.parametrize("is_every_weekday", [True, False])
def test_the_migration_recomputes_just_the_weights_on_a_miscounted_year(is_every_weekday, tmp_path):
    prices, config = small_prices(), CONFIG.replace('calendar = "XNYS"', "").partition("[books")[0]
    if is_every_weekday:
        prices.index = pd.bdate_range(end=prices.index[-1], periods=len(prices))
    config += '[portfolios.target]\nmodel = "m"\n'
    config += 'objective = { kind = "volatility-target", volatility = 0.1 }'
    warehouse = Warehouse(tmp_path, config, prices)
    warehouse.run()
    with open_for_writing(warehouse.paths) as store:
        store.execute((bundled("sql") / "migrations/002/15_days_a_year.sql").read_text())
    again = {(stage, "target"): "2020-03-09" for stage in ("weights", "portfolio_risk")}
    assert warehouse.computed(warehouse.run()) == (again if is_every_weekday else {})
    assert len(told(warehouse, "cause")) == is_every_weekday
