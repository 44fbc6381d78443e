"""The sensor, and downloads from a stand-in on loopback."""

import datetime as dt
import json
import os
import threading
import time
import urllib.parse
import urllib.request
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace

import dagster as dg
import pandas as pd
import pytest
from dagster._core.events import JobFailureData, RunFailureReason
from dagster._core.test_utils import create_run_for_test

from pipelines.config import DownloadConfig
from pipelines.definitions import build_definitions
from pipelines.defs.names import asset_key
from pipelines.defs.partitions import is_catch_up, request_tags
from pipelines.engine import Request
from pipelines.ingest import _downloads
from pipelines.instance.abandoned import COMMAND_TAG, INTERRUPTED_TAG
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


def chart(symbol, prices):
    """Yahoo's reply, with raw closes 10 above the adjusted ones."""
    opens = (prices.index + pd.Timedelta("9h30m")).tz_localize("America/New_York")
    quote = dict.fromkeys(("open", "high", "low", "close"), (prices + 10).tolist())
    meta = {
        "symbol": symbol, "currency": "USD", "instrumentType": "EQUITY", "priceHint": 2,
        "exchangeTimezoneName": "America/New_York", "validRanges": ["1d", "max"],
    }  # fmt: skip
    indicators = {
        "quote": [quote | {"volume": [1] * len(prices)}],
        "adjclose": [{"adjclose": prices.tolist()}],
    }
    result = {"meta": meta, "timestamp": opens.as_unit("s").asi8.tolist(), "indicators": indicators}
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
            self.wfile.write(body.encode())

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


def test_the_sensor_waits_for_a_file_to_be_finished_and_fires_once(tmp_path):
    config = UNIVERSE.replace("02-25", "03-13") + MODEL
    warehouse, cursor = Warehouse(tmp_path, config, PRICES[:"2020-03-16"]), [None]
    warehouse.run()
    loaded = build_definitions(warehouse.paths, config)

    def tick(age=None):
        if age is not None:
            os.utime(tmp_path / "prices/stocks.csv", (time.time() - age,) * 2)
        context = dg.build_sensor_context(cursor=cursor[0], definitions=loaded)
        result = loaded.resolve_sensor_def("daily_us_on_arrival").evaluate_tick(context)
        cursor[0] = result.cursor
        return result.run_requests or result.skip_message

    assert "loaded already" in tick(age=100)
    warehouse.write_prices(PRICES)
    assert "still being written" in tick(age=0)
    assert "still being written" in tick(age=10)
    [request] = tick()
    assert "No file has changed" in tick()
    # The months since 2020 would each be recorded as a partition, which takes seconds.
    tags = request.tags | {"dagster/asset_partition_range_end": "2020-03-01"}
    result = loaded.resolve_job_def("daily_us").execute_in_process(tags=tags)
    assert set(warehouse.computed(result.run_id).values()) == {"2020-03-17"}


@pytest.mark.parametrize("name", ["prices/stocks.csv", "views.csv"])
def test_the_sensor_watches_a_folder_and_a_file_of_views(name, tmp_path):
    views = '[portfolios.equal.views]\nkind = "entropy-pooling"\nfile = "views.csv"\n'
    model = MODEL.replace('kind = "equal"', 'kind = "min-risk"')
    config = UNIVERSE.replace("prices/*", "prices") + model + views
    paths = Warehouse(tmp_path, config).paths
    (tmp_path / "views.csv").write_text("date,asset,mean\n2020-03-02,KO,0.001\n")
    for file in tmp_path.rglob("*.csv"):
        os.utime(file, (time.time() - 200,) * 2)
    loaded = build_definitions(paths, config)

    def tick(cursor):
        context = dg.build_sensor_context(cursor=cursor, definitions=loaded)
        return loaded.resolve_sensor_def("daily_us_on_arrival").evaluate_tick(context)

    cursor = tick(None).cursor
    assert not tick(cursor).run_requests
    os.utime(tmp_path / name, (time.time() - 100,) * 2)
    assert tick(cursor).run_requests


def test_a_killed_catch_up_is_retried_three_times_and_no_other_failure_is(tmp_path):
    paths, instance = Warehouse(tmp_path, UNIVERSE + MODEL).paths, dg.DagsterInstance.ephemeral()
    loaded, day = build_definitions(paths, UNIVERSE + MODEL), dt.date(2020, 3, 18)

    def after_failing(tags, reason=RunFailureReason.UNKNOWN, cancelled=False):
        started = dg.DagsterRunStatus.STARTED
        run = create_run_for_test(instance, "daily_us", tags=tags, status=started)
        if cancelled:
            instance.report_run_canceling(run)
        instance.report_run_failed(run, "", JobFailureData(None, reason))
        context = dg.build_sensor_context(instance, definitions=loaded)
        return loaded.resolve_sensor_def("daily_us_after_kill").evaluate_tick(context).run_requests

    tags = request_tags(Request(day), day, day)
    assert not after_failing(request_tags(Request(day, day), day, day))
    assert not after_failing(tags, RunFailureReason.STEP_FAILURE)
    assert not after_failing(tags, cancelled=True)
    assert not after_failing(tags | {COMMAND_TAG: "true"})
    assert after_failing(tags | {INTERRUPTED_TAG: "true"}, RunFailureReason.STEP_FAILURE)
    for reason in ("UNKNOWN", "UNEXPECTED_TERMINATION", "START_TIMEOUT"):
        [request] = after_failing(tags, RunFailureReason[reason])
        tags = request.tags
        assert is_catch_up(tags)
    assert not after_failing(tags)
