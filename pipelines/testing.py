"""A test that puts your own distributions, models and objectives under the five guarantees."""

import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from pipelines.config import parse_config
from pipelines.errors import UserError
from pipelines.paths import Paths, bundled
from pipelines.store import open_snapshot

__all__ = ["check_guarantees"]

_Results = dict[str, pd.DataFrame]

_UNIVERSE = '[universes.us]\nprices = ["prices.csv"]\ncalendar = "XNYS"\nstart = 2020-02-25\n'
_VIEWS = (
    *("marginal_parameters", "dependence_parameters", "risk_forecasts"),
    *("weights", "performance", "portfolio_risk"),
)
_CUT, _CORRECTED = "2020-03-04", "2020-03-12"  # neither is a refit day, unless every day is
_SILENT, _BACKFILL = "No silent wrong number", "A backfill equals the daily runs"
_RERUN = "A rerun does only what is missing or changed"


def check_guarantees(settings: str, files: Iterable[str | Path] = ()) -> None:
    """Raise an `AssertionError` that names the first guarantee which `settings` break.

    They are the TOML of some models and portfolios, and perhaps `[risk]`, on the universe "us":
    the sample's JPM, KO, MSFT and XOM in the crash of March 2020, with a halt and a newcomer.
    `files` register their kinds. Each run is a process of its own in a scratch warehouse.
    """
    sources, prices = list(map(Path, files)), _prices()
    text = f"{_UNIVERSE}{settings}\n[extensions]\nkinds = {[each.name for each in sources]}\n"
    with tempfile.TemporaryDirectory() as scratch:
        whole, daily, other, twin = (Paths.of(Path(scratch, name)) for name in "abcd")
        for paths in (whole, daily, other, twin):
            paths.root.mkdir()
            paths.config.write_text(text, encoding="utf-8")
            for file in sources:
                shutil.copy(file, paths.root)
        if not parse_config(text, whole.root).models:
            raise UserError('The settings compute nothing. Add a model with universe = "us".')
        results = _run(whole, prices)
        for view in ("marginal_fits", "dependence_fits", "weights"):
            failed = _query(whole, f"FROM {view} WHERE status = 'fallback'")["detail"]
            _require(failed.empty, _SILENT, f"{view} had to fall back: {''.join(failed[:1])}")

        first, knowing = _run(daily, prices.loc[:_CUT]), _run(other, prices, "--as-of", _CUT)
        if _difference(first, knowing):  # which chance may explain
            _same(first, _run(twin, prices.loc[:_CUT]), _BACKFILL, "two runs on the same prices")
        _same(first, knowing, "No look-ahead", "runs with and without later prices")
        _same(_run(daily, prices), results, _BACKFILL, "one run and two")

        count = "SELECT count(*) FROM computations WHERE first_date < '{}'"
        earlier = _query(whole, count.format(_CORRECTED))
        kept = _query(whole, "SELECT * EXCLUDE (superseded_by) FROM portfolio_risk_history")
        prices.loc[_CORRECTED, "JPM"] *= 1.05
        corrected = _run(whole, prices)
        same = earlier.equals(_query(whole, count.format(_CORRECTED)))
        _require(same, _RERUN, "days before a corrected price were computed again")
        _same(corrected, _run(other, prices), _RERUN, "a corrected price and one that was right")
        now = kept.merge(_query(whole, "FROM portfolio_risk_history"))
        _require(len(now) == len(kept), "Nothing is lost", "a correction removed earlier results")


def _prices() -> pd.DataFrame:
    file = bundled("warehouse") / "prices/us_stocks.csv.gz"
    sample = pd.read_csv(file, index_col=0, parse_dates=True).loc["2015":"2020-03-18"]
    prices = sample[["JPM", "KO", "MSFT", "XOM"]].assign(NEW=sample["AAPL"].loc["2019-03-08":])
    prices.loc["2020-03-03":"2020-03-04", "MSFT"] = float("nan")
    return prices


def _run(paths: Paths, prices: pd.DataFrame, *options: str) -> _Results:
    prices.to_csv(paths.root / "prices.csv")
    command = [sys.executable, "-Pc", "from pipelines.cli import main; main()", "run", *options]
    done = subprocess.run([*command, "--warehouse", paths.root], capture_output=True, text=True)
    _require(not done.returncode, _SILENT, f"the run had to stop.\n{done.stderr}")
    sql = "SELECT * EXCLUDE (run_id) FROM {} ORDER BY ALL"
    return {view: _query(paths, sql.format(view)) for view in _VIEWS}


def _query(paths: Paths, sql: str) -> pd.DataFrame:
    with open_snapshot(paths) as store:
        return store.frame(sql)


def _difference(one: _Results, other: _Results) -> str:
    for view, rows in one.items():
        try:
            pd.testing.assert_frame_equal(rows, other[view], rtol=1e-6, atol=1e-9)
        except AssertionError:
            return view
    return ""


def _same(one: _Results, other: _Results, guarantee: str, runs: str) -> None:
    view = _difference(one, other)
    _require(not view, guarantee, f"{runs} give different {view}")


def _require(holds: bool, guarantee: str, fault: str) -> None:
    if not holds:
        raise AssertionError(f'"{guarantee}" is not met: {fault}')
