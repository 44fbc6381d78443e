"""Downloads through the real yfinance, from a stand-in on loopback.

Its charts have the fields that yfinance 1.9 reads (scrapers/history.py). Their faults follow that
project's issues: closes adjusted for splits (109), a negative adjusted close (138) and jitter
(1038, 1871). The ECB's archive has the layout that public readers of eurofxref-hist.zip expect.
"""

import datetime as dt
import io
import json
import threading
import urllib.parse
import urllib.request
import zipfile
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace
from zoneinfo import ZoneInfo

import dagster as dg
import numpy as np
import pandas as pd
import pytest

from pipelines.alerts import Notifier, _conditions, _notify
from pipelines.config import DownloadConfig
from pipelines.definitions import build_definitions
from pipelines.defs.names import asset_key
from pipelines.errors import UserError
from pipelines.freshness import price_freshness
from pipelines.ingest import _downloads, _yahoo
from tests.pipelines.warehouse import UNIVERSE, Warehouse, small_prices

MODEL = """
[models.m]
universe = "us"
kind = "historical"
window = 100
[portfolios.equal]
model = "m"
objective = { kind = "equal" }
[execution]
workers = 1
"""
RATES = "observation_date,DTB3\n2020-03-02,1.13\n2020-03-03,\n2020-03-04,.\n2020-03-05,0.61\n"
PRICES = small_prices()
NEW_YORK = ZoneInfo("America/New_York")


def chart(symbol, prices, closes=None, events=None, **facts):
    """Yahoo's reply, by default with closes 10 above the adjusted ones."""
    closes = prices + 10 if closes is None else closes
    opens = (prices.index + pd.Timedelta("9h30m")).tz_localize("America/New_York")
    quote = dict.fromkeys(("open", "high", "low", "close"), closes.tolist())
    meta = {
        "symbol": symbol, "currency": "USD", "instrumentType": "EQUITY", "priceHint": 2,
        "exchangeTimezoneName": "America/New_York", "validRanges": ["1d", "max"],
    } | facts  # fmt: skip
    indicators = {
        "quote": [quote | {"volume": [1] * len(prices)}],
        "adjclose": [{"adjclose": prices.tolist()}],
    }
    result = {"meta": meta, "timestamp": opens.as_unit("s").asi8.tolist(), "indicators": indicators}
    result |= {"events": events} if events else {}
    return json.dumps({"chart": {"result": [result], "error": None}})


@pytest.fixture
def vendor(monkeypatch, tmp_path):
    """Answers with `replies[symbol]` in turn, each a status and a body. The last one repeats."""
    replies = {}

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            queue = replies[urllib.parse.parse_qs(self.path.partition("?")[2])["id"][0]]
            status, body = queue.pop(0) if len(queue) > 1 else queue[0]
            self.send_response(status)
            self.end_headers()
            self.wfile.write(body if isinstance(body, bytes) else body.encode())

        def log_message(self, *arguments):
            pass

    server = HTTPServer(("127.0.0.1", 0), Handler)
    threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
    address = f"http://127.0.0.1:{server.server_port}/"

    def get(self, url, **options):
        with urllib.request.urlopen(f"{address}?id={url.rsplit('/', 1)[1]}") as reply:
            text = reply.read().decode()
        return SimpleNamespace(text=text, json=lambda: json.loads(text), status_code=200)

    def forbid(*arguments, **options):
        pytest.fail("yfinance tried to use the network")

    yfinance = pytest.importorskip("yfinance")
    yfinance.set_tz_cache_location(str(tmp_path / "cache"))
    for name, stand_in in (("get", get), ("cache_get", get), ("_make_request", forbid)):
        monkeypatch.setattr(yfinance.data.YfData, name, stand_in)
    monkeypatch.setattr("curl_cffi.requests.Session.request", forbid)
    monkeypatch.setattr(yfinance.Ticker, "_get_ticker_tz", lambda *_, **__: "America/New_York")
    monkeypatch.setattr(_downloads, "_PAUSE", 0)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    yield SimpleNamespace(replies=replies, address=address)
    server.shutdown()
    server.server_close()


def download(vendor, root, **symbols):
    settings = DownloadConfig(**symbols, retries=2, retry_seconds=0, fred_url=vendor.address)
    return _downloads.download_all(root, "us", settings)


def test_a_run_downloads_first_and_after_a_failure_says_how_old_the_data_is(vendor, tmp_path):
    settings = f"""risk_free = "downloads/us/fred/DTB3.csv"
[universes.us.download]
yahoo = ["JPM", "KO"]
fred = ["DTB3"]
retry_seconds = 0
fred_url = "{vendor.address}"
"""
    universe = UNIVERSE.replace('prices = ["prices/*"]', "").replace("02-25", "03-17")
    warehouse = Warehouse(tmp_path / "w", universe + settings + MODEL)
    vendor.replies |= {name: [(503, ""), (200, chart(name, PRICES[name]))] for name in PRICES}
    vendor.replies["DTB3"] = [(429, ""), (500, ""), (200, RATES)]
    warehouse.cli("run")
    assert warehouse.column("SELECT attempts FROM downloads WHERE succeeded ORDER BY symbol") == [
        3,
        2,
        2,
    ]
    stored = warehouse.query("FROM prices WHERE asset = 'KO' ORDER BY date")
    assert stored["date"].tolist() == PRICES.index.tolist()
    assert stored["price"].tolist() == pytest.approx(PRICES["KO"].tolist())
    assert stored["close"].tolist() == pytest.approx((PRICES["KO"] + 10).tolist())
    cash = warehouse.column("SELECT risk_free FROM reference_returns WHERE date = '2020-03-18'")
    assert cash == pytest.approx([1.0061 ** (1 / 365) - 1])

    vendor.replies["KO"] = [(503, "")]
    output = " ".join(warehouse.cli("run").split())
    assert "KO was not downloaded" in output
    assert "ends on 2020-03-18" in output
    assert warehouse.query("FROM prices WHERE asset = 'KO' ORDER BY date").equals(stored)
    graph = build_definitions(
        warehouse.paths, warehouse.paths.config.read_text()
    ).resolve_asset_graph()
    assert asset_key("downloads", "us") in graph.get(asset_key("raw_prices", "us")).parent_keys


NOT_FOUND = {"chart": {"result": None, "error": {"code": "Not Found", "description": "No data"}}}


@pytest.mark.parametrize(
    ("source", "reply", "attempts", "why"),
    [
        ("fred", (404, ""), 1, "no such series"),
        ("fred", (200, ""), 3, "not a table"),
        ("fred", (200, "<html>Busy</html>"), 3, "not a table"),
        ("fred", (200, "observation_date,DTB3\n"), 3, "empty"),
        ("yahoo", (200, json.dumps(NOT_FOUND)), 3, "No data"),
        ("yahoo", (200, "Will be right back"), 3, "DOWN"),
        ("yahoo", (200, chart("KO", PRICES["KO"][-5:])), 3, "lacks 447 days"),
    ],
    ids=["unknown", "nothing", "page", "no rows", "delisted", "outage", "cut short"],
)
def test_a_bad_reply_leaves_the_old_file(vendor, tmp_path, source, reply, attempts, why):
    symbol, good = ("DTB3", RATES) if source == "fred" else ("KO", chart("KO", PRICES["KO"]))
    vendor.replies[symbol] = [(200, good), reply]
    [first] = download(vendor, tmp_path, **{source: [symbol]})
    before = (path := tmp_path / f"downloads/us/{source}/{symbol}.csv").read_bytes()
    [second] = download(vendor, tmp_path, **{source: [symbol]})
    assert (first.succeeded, second.succeeded, second.attempts) == (True, False, attempts)
    assert why in second.detail
    assert (second.last_date, path.read_bytes()) == (first.last_date, before)


def test_a_source_that_is_down_is_not_asked_for_every_symbol(vendor, tmp_path):
    vendor.replies |= {name: [(503, "")] for name in "ABCDE"}
    results = download(vendor, tmp_path, fred=list("ABCDE"))
    assert [each.attempts for each in results] == [3, 3, 3, 0, 0]
    assert all("503" in each.detail for each in results)


def test_a_first_download_that_fails_is_explained(vendor, tmp_path):
    config = '[universes.us]\ndownload = { yahoo = ["KO"], retries = 0 }\n'
    vendor.replies["KO"] = [(503, "")]
    output = Warehouse(tmp_path / "w", config).cli("run", fails=True)
    assert "There is no earlier file" in output
    assert "No prices of us have been downloaded" in output


def stamp(day, time="09:30"):
    return int(pd.Timestamp(f"{pd.Timestamp(day):%Y-%m-%d} {time}", tz=NEW_YORK).timestamp())


def saved(root, symbol="KO"):
    return pd.read_csv(root / f"downloads/us/yahoo/{symbol}.csv", index_col=0, parse_dates=True)


def fetching(root, vendor, settings, rest=MODEL):
    config = f"[universes.us]\nstart = 2020-02-14\n{settings}\n"
    config += f'retries = 0\necb_url = "{vendor.address}?id=ecb"\n'
    return Warehouse(root, config + rest)


def ecb_archive(days):
    lines = [f"{day:%Y-%m-%d},1.1,N/A,0.88," for day in days[::-1]]
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr("eurofxref-hist.csv", "\n".join(["Date,USD,CYP,GBP,", *lines]))
    return content.getvalue()


def test_pence_are_not_taken_for_dollars(vendor, tmp_path):
    vendor.replies["VOD.L"] = [
        (200, chart("VOD.L", pence := 100 * PRICES["JPM"], pence, currency="GBp"))
    ]
    vendor.replies |= {
        "KO": [(200, chart("KO", PRICES["KO"]))],
        "ecb": [(200, ecb_archive(PRICES.index))],
    }
    settings = 'currency = "USD"\n[universes.us.download]\nyahoo = ["VOD.L", "KO"]\necb = true'
    warehouse = fetching(tmp_path, vendor, settings, "")
    with pytest.raises(UserError, match="in GBP, and there is no rate"):
        warehouse.run(downloads=True)
    warehouse.edit("currency =", 'fx = { EUR = "downloads/us/ecb/rates.csv" }\ncurrency =')
    warehouse.run(downloads=True)
    closes = warehouse.column("SELECT close FROM prices WHERE asset = 'VOD.L' ORDER BY date")
    np.testing.assert_allclose(closes, PRICES["JPM"] * 1.1 / 0.88)
    (tmp_path / "assets.csv").write_text("asset,currency\n*,USD\n")
    warehouse.edit("currency =", 'assets = "assets.csv"\ncurrency =')
    with pytest.raises(UserError, match=r"has VOD.L in USD, and Yahoo quotes it in GBp"):
        warehouse.run()


def test_check_warns_of_rates_that_come_once_a_week(tmp_path):
    settings = 'currency = "USD"\nassets = "assets.csv"\nfx = { EURUSD = "DEXUSEU.csv" }\n'
    warehouse = Warehouse(tmp_path, UNIVERSE + settings)
    (tmp_path / "assets.csv").write_text("asset,currency\n*,USD\nKO,EUR\n")
    pd.Series(1.1, PRICES.index, name="DEXUSEU").to_csv(tmp_path / "DEXUSEU.csv")
    assert "download.ecb = true" in " ".join(warehouse.cli("check").split())


@pytest.mark.parametrize(("time", "kept"), [("11:00", False), ("13:05", False), ("13:30", True)])
def test_a_bar_is_a_close_once_its_own_session_is_over(vendor, tmp_path, monkeypatch, time, kept):
    """This session ends early, which only the reply can tell."""
    day = PRICES.index[-1]
    session = {"start": stamp(day), "end": stamp(day, "13:00"), "gmtoffset": 0, "timezone": "EDT"}
    reply = chart("KO", PRICES["KO"], currentTradingPeriod={"regular": session})
    vendor.replies["KO"] = [(200, reply)]
    monkeypatch.setattr(_yahoo, "now", lambda: dt.datetime.fromtimestamp(stamp(day, time), dt.UTC))
    [done] = download(vendor, tmp_path, yahoo=["KO"])
    assert done.last_date == PRICES.index[-1 if kept else -2].date()


def test_negative_adjusted_closes_long_ago_cost_no_day(vendor, tmp_path):
    closes, day = PRICES["KO"], PRICES.index[50]
    adjusted = closes.mask(closes.index < day, -closes) * 0.9
    events = {"dividends": {"0": {"amount": 2.0, "date": stamp(closes.index[20])}}}
    vendor.replies["KO"] = [(200, chart("KO", adjusted, closes, events))]
    download(vendor, tmp_path, yahoo=["KO"])
    expected = closes.pct_change()
    expected.iloc[20] += 2.0 / closes.iloc[19]
    np.testing.assert_allclose(
        saved(tmp_path)["Adj Close"].pct_change()[1:], expected[1:], atol=1e-12
    )


class Exchange:
    """KO pays 0.41 on 21 February and splits 4 for 1 on 3 March. `PRICES` are total returns."""

    EX_DAY, SPLIT_DAY = pd.Timestamp("2020-02-21"), pd.Timestamp("2020-03-03")

    def __init__(self):
        self._random = np.random.default_rng(0)
        after = PRICES["KO"][self.EX_DAY]
        self.closes = PRICES.copy()
        self.closes.loc[PRICES.index < self.EX_DAY, "KO"] *= (after + 0.41) / after
        self.closes.loc[self.SPLIT_DAY :, "KO"] /= 4

    def reply(self, symbol, day):
        closes, events = self.closes[symbol][:day].copy(), {}
        ratio = 4 if symbol == "KO" and day >= self.SPLIT_DAY else 1
        closes[closes.index < self.SPLIT_DAY] /= ratio
        if symbol == "KO" and day >= self.EX_DAY:
            events["dividends"] = {"0": {"amount": 0.41 / ratio, "date": stamp(self.EX_DAY)}}
        if ratio > 1:
            split = {"numerator": 4, "denominator": 1, "splitRatio": "4:1"}
            events["splits"] = {"0": split | {"date": stamp(self.SPLIT_DAY)}}
        adjusted = PRICES[symbol][:day] * closes.iloc[-1] / PRICES[symbol][:day].iloc[-1]
        adjusted *= 1 + self._random.normal(0, 1e-7, len(adjusted))
        return chart(symbol, adjusted, closes, events)


def test_a_split_a_dividend_and_jitter_restate_no_price_and_a_correction_does(vendor, tmp_path):
    exchange, files = Exchange(), []
    for day in ("2020-02-20", "2020-02-21", "2020-03-04", "2020-03-18"):
        if day == "2020-03-18":
            exchange.closes.loc["2020-02-03", "KO"] += 0.01
        vendor.replies["KO"] = [(200, exchange.reply("KO", pd.Timestamp(day)))]
        download(vendor, tmp_path, yahoo=["KO"])
        files.append(saved(tmp_path))
    assert files[2][: len(files[0])].equals(files[0])
    assert files[3][: len(files[2])].compare(files[2]).index.tolist() == [
        pd.Timestamp("2020-02-03")
    ]
    np.testing.assert_allclose(files[3]["Close"], exchange.closes["KO"], rtol=1e-12)
    np.testing.assert_allclose(
        files[3]["Adj Close"].pct_change(), PRICES["KO"].pct_change(), atol=1e-6
    )


@pytest.mark.slow
def test_a_month_of_evenings_gives_the_right_results_and_each_alert_once(
    vendor, tmp_path, monkeypatch
):
    """Yahoo is down on two evenings, and the machine from a Friday afternoon to the Sunday."""
    settings = 'calendar = "XNYS"\n[universes.us.download]\nyahoo = ["JPM", "KO"]'
    rest = MODEL + '[books.b]\npositions = "held.csv"\nportfolio = "equal"\n'
    rest += '[alerts]\nwebhook_env = "HOOK"\non = ["stale-prices", "doubt", "failed-run"]\n'
    warehouse, exchange, sent = fetching(tmp_path / "daily", vendor, settings, rest), Exchange(), []
    (warehouse.paths.root / "held.csv").write_text("asset,shares,date\nKO,1000,2020-02-14\n")
    monkeypatch.setattr(
        _notify, "channels", lambda *_: {"list": lambda _, a: sent.append((today, a.subject))}
    )
    loaded = build_definitions(warehouse.paths, warehouse.paths.config.read_text())
    schedule, ran = loaded.resolve_schedule_def("daily_us_after_close"), []
    for day in pd.date_range("2020-02-18", "2020-03-18"):
        today, now = f"{day:%m-%d}", dt.datetime.combine(day.date(), dt.time(18), NEW_YORK)
        context = dg.build_schedule_context(
            scheduled_execution_time=now, repository_def=loaded.get_repository_def()
        )
        if today in ("03-06", "03-07") or not schedule.evaluate_tick(context).run_requests:
            continue
        for name in ("JPM", "KO"):
            is_down = today in ("02-25", "02-26")
            vendor.replies[name] = [(503, "") if is_down else (200, exchange.reply(name, day))]
        monkeypatch.setattr(_yahoo, "now", lambda now=now: now + dt.timedelta(hours=7))
        monkeypatch.setattr(
            _conditions, "price_freshness", lambda *given, now=now: price_freshness(*given[:3], now)
        )
        warehouse.run(downloads=True)
        Notifier(warehouse.paths, print).after_run("")
        ran.append(today)
    assert "03-08" in ran and not {"02-22", "02-23", "03-14", "03-15"} & set(ran)
    assert sorted(sent) == [
        ("02-25", "A download of us failed"),
        ("02-25", "The prices of us are stale"),
    ]
    assert warehouse.column("SELECT count(*) FROM raw_prices_history") == [2 * len(PRICES)]
    assert warehouse.query("FROM weights_history WHERE superseded_by NOT NULL").empty
    assert warehouse.query("FROM data_issues").empty
    assert warehouse.column("SELECT value FROM actions ORDER BY date") == pytest.approx([0.41, 4])
    paid = warehouse.query("SELECT as_of, price FROM orders WHERE asset = 'KO'").set_index("as_of")
    np.testing.assert_allclose(paid["price"], exchange.closes["KO"][paid.index])
    [value] = warehouse.column("SELECT DISTINCT value FROM book_risk WHERE as_of = '2020-03-18'")
    assert value == pytest.approx(4000 * exchange.closes["KO"].iloc[-1])
    clean = Warehouse(
        tmp_path / "clean", UNIVERSE.replace("02-25", "02-14") + MODEL, PRICES[["JPM", "KO"]]
    )
    clean.run()
    risk = "SELECT var FROM portfolio_risk ORDER BY as_of, level"
    np.testing.assert_allclose(warehouse.column(risk), clean.column(risk), rtol=1e-4)
