"""Input past each limit of docs/limits.md, refused by a process with little memory and time."""

import gzip
import json
import subprocess
import sys
import zipfile
from pathlib import Path

import duckdb
import pandas as pd
import pytest
import xlsxwriter

from tests.pipelines.ingest.price_files import refusal

_MEMORY, _CPU_SECONDS = 2 * 2**30, 60
_CHECK_EACH = f"""
import json, resource, sys, time
resource.setrlimit(resource.RLIMIT_DATA, ({_MEMORY}, {_MEMORY}))
resource.setrlimit(resource.RLIMIT_CPU, ({_CPU_SECONDS}, {_CPU_SECONDS}))
from click.testing import CliRunner
from pipelines.cli import main
for folder in sys.argv[1:]:
    result = CliRunner().invoke(main, ["check", "--warehouse", folder], catch_exceptions=False)
    print(json.dumps([result.exit_code, result.output[-2000:]]), flush=True)
"""
_UNIVERSE = '[universes.u]\nprices = ["prices/*"]\n'
_MODEL = '[models.m]\nuniverse = "u"\nwindow = 30\n'
_PORTFOLIO = '[portfolios.p]\nmodel = "m"\nobjective = { kind = "equal" }\n'


def _tables(name, count, body):
    return "".join(f"[{name}.n{i}]\n{body}\n" for i in range(count))


def _wide(n_assets, n_days=2):
    header = ",".join(f"S{i}X" for i in range(n_assets))
    days = pd.bdate_range("2020-01-06", periods=n_days)
    rows = (f"{day:%Y-%m-%d}" + f",{50 + i % 2}.5" * n_assets for i, day in enumerate(days))
    return "\n".join([f"Date,{header}", *rows, ""])


def _long(n_assets, day):
    rows = (f"{day(i)},S{i}X,{50 + i}.5\n" for i in range(n_assets))
    return "Date,Ticker,Close\n" + "".join(rows)


def _sparse_file(path):
    with path.open("wb") as file:
        file.truncate(10**9 + 1)


def _endless_view(path):
    with duckdb.connect(path) as database:
        database.sql(
            "CREATE VIEW v AS SELECT DATE '2020-01-06' AS Date, 5 AS Close FROM range(1e15::BIGINT)"
        )


def _stray_cell_and_no_extent(path):
    with xlsxwriter.Workbook(path.with_name(".plain")) as book:
        sheet = book.add_worksheet()
        sheet.write("A1", 1), sheet.write("XFD1000000", 1)
    with zipfile.ZipFile(path.with_name(".plain")) as plain, zipfile.ZipFile(path, "w") as out:
        for name in plain.namelist():
            out.writestr(name, plain.read(name).replace(b'<dimension ref="A1:XFD1000000"/>', b""))


def _many_members(path):
    with zipfile.ZipFile(path, "w") as archive:
        for i in range(50_001):
            archive.writestr(str(i), "")


def _two_days_of_many(path):
    path.write_text(
        _long(5001, lambda _: "2020-01-06")
        + "".join(f"2020-01-07,S{i}X,{51 + i}\n" for i in range(5001))
    )


def _days_apart(i):
    return (pd.Timestamp("1970-01-01") + pd.Timedelta(days=i)).date()


# By name: further config, the content of the price file or what writes it, and the message.
_CASES = {
    "file": ("", _sparse_file, "limit of 1,000 MB"),
    "unpacked": ("", lambda p: p.write_bytes(gzip.compress(b"0" * 2**22) * 2500), "1,000 MB"),
    "line": ("", lambda p: p.write_text("x" * 10**7), "limit of 4,000,000 characters"),
    "members": ("", _many_members, "50,000 files"),
    "sheet": ("", _stray_cell_and_no_extent, "25,000,000 cells"),
    "view": ("", _endless_view, "100,000,000 cells"),
    "columns": ("", lambda p: p.write_text(_wide(200_001)), "200,000 columns"),
    "wide": ("", lambda p: p.write_text(_wide(20_001)), "20,000 assets"),
    "long": ("", lambda p: p.write_text(_long(20_001, lambda _: "2020-01-06")), "20,000 assets"),
    "sparse": ("", lambda p: p.write_text(_long(10_001, _days_apart)), "days times assets"),
    "ticker": ("", f"Date,{'X' * 201}\n2020-01-06,5\n", "200 characters"),
    "config": ("#" * 10**6, "", "limit of 1 MB"),
    "name": (_MODEL.replace(".m]", f".{'m' * 201}]"), "", "200 characters"),
    "text": (f'assets = "{"a" * 1001}"', "", "1,000 characters"),
    "depth": ("x = " + "[" * 20 + "]" * 20, "", "16 deep"),
    "universes": (_tables("universes", 100, 'prices = "x"'), "", "limit of 100"),
    "models": (_tables("models", 201, 'universe = "u"'), "", "limit of 200"),
    "portfolios": (_tables("portfolios", 1001, _PORTFOLIO[15:]), "", "limit of 1,000"),
    "levels": (f"[risk]\nlevels = {[0.9 + i / 1000 for i in range(21)]}", "", "limit of 20"),
    "horizons": (f"[risk]\nhorizons = {list(range(1, 22))}", "", "limit of 20"),
    "horizon": ("[risk]\nhorizons = [261]", "", "260"),
    "window": (_MODEL.replace("30", "100_001"), "", "100000"),
    "scenarios": (_MODEL + "scenarios = 1_000_001", "", "1000000"),
    "modelled": (_MODEL, _two_days_of_many, "5,000 for a model"),
    "draws": (_MODEL + "scenarios = 1_000_000", _wide(51, 40), "limit of 980,392 for 51 assets"),
    "paths": (
        _MODEL + "scenarios = 1_000_000\n[risk]\nhorizons = [1, 250]", _wide(10, 40),
        "limit of 600,000 for 10 assets and a horizon of 250",
    ),
}  # fmt: skip


@pytest.fixture(scope="module")
def answers(tmp_path_factory):
    pytest.importorskip("resource", reason="this system cannot cap a process")
    root = tmp_path_factory.mktemp("limits")
    for name, (config, prices, _) in _CASES.items():
        (root / name / "prices").mkdir(parents=True)
        (root / name / "tailrace.toml").write_text(_UNIVERSE + config)
        path = root / name / "prices" / "file"
        prices(path) if callable(prices) else path.write_text(prices)
    command = [sys.executable, "-c", _CHECK_EACH, *(root / name for name in _CASES)]
    done = subprocess.run(command, capture_output=True, text=True, cwd=Path(__file__).parents[3])
    return dict(zip(_CASES, done.stdout.splitlines(), strict=False)), done.stderr


@pytest.mark.parametrize("name", _CASES)
def test_past_a_limit_is_refused_within_the_caps(name, answers):
    lines, errors = answers
    assert name in lines, errors
    code, output = json.loads(lines[name])
    assert code == 1
    assert _CASES[name][2] in output


@pytest.mark.parametrize(
    ("limit", "message"),
    [("_sources.MAX_FILES", "2 files"), ("_layouts.quotes.MAX_CELLS", "2 prices")],
)
def test_limits_hold_across_files(limit, message, tmp_path, monkeypatch):
    monkeypatch.setattr(f"pipelines.ingest.{limit}", 2)
    files = dict.fromkeys(["A.csv", "B.csv", "C.csv"], "Date,Close\n2024-03-04,5\n")
    assert f"limit of {message}" in refusal(tmp_path, files)
