import pytest

from tests.faults.children import copy_of, outcome
from tests.pipelines.warehouse import ONE_OF_EACH, UNIVERSE, Warehouse, small_prices

# Two batches of days, so that a run can stop between them.
CONFIG = (UNIVERSE + ONE_OF_EACH).replace("2020-02-25", "2020-02-12").replace(
    "window = 250", 'window = 250\nrefit = "monthly"'
) + "[execution]\nworkers = 1\n"


@pytest.fixture(scope="session")
def fresh(tmp_path_factory):
    """Never run. Like the others, it is only to be copied."""
    return Warehouse(tmp_path_factory.mktemp("fresh"), CONFIG)


@pytest.fixture(scope="session")
def quiet(fresh, tmp_path_factory):
    """After a run without faults, which also loads all that the children will need."""
    warehouse = copy_of(fresh, tmp_path_factory.mktemp("quiet") / "warehouse")
    warehouse.cli("run")
    return warehouse


@pytest.fixture(scope="session")
def expected(quiet):
    return outcome(quiet)


@pytest.fixture(scope="session")
def behind(quiet, tmp_path_factory):
    """Its prices have since gained a week, and lost a mistake."""
    warehouse = copy_of(quiet, tmp_path_factory.mktemp("behind") / "warehouse")
    for path in [
        *warehouse.paths.root.glob("**/*.duckdb"),
        *warehouse.paths.root.glob("orders/*/*"),
    ]:
        path.unlink()
    prices = small_prices()[:-5]
    prices.loc["2020-03-04", "KO"] *= 1.02
    warehouse.write_prices(prices)
    warehouse.run()
    warehouse.write_prices(small_prices())
    return warehouse


@pytest.fixture
def finished(quiet, tmp_path):
    return copy_of(quiet, tmp_path / "finished")


@pytest.fixture
def due(behind, tmp_path):
    return copy_of(behind, tmp_path / "due")
