"""The recipes of docs/contributing.md in a warehouse, as a file and as an installed package."""

import hashlib
import os
import shutil
import subprocess
import sys
from contextlib import closing

import dagster as dg
import pytest

from pipelines.config import digest
from pipelines.definitions import build_definitions
from pipelines.errors import UserError
from pipelines.ingest import load_config
from pipelines.pools import LocalPool
from pipelines.testing import check_guarantees
from tests.data import ROOT
from tests.pipelines.warehouse import UNIVERSE, Warehouse, assert_same_results
from tests.recipes import EXTENSIONS, GUARANTEES, IN_PYTHON, MY_KINDS, SETTINGS, install, line_of

NESTED = """
[models.mix]
universe = "us"
window = 250
kind = "ensemble"
members = [{ kind = "mirrored" }, { kind = "historical" }]

[models.plain]
universe = "us"
window = 250
kind = "historical"

[portfolios.equal]
model = "plain"
objective = { kind = "equal" }

[portfolios.scaled]
model = "plain"
objective = { kind = "volatility-target", volatility = 0.1, of = { kind = "inverse-volatility" } }

[models.fixed]
universe = "us"
window = 250
scenarios = 200
marginal = { kind = "garch", distribution = "logistic", fixed = { mu = 0 } }

[portfolios.capped]
model = "mirrored"
objective = { kind = "inverse-volatility" }
constraints = { risk_caps = [{ risk = "volatility", max = 0.09 }] }
"""
CONFIG = UNIVERSE.replace("02-25", "03-12") + EXTENSIONS + SETTINGS + NESTED
SHARES = "return candidates.covariance"


def warehouse_with(root, config=CONFIG, source=MY_KINDS):
    warehouse = Warehouse(root, config)
    (root / "my_kinds.py").write_text(source)
    return warehouse


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    warehouse = warehouse_with(tmp_path_factory.mktemp("finished"))
    warehouse.cli("run")
    return warehouse


@pytest.fixture
def copy(finished, tmp_path):
    warehouse = warehouse_with(tmp_path)
    shutil.copy(finished.paths.snapshot, warehouse.paths.snapshot)
    return warehouse


def rewrite(warehouse, old, new):
    assert old in MY_KINDS
    (warehouse.paths.root / "my_kinds.py").write_text(MY_KINDS.replace(old, new))


def python(folder, code, *path):
    """Its output, from a process of its own."""
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, [ROOT, *path]))}
    done = subprocess.run(
        [sys.executable, "-B", "-c", code],
        cwd=folder,
        env=environment,
        capture_output=True,
        text=True,
    )
    return done.stdout + done.stderr


def test_an_edit_makes_stale_only_what_uses_the_file(copy):
    assert "Every result is current" in copy.cli("status")
    rewrite(copy, "-self.power / 2", "-self.power / 4")
    assert "my_kinds.py changed" in copy.cli("status")
    run = copy.run()
    users = {"mirrored", "logistic", "fixed", "mix", "calm", "scaled", "capped"}
    assert {name for _, name in copy.computed(run)} == users
    sha = hashlib.sha256((copy.paths.root / "my_kinds.py").read_bytes()).hexdigest()[:16]
    sql = f"SELECT DISTINCT name FROM computations WHERE contains(settings, '{sha}')"
    assert set(copy.column(sql)) == users
    explained = copy.cli("explain", "--portfolio", "capped")
    assert f'my_kinds.py = "{sha}"' in explained and "volatility" in explained
    assert "Warning" not in explained and "cannot be measured" not in explained


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("def cdf(self, x):", "def cdf(self, x)", "SyntaxError"),
        ("np.sqrt(3)", "np.root(3)", "AttributeError"),
        ("SCALE = np.sqrt(3) / np.pi", "raise SystemExit(3)", "SystemExit"),
        ("special.logit(", "special.logjt(", "AttributeError"),
        ("power: float = 1.0", "power: float = 1 / 0", "ZeroDivisionError"),
    ],
)
def test_a_file_that_cannot_load_gives_its_line(copy, old, new, message):
    rewrite(copy, old, new)
    assert f"my_kinds.py, line {line_of(old)}: {message}" in copy.cli("status", fails=True)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("from_scenarios(scenarios", "from_scenarios(np.nan * scenarios", "Scenario 0"),
        pytest.param("days=np.vstack", "dais=np.vstack", "TypeError", marks=pytest.mark.slow),
        (SHARES, "return candidates.variance", "AttributeError"),
    ],
)
def test_a_method_that_raises_gives_its_line_and_loses_nothing(copy, finished, old, new, message):
    rewrite(copy, old, new)
    output = copy.cli("run", fails=True)
    assert f"my_kinds.py, line {line_of(old)}: {message}" in output
    assert "Traceback" not in output
    weights = "SELECT * EXCLUDE (stale, run_id) FROM weights ORDER BY ALL"
    assert copy.query(weights).equals(finished.query(weights))
    rewrite(copy, old, old)
    copy.run()
    assert_same_results(copy.results(), finished.results())


@pytest.mark.parametrize("source", [None, "def broken(:", MY_KINDS.replace("power", "exponent")])
def test_the_past_can_be_read_without_its_code(copy, source):
    file = copy.paths.root / "my_kinds.py"
    file.write_text(source) if source else file.unlink()
    assert "power = 2" in copy.cli("explain", "--portfolio", "calm")
    explained = copy.cli("explain", "--portfolio", "capped")
    assert "what my_kinds.py computed is stale" in explained and "cannot be measured" in explained
    copy.cli("report", "--as-of", "2020-03-16")
    assert "mirrored" in (copy.paths.root / "reports/2020-03-16-rebuilt.html").read_text()
    assert "Nothing to prune" in copy.cli("prune")
    assert ("my_kinds.py" if source is None or "broken" in source else "exponent") in copy.cli(
        "status", fails=True
    )


def test_a_config_knows_only_the_files_that_it_names(copy):
    load_config(copy.paths.root, CONFIG)
    with pytest.raises(UserError, match="there is no kind 'mirrored'"):
        load_config(copy.paths.root, CONFIG.replace(EXTENSIONS, ""))
    with pytest.raises(UserError, match="Did you mean 'mirrored'"):
        load_config(copy.paths.root, CONFIG.replace('kind = "mirrored"', 'kind = "mirored"'))
    with pytest.raises(UserError, match=r"extensions.kinds: should be a valid"):
        load_config(copy.paths.root, CONFIG.replace('["my_kinds.py"]', '"my_kinds.py"'))
    shutil.copy(copy.paths.root / "my_kinds.py", copy.paths.root / "twin.py")
    with pytest.raises(UserError, match=r"already Mirrored of .*my_kinds.py"):
        load_config(copy.paths.root, CONFIG.replace('.py"]', '.py", "twin.py"]'))


def test_the_file_is_watched_and_is_not_taken_for_prices(tmp_path):
    warehouse = Warehouse(tmp_path, CONFIG.replace("my_kinds.py", "prices/my_kinds.py"))
    (file := tmp_path / "prices/my_kinds.py").write_text(MY_KINDS)
    assert "my_kinds" not in warehouse.cli("check")
    warehouse.edit("prices/*", "prices/*.csv")
    os.utime(tmp_path / "prices/stocks.csv", (0, 0))
    definitions = build_definitions(warehouse.paths, warehouse.paths.config.read_text())
    sensor, cursor, started = definitions.resolve_sensor_def("daily_us_on_arrival"), None, []
    for comment in ("", "", "# edited"):
        file.write_text(MY_KINDS + comment)
        os.utime(file, (0, 0))
        tick = sensor.evaluate_tick(dg.build_sensor_context(cursor=cursor, definitions=definitions))
        cursor = tick.cursor
        started.append(bool(tick.run_requests))
    assert started == [True, False, True]


def test_a_sensor_that_stays_loaded_sees_an_edit(copy):
    definitions = build_definitions(copy.paths, CONFIG)
    sensor, cursor, told = definitions.resolve_sensor_def("freshness"), None, []
    for new in ("np.pi", "np.pi", "np.pi  "):
        rewrite(copy, "np.pi", new)
        tick = sensor.evaluate_tick(dg.build_sensor_context(cursor=cursor, definitions=definitions))
        cursor = tick.cursor
        told.append("my_kinds.py changed" in repr(tick.asset_events))
    assert told == [False, False, True]


def test_a_worker_runs_the_version_that_was_fingerprinted(copy):
    model = load_config(copy.paths.root, CONFIG).models["logistic"].spec
    rewrite(copy, "SCALE = ", "\nSCALE = ")
    edited = load_config(copy.paths.root, CONFIG).models["logistic"].spec
    (copy.paths.root / "my_kinds.py").unlink()
    with closing(LocalPool(1, preload="math")) as pool:
        found = [pool.submit(digest, each)() for each in (model, edited, model)]
    assert found == [digest(model), digest(edited), digest(model)] and found[0] != found[1]


@pytest.mark.slow
def test_two_workers_give_the_same_results_and_the_same_errors(tmp_path):
    config = UNIVERSE.replace("2020-02-25", "2019-11-01") + EXTENSIONS + SETTINGS
    one, two = (
        warehouse_with(tmp_path / str(n), f"{config}[execution]\nworkers = {n}\n") for n in (1, 2)
    )
    one.run(), two.cli("run")
    assert_same_results(two.results(), one.results())
    rewrite(two, SHARES, "return candidates.variance")
    assert f"my_kinds.py, line {line_of(SHARES)}: AttributeError" in two.cli("run", fails=True)


@pytest.mark.slow
def test_an_entry_point_needs_no_import_and_no_setting(finished, tmp_path):
    site = install(tmp_path / "site")
    given = "from tests.data import sample_prices; prices = sample_prices()\n"
    given += "import numpy as np; returns = np.log(prices).diff().dropna()\n"
    script = IN_PYTHON.replace("InverseVolatility()", '{"kind": "inverse-volatility"}')
    script = script.replace("print(walk", "from my_kinds import Mirrored\nprint(walk")
    assert (
        "Error" not in (output := python(tmp_path, given + script, site)) and "Backtest" in output
    )

    warehouse = Warehouse(tmp_path / "warehouse", CONFIG.replace(EXTENSIONS, ""))
    command = "from pipelines.cli import main; main({!r})".format
    python(tmp_path, command(["run"]), site)
    assert_same_results(warehouse.results(), finished.results())
    install(site, MY_KINDS + "# edited")
    assert "my_kinds changed" in python(tmp_path, command(["status"]), site)
    install(site, MY_KINDS.replace("np.sqrt(3)", "np.root(3)"))
    line = line_of("np.sqrt(3)")
    assert f"my_kinds.py, line {line}: AttributeError" in python(tmp_path, command(["run"]), site)
    assert "power = 2" in warehouse.cli("explain", "--portfolio", "calm")  # where it is absent


@pytest.mark.slow
def test_the_recipes_keep_the_guarantees(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "my_kinds.py").write_text(MY_KINDS)
    exec(GUARANTEES + "test_my_kinds()", {})


PEEK = """future = pd.read_csv(__file__.replace("my_kinds.py", "prices.csv"), index_col=0)
        return future.iloc[-1].fillna(1) + 0 * candidates.covariance"""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            SHARES,
            "return np.random.rand(len(candidates.assets)) * candidates.covariance",
            "same prices",
        ),
        (
            SHARES,
            "SEEN.append(1)\n        return len(SEEN) + candidates.covariance",
            "one run and two",
        ),
        (
            SHARES,
            PEEK.replace(
                "future.iloc[-1].fillna(1)", "future.iloc[-1].fillna(1)[candidates.assets]"
            ),
            "No look-ahead",
        ),
        (SHARES, "return np.nan * candidates.covariance", r"No silent .*my_kinds.py, line"),
        ("fill_gaps(self.days)", "self.days", r"(?s)No silent .*my_kinds.py, line"),
    ],
    ids=["unseeded", "state", "peeking", "nan-shares", "nan-scenarios"],
)
def test_a_broken_guarantee_is_named(tmp_path, old, new, message):
    (file := tmp_path / "my_kinds.py").write_text("SEEN = []\n" + MY_KINDS.replace(old, new))
    settings = GUARANTEES.split('"""')[1]
    with pytest.raises(AssertionError, match=message):
        check_guarantees(settings, [file])
