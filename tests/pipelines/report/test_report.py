import copy
import datetime as dt
import json
import os
import re
import shutil
import time

import numpy as np
import pandas as pd
import pytest

from pipelines.engine import Run
from pipelines.ingest import load_config
from pipelines.paths import Paths
from pipelines.report import _html, publish_report, summarise
from pipelines.stages import GRAPH, rolling_fit
from pipelines.store import open_for_writing, open_snapshot
from tests.browser import PHONE, browser, visit  # noqa: F401
from tests.data import sample_prices
from tests.pipelines.warehouse import UNIVERSE, Warehouse, small_prices

TICKER, OTHER_TICKER = "<img src=x onerror=alert(1)>", "</script><b>{{7*7}}&amp;"
NAME = "<i>it's</i>"
CONFIG = f"""{UNIVERSE}
benchmark = "index.csv"
assets = "assets.csv"

[models.copula]
universe = "us"
window = 250
scenarios = 2000
marginal = {{ kind = "garch", variance = "gjr", distribution = "t" }}

[models.recommended]
universe = "us"
window = 250

[portfolios.min_es]
model = "copula"
objective = {{ kind = "min-risk", risk = "cvar" }}
constraints = {{ max_weight = 0.6 }}
cost_bps = 5
limits = [{{ measure = "var", max = 0.02 }}, {{ measure = "gross", max = 2 }}]

[portfolios."{NAME}"]
model = "recommended"
objective = {{ kind = "equal" }}
rebalance = "monthly"

[books.mine]
positions = "positions.csv"
portfolio = "min_es"

[stress]
shocks."<u>banks</u>" = {{ returns = {{ JPM = -0.2 }} }}

[execution]
workers = 1
"""
FIRST, LAST = "2020-03-10", "2020-03-18"


def prices_through(day):
    return small_prices().rename(columns={"KO": TICKER, "XOM": OTHER_TICKER}).loc[:day]


def write_index(warehouse, levels):
    levels.rename("index").to_csv(warehouse.paths.root / "index.csv")


def config_of(warehouse):
    return load_config(warehouse.paths.root, warehouse.paths.config.read_text())


def publish(warehouse):
    with open_for_writing(warehouse.paths) as store:
        publish_report(store, config_of(warehouse), warehouse.paths)
    return warehouse.paths.report.read_text()


def reissued(warehouse, *arguments):
    path = warehouse.cli("report", *arguments).removeprefix("Report: ").strip()
    return (warehouse.paths.root / path).read_text()


def chart_data(page):
    return json.loads(re.search(r"const CHARTS = (.*);</script>", page)[1])


def results(page):
    """The words and tables from the first answer on, and the charts."""
    return page[page.index("<article>") : page.index("<footer>")].splitlines(), chart_data(page)


@pytest.fixture(scope="module")
def reported(tmp_path_factory):
    """Reported on FIRST, and then on LAST."""
    warehouse = Warehouse(tmp_path_factory.mktemp("it's"), CONFIG, prices_through(FIRST))
    root, index = warehouse.paths.root, sample_prices().loc["2018-06-01":LAST, "PG"]
    (root / "assets.csv").write_text(f"asset,sector\nJPM,<s>Banks</s>\n{TICKER},Drinks\n")
    (root / "positions.csv").write_text(f"asset,shares\nJPM,1000\n{TICKER},500\ncash,20000\n")
    warehouse.pages = {}
    for day in (FIRST, LAST):
        warehouse.write_prices(prices_through(day))
        write_index(warehouse, index[:day])
        warehouse.run()
        warehouse.pages[day] = publish(warehouse)
    return warehouse


def copy_of(warehouse, folder):
    twin = copy.copy(warehouse)
    twin.paths = Paths.of(shutil.copytree(warehouse.paths.root, folder / "copy"))
    return twin


@pytest.fixture(scope="module")
def seen(reported, browser):  # noqa: F811
    with visit(browser, reported.paths.report.as_uri()) as opened:
        opened.page.wait_for_selector('body[data-undrawn="0"]')
        yield opened


def test_the_page_draws_every_chart_with_no_error_and_no_request(reported, seen):
    assert seen.errors == []
    assert [url for url in seen.requests if not url.startswith("data:")] == [seen.page.url]
    assert reported.paths.report.stat().st_size < 12e6
    marks = seen.page.eval_on_selector_all(
        ".chart",
        """boxes => boxes.map(box => [box.ariaLabel,
            box.querySelectorAll('.js-line, .point, .hm image').length])""",
    )
    assert all(count for _, count in marks), marks
    titles = [title for title, _ in marks]
    for words, count in {
        "Where the risk": 3, "sector": 2, "the loss to": 2, "Stress": 3, "realised": 2,
        "Weights": 2, "Wealth": 2, "Scores": 1, "Volatility": 2, "Correlations": 2,
    }.items():  # fmt: skip
        assert sum(words in title for title in titles) == count, words


def test_the_first_screen_agrees_with_the_warehouse(reported, seen):
    today = f"as_of = '{LAST}' AND level = 0.99"
    rows = reported.query(
        f"""SELECT portfolio, r.var, r.es, wealth, previous_var, traffic_light, recent_breaches,
            (SELECT count(*) FROM orders o WHERE (o.portfolio, o.as_of) = (r.portfolio, r.as_of)) n
        FROM portfolio_risk r JOIN risk_changes USING (portfolio, as_of, level)
        JOIN validation USING (portfolio, as_of, level) JOIN performance USING (portfolio)
        WHERE {today} AND date = as_of"""
    )
    assert len(rows) == 2
    for row in rows.itertuples():
        card = seen.page.locator(f'[data-portfolio="{row.portfolio}"]')
        assert card.locator("b").all_inner_texts() == [
            f"{row.var * row.wealth:,.0f}",
            f"{1e4 * (row.var - row.previous_var):+,.1f} bp",
            f"{row.n} orders" if row.n else "Nothing",
            row.traffic_light.capitalize(),
        ]
        for figure in (row.var, row.es, row.previous_var):
            assert f"{figure:.2%}" in card.inner_text()
        assert f"{row.recent_breaches} breach" in card.inner_text()
    [money] = reported.column(f"SELECT var * value FROM book_risk WHERE {today}")
    assert seen.page.inner_text('[data-book="mine"] .loss b') == f"{money:,.0f}"


def test_breached_limits_and_stale_prices_come_first(seen):
    notices = seen.page.locator("#attention li").all_inner_texts()
    assert "min_es breaches a limit: 1-day 99% VaR is" in notices[0]
    assert "days behind" in notices[1]
    tops = [seen.page.locator(each).first.bounding_box()["y"] for each in ("#attention", "article")]
    assert tops[0] < tops[1] < 400
    limits = seen.page.locator(".panel", has_text="gross exposure").inner_text()
    assert re.search(r"VaR\s+breached.*gross exposure\s+within", limits, re.S)


def test_notices_name_fallbacks_in_force_and_the_days_breach(reported, tmp_path):
    warehouse = copy_of(reported, tmp_path)
    with open_for_writing(warehouse.paths) as store:
        store.execute(
            "UPDATE store.marginal_fits SET status = 'fallback', detail = 'no fit'"
            " WHERE model = 'copula' AND as_of = '2020-03-09' AND asset IN ('JPM', 'MSFT')"
        )

        def warnings(day):
            return "\n".join(summarise(store, config_of(warehouse), day).warnings)

        fallback = "model copula, JPM, MSFT: fallback. no fit"
        assert fallback in warnings(dt.date(2020, 3, 13))
        assert fallback not in warnings(dt.date(2020, 3, 16))  # the next refit
        for day, loss, breach in store.rows(
            "SELECT date, loss, breach FROM var_outcomes WHERE portfolio = 'min_es'"
            " AND level = 0.99 ORDER BY breach DESC, loss DESC LIMIT 3"
        ):
            assert (f"min_es lost {loss:.2%} before costs" in warnings(day)) == breach


def test_the_charts_show_the_stored_figures(reported, seen):
    def traces(title):
        return seen.page.eval_on_selector(
            f'#holder-2 [aria-label*="{title}"]',
            "box => box._fullData.map(t => ({name: t.name, x: [...t.x], y: [...t.y]}))",
        )

    own = "WHERE portfolio = 'min_es'"
    [(var, es)] = reported.query(
        f"SELECT var, es FROM portfolio_risk {own} AND as_of = '{LAST}' AND level = 0.99"
    ).to_numpy()
    bars = traces("the loss to")[0]
    assert np.array(bars["y"])[np.array(bars["x"]) > var].sum() == pytest.approx(0.01, abs=0.0011)
    assert sum(traces("Where the risk")[0]["x"]) == pytest.approx(es)
    [wealth] = reported.column(f"SELECT wealth / 1e6 FROM performance {own} AND date = '{LAST}'")
    benchmark, portfolio, *_ = traces("Wealth")
    index = sample_prices()["PG"]
    assert portfolio["y"][-1] == pytest.approx(wealth)
    assert benchmark["y"][-1] == pytest.approx(index[LAST] / index["2020-02-25"])
    breaches = reported.column(
        f"SELECT date::VARCHAR FROM var_outcomes {own} AND level = 0.99 AND breach ORDER BY date"
    )
    assert breaches
    assert traces("realised")[-1]["x"] == breaches
    assert np.sum([each["y"] for each in traces("Weights")], axis=0) == pytest.approx(1)


def test_names_stay_text(seen):
    assert seen.page.locator("main :is(img, u, s, script, h2 i, svg a)").count() == 0
    words = seen.page.inner_text("main")
    labels = "".join(seen.page.locator(".chart text").all_text_contents())
    for name in (TICKER, OTHER_TICKER, NAME, "<u>banks</u>"):
        assert name in words
    for name in ("<img src=x", "</script>", NAME, "<u>banks</u>", "<s>Banks</s>"):
        assert name in labels


_MISFITS = """[...document.querySelectorAll('.chart')].filter(
    box => box.querySelector('svg')?.getAttribute('width') != box.clientWidth).length"""


def test_a_phone_needs_no_sideways_scrolling_and_paper_gets_every_chart(reported, browser):  # noqa: F811
    with visit(browser, reported.paths.report.as_uri(), PHONE) as phone:
        page = phone.page
        page.evaluate(f"addEventListener('beforeprint', () => window.misfits = {_MISFITS})")
        assert page.pdf().startswith(b"%PDF")
        assert page.evaluate("window.misfits") == 0
        page.wait_for_function(f"() => {_MISFITS} == 0")
        assert page.evaluate("document.documentElement.scrollWidth") == PHONE[0]
        assert phone.errors == []


def test_the_loss_quantiles_give_the_stored_var_and_es(reported):
    risk = reported.query(f"FROM portfolio_risk WHERE as_of = '{LAST}'")
    quantiles = reported.query(f"FROM loss_quantiles WHERE as_of = '{LAST}' ORDER BY probability")
    assert not quantiles["stale"].any()
    for row in risk.itertuples():
        own = quantiles[quantiles["portfolio"] == row.portfolio].set_index("probability")["loss"]
        assert own[row.level] == pytest.approx(row.var, rel=1e-9)
        tail = np.interp(np.linspace(row.level, 1, 2001), own.index, own)
        assert tail.mean() == pytest.approx(row.es, rel=0.02)


def test_the_correlations_are_those_of_the_forecast(reported):
    with open_snapshot(reported.paths) as store:
        run = Run(GRAPH, reported.paths, config_of(reported), store)
        for model in run.config.models:
            fit = rolling_fit(run, model).on(len(run.market("us").days) - 1)
            covariance = fit.forecast(stream=1).covariance
            pairs = store.rows(
                "SELECT asset, other, correlation FROM correlations"
                f" WHERE model = '{model}' AND as_of = '{LAST}' AND NOT stale"
            )
            assert len(pairs) == 6
            for a, b, stored in pairs:
                scale = np.sqrt(covariance[a][a] * covariance[b][b])
                assert stored == pytest.approx(covariance[a][b] / scale)


def test_a_rebuilt_day_is_the_page_of_that_day_and_changes_nothing(reported):
    before = reported.paths.snapshot.read_bytes()
    assert results(reissued(reported, "--as-of", FIRST)) == results(reported.pages[FIRST])
    assert reported.paths.snapshot.read_bytes() == before
    assert reported.paths.report.read_text() == reported.pages[LAST]


@pytest.mark.parametrize("flags", [[], ["--as-published"]])
def test_a_day_between_reports_is_complete_and_has_nothing_later(reported, flags):
    page = reissued(reported, "--as-of", "2020-03-15", *flags)
    words, charts = results(page)
    assert "Friday 13 March 2020" in page
    for expected in ("Stress tests", "Correlations", "the loss to", "Traffic light", "Ranking"):
        assert expected in page
    assert "Your book mine is left out" in page
    assert max(re.findall(r"\d{4}-\d\d-\d\d", json.dumps(charts))) == "2020-03-13"
    assert max(re.findall(r"\d{4}-\d\d-\d\d", "".join(words))) == "2020-03-16"  # the target date


def test_as_published_outlives_revisions_and_the_dated_files(reported, tmp_path):
    warehouse = copy_of(reported, tmp_path)
    between = reissued(warehouse, "--as-of", "2020-03-13", "--as-published")
    revised, index = prices_through(LAST), sample_prices().loc["2018-06-01":LAST, "PEP"]
    revised.loc["2020-03-05":, "JPM"] *= 0.4
    warehouse.write_prices(revised.assign(HD=sample_prices()["HD"]))
    write_index(warehouse, index)
    warehouse.edit("max = 0.02", "max = 0.5")
    warehouse.run()
    publish(warehouse)
    shutil.rmtree(warehouse.paths.report.parent)
    assert all(warehouse.column(f"SELECT stale FROM loss_quantiles WHERE as_of = '{FIRST}'"))

    for day, original in reported.pages.items():
        page = reissued(warehouse, "--as-of", day, "--as-published")
        assert results(page) == results(original)
        assert "breaches a limit" in page
    assert results(reissued(warehouse, "--as-of", FIRST)) != results(reported.pages[FIRST])
    page = reissued(warehouse, "--as-of", "2020-03-13", "--as-published")
    first_screen = re.compile("<article>.*</article>", re.S)
    assert first_screen.search(page)[0] == first_screen.search(between)[0]
    assert "have changed since" in page
    assert "Stress tests" not in page


def test_days_without_results_are_refused(reported, tmp_path):
    for flags in ([], ["--as-published"]):
        output = reported.cli("report", "--as-of", "2019-01-01", *flags, fails=True)
        assert "begin on 2020-02-25" in output
    config = str(reported.paths.config)
    assert "with .html" in reported.cli("report", "--output", config, fails=True)
    assert "no results" in Warehouse(tmp_path).cli("report", fails=True)


def test_only_old_pages_of_our_own_are_removed(reported, tmp_path):
    warehouse = copy_of(reported, tmp_path)
    folder, page = warehouse.paths.report.parent, reported.pages[FIRST][:1000]
    shutil.rmtree(folder)
    folder.mkdir()
    files = {
        "2020-01-02.html": (page, 31), "2020-01-03-rebuilt.html": (page, 31),
        "2020-01-06.html": (page, 29), "board.html": (page, 99),
        "2020-01-07.html": ("my notes", 99), f"{LAST}.html": ("mine too", 99),
    }  # fmt: skip
    for name, (text, age) in files.items():
        (folder / name).write_text(text)
        os.utime(folder / name, (time.time() - age * 86_400,) * 2)
    publish(warehouse)
    written = {"latest.html", "archive", f"{LAST}-revised-1.html"}
    assert {path.name for path in folder.iterdir()} == {*written, *list(files)[2:]}
    assert (folder / f"{LAST}.html").read_text() == "mine too"
    assert (reported.paths.report.parent / f"{FIRST}.html").read_text() == reported.pages[FIRST]


def test_many_portfolios_get_an_overview_and_a_page_of_bounded_size(tmp_path, monkeypatch):
    model = '[models.plain]\nuniverse = "us"\nkind = "historical"\nwindow = 250\n'
    objectives = [
        '{ kind = "fixed", weights = { JPM = 1.3, KO = -0.3 } }\nconstraints = { min_weight = -1 }',
        '{ kind = "min-risk", risk = "variance" }\ntrade_lag = 1',
        *['{ kind = "equal" }'] * 3,
    ]
    portfolios = (
        f'[portfolios.p{i}]\nmodel = "plain"\nobjective = {each}\n'
        for i, each in enumerate(objectives)
    )
    rest = "[risk]\nhorizons = [5]\n[report]\nkeep_days = 0\n[execution]\nworkers = 1\n"
    warehouse = Warehouse(tmp_path, "".join([UNIVERSE, model, *portfolios, rest]))
    warehouse.run("2020-02-25")
    assert "First day" in publish(warehouse)
    warehouse.run()
    page = publish(warehouse)
    assert "5-day 99% VaR" in page
    assert "The VaR does not include them yet" in page
    assert list(warehouse.paths.report.parent.iterdir()) == [warehouse.paths.report]
    with open_snapshot(warehouse.paths) as store:
        [overview, _] = summarise(store, config_of(warehouse)).sections
    assert len(overview.panels[0].table.rows) == 5

    monkeypatch.setattr(_html, "_MOST_BYTES", most := len(page.encode()) - 30_000)
    smaller = publish(warehouse)
    assert len(smaller.encode()) < most + 5_000
    assert 0 < len(chart_data(smaller)["figures"]) < len(chart_data(page)["figures"])


def test_each_universe_is_shown_as_it_was_when_its_own_day_was_reported(tmp_path):
    config = """
        universes.early = { prices = ["prices/stocks.csv"] }
        universes.late = { prices = ["late.csv"] }
        models.short = { universe = "early", kind = "historical", window = 440 }
        models.long = { universe = "early", kind = "historical", window = 448 }
        models.other = { universe = "late", kind = "historical", window = 445 }
        portfolios.a = { model = "short", objective = { kind = "equal" } }
        portfolios.b = { model = "long", objective = { kind = "equal" } }
        portfolios.c = { model = "other", objective = { kind = "equal" } }
        execution.workers = 1"""
    warehouse = Warehouse(tmp_path, config)
    for last in ("2020-03-17", LAST):
        small_prices().loc[:last].to_csv(tmp_path / "late.csv")
        warehouse.run()
        page = publish(warehouse)
    assert results(reissued(warehouse, "--as-published")) == results(page)
    before_the_others_began = reissued(warehouse, "--as-of", "2020-03-06")
    assert "the loss to 2020-03-09" in before_the_others_began
    assert "cannot be computed" not in before_the_others_began


def test_a_universe_without_models_has_a_page(tmp_path):
    warehouse = Warehouse(tmp_path, UNIVERSE)
    warehouse.run()
    assert "Prices through <time>2020-03-18</time>" in publish(warehouse)
    assert "No report has covered" in warehouse.cli("report", "--as-published", fails=True)


def test_a_seven_day_markets_volatility_is_of_a_year_of_365_days(tmp_path):
    prices = small_prices()
    prices.index = pd.date_range(end=LAST, periods=len(prices), name=prices.index.name)
    config = f"""[universes.coins]
    prices = "prices/*"
    calendar = "data"
    start = {LAST}
    [models.plain]
    universe = "coins"
    kind = "historical"
    window = 250"""
    warehouse = Warehouse(tmp_path, config, prices)
    warehouse.run()
    daily = prices.pct_change()[-250:].std(ddof=0).max()
    assert f'<td class="n">{daily * 365**0.5:.1%}</td>' in publish(warehouse)
