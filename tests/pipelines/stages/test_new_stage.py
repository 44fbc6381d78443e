"""The stage in docs/architecture.md, saved as one file, is all that a new stage takes."""

import subprocess
import sys

import pytest

from tests import snippets
from tests.data import ROOT
from tests.pipelines.warehouse import Warehouse, small_prices

# The folder joins `pipelines.stages` before that package looks for its stages.
WITH_FOLDER = """
import importlib.util, sys
spec = importlib.util.find_spec("pipelines.stages")
spec.submodule_search_locations.append(sys.argv.pop(1))
sys.modules[spec.name] = importlib.util.module_from_spec(spec)
spec.loader.exec_module(sys.modules[spec.name])
"""
COMMAND = "from pipelines.cli import main; main()"
PARENTS = """
from pipelines.definitions import defs
from pipelines.downstream import asset_key
node = defs().resolve_asset_graph().get(asset_key("concentration", "min_es"))
print(node.group_name, *sorted(key.to_user_string() for key in node.parent_keys))
"""


def test_one_file_gives_a_view_an_asset_staleness_and_lineage(tmp_path, monkeypatch):
    [recipe] = snippets.blocks((ROOT / "docs/architecture.md").read_text(), "python")
    (folder := tmp_path / "stages").mkdir()
    (folder / "concentration.py").write_text(recipe.code)
    warehouse = Warehouse(tmp_path / "warehouse")
    warehouse.run()
    monkeypatch.setenv("TAILRACE_WAREHOUSE", str(warehouse.paths.root))

    def output(code, *words):
        command = [sys.executable, "-c", WITH_FOLDER + code, folder, *words]
        done = subprocess.run(command, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return " ".join(done.stdout.split())

    assert "concentration missing" in output(COMMAND, "status")
    output(COMMAND, "run")
    assert "concentration" in output(COMMAND, "explain", "--portfolio", "min_es")
    market = "us/assets us/price_gaps us/prices us/regressors us/returns"
    assert output(PARENTS) == f"portfolio_min_es min_es/holdings {market}"

    prices = small_prices()
    prices.loc["2020-03-12", "KO"] *= 1.05
    warehouse.write_prices(prices)
    output(COMMAND, "run")
    held = warehouse.query("FROM holdings").groupby("date")["weight"].max()
    largest = warehouse.column("SELECT largest FROM concentration WHERE NOT stale ORDER BY as_of")
    assert largest == pytest.approx(held.tolist())
    days = "SELECT first_date::VARCHAR FROM computations WHERE stage = 'concentration' ORDER BY 1"
    assert warehouse.column(days) == ["2020-02-25", "2020-03-12"]
