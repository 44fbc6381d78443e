"""The second promise: a warehouse written by a release opens whole in every later one."""

import json

import pytest

from pipelines.paths import bundled
from pipelines.store import open_for_writing
from tests.pipelines.warehouse import small_prices
from tests.promises.formats import LAST_DAY, NEXT_DAY, contents
from tests.promises.pins import kept_warehouse

VERSIONS = sorted(int(each.name) for each in (bundled("sql") / "migrations").glob("[0-9]*"))


@pytest.fixture(params=VERSIONS)
def warehouse(request, tmp_path):
    return kept_warehouse(tmp_path, request.param)


def test_every_view_holds_what_it_held(warehouse):
    with open_for_writing(warehouse.paths):
        pass
    now = contents(warehouse.paths.snapshot)
    then = json.loads((warehouse.paths.root / "contents.json").read_text())
    assert then.pop("format_version") and then["weights"]["weight"][0] > 0
    for view, columns in then.items():
        for name, held in columns.items():
            assert now[view][name] == pytest.approx(held, rel=1e-9, nan_ok=True), (view, name)


def test_one_more_day_runs_and_keeps_every_version(warehouse):
    history = "SELECT portfolio, as_of, asset, weight, run_id FROM weights_history ORDER BY ALL"
    before = warehouse.query(history)
    warehouse.write_prices(small_prices())
    warehouse.cli("run")
    assert len(before.merge(warehouse.query(history))) == len(before)
    risk = warehouse.query(
        "SELECT as_of::VARCHAR AS day, var, stale FROM portfolio_risk"
        " WHERE portfolio = 'equal' AND horizon = 1 AND level = 0.99"
    ).set_index("day")
    assert not risk["stale"].any()
    assert risk["var"][NEXT_DAY] == pytest.approx(risk["var"][LAST_DAY], rel=0.2)


def test_every_command_that_reads_works_before_the_first_run(warehouse, tmp_path):
    before = warehouse.paths.snapshot.read_bytes()
    assert "min_es" in warehouse.cli("status")
    assert "Risk of the holdings" in warehouse.cli("explain", "--portfolio", "equal")
    warehouse.cli("report", "--as-of", "2020-03-13", "--output", str(page := tmp_path / "a.html"))
    assert "min_es" in page.read_text()
    assert warehouse.paths.snapshot.read_bytes() == before
