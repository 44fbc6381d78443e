"""A user's Dagster assets follow ours, see the newest results, and can harm none of them."""

import dagster as dg
import duckdb
import pandas as pd
import pytest

from pipelines import downstream
from pipelines.definitions import build_definitions
from pipelines.errors import UserError
from pipelines.instance import open_instance
from pipelines.store import open_for_writing
from tests.data import ROOT
from tests.pipelines.warehouse import ONE_OF_EACH, UNIVERSE, Warehouse, small_prices
from tests.recipes import line_of

EXAMPLE = (ROOT / "examples/own_assets.py").read_text()
SETTINGS = f'{UNIVERSE}{ONE_OF_EACH}\n[extensions]\nassets = ["own_assets.py"]\n'
MARCH = {
    "dagster/asset_partition_range_start": "2020-02-01",
    "dagster/asset_partition_range_end": "2020-03-01",
}


@pytest.fixture
def warehouse(tmp_path):
    made = Warehouse(tmp_path, f"{SETTINGS}[execution]\nworkers = 1\n", small_prices()[:-8])
    (tmp_path / "own_assets.py").write_text(EXAMPLE)
    return made


def edit(warehouse, old, new):
    assert old in EXAMPLE
    (warehouse.paths.root / "own_assets.py").write_text(EXAMPLE.replace(old, new))


def definitions(warehouse):
    return build_definitions(warehouse.paths, warehouse.paths.config.read_text())


def assert_written_from_every_day(warehouse):
    risk = warehouse.query("FROM portfolio_risk WHERE level = 0.99")
    expected = risk.groupby(risk["as_of"].dt.month)["var"].mean()
    written = pd.read_csv(warehouse.paths.root / "board/monthly_var.csv")
    assert written["mean_var"].tolist() == pytest.approx(expected.tolist(), rel=1e-12)


def test_the_example_follows_each_run_of_the_command(warehouse):
    assert "Your own assets: monthly_var" in warehouse.cli("check")
    assert not warehouse.paths.state.exists()
    warehouse.cli("run")
    warehouse.write_prices(small_prices())
    warehouse.cli("run")
    assert_written_from_every_day(warehouse)
    node = definitions(warehouse).resolve_asset_graph().get(dg.AssetKey("monthly_var"))
    assert node.parent_keys == {dg.AssetKey(["min_es", "portfolio_risk"])}


def test_in_one_run_with_ours_it_sees_what_is_not_yet_published(warehouse):
    warehouse.run()
    warehouse.write_prices(small_prices())
    job = definitions(warehouse).resolve_implicit_global_asset_job_def()
    assert job.execute_in_process(tags=MARCH).success
    assert warehouse.column("SELECT max(as_of)::VARCHAR FROM portfolio_risk") == ["2020-03-18"]
    assert_written_from_every_day(warehouse)


def test_the_sensor_starts_them_after_a_daily_job_alone(warehouse):
    loaded = definitions(warehouse)
    sensor = loaded.resolve_sensor_def("own_assets_after_daily")
    with open_instance(warehouse.paths) as instance:
        for job, tags, expected in [
            ("daily_us", MARCH, dg.RunRequest),
            ("own_assets", {}, dg.SkipReason),
        ]:
            result = loaded.resolve_job_def(job).execute_in_process(instance=instance, tags=tags)
            context = dg.build_run_status_sensor_context(
                sensor.name, result.get_run_success_event(), instance, result.dagster_run
            )
            assert isinstance(sensor(context), expected)
    assert_written_from_every_day(warehouse)


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        (
            "import dagster as dg",
            "import dagster as",
            f"{line_of('import dag', EXAMPLE)}: Syntax",
        ),
        ("len(months)", "1 / 0", f"own_assets.py, line {line_of('len(months)', EXAMPLE)}: Zero"),
        ("FROM portfolio_risk", "FROM risk", f"line {line_of('warehouse.query', EXAMPLE)}: Cat"),
        ('= "min_es"', '= "mines"', "Did you mean 'min_es/portfolio_risk'"),
        ("def monthly_var", "def report", "own_assets.py: Duplicate asset key"),
        ("@dg.asset", "# ", "own_assets.py defines no asset"),
    ],
)
def test_a_broken_file_is_named_and_our_results_are_kept(warehouse, old, new, said):
    edit(warehouse, old, new)
    assert said in warehouse.cli("run", fails=True)
    assert "Every result is current" in warehouse.cli("status")
    loaded = definitions(warehouse)
    dg.Definitions.validate_loadable(loaded)
    assert loaded.resolve_schedule_def("daily_us_after_close").job_name == "daily_us"
    assert not loaded.resolve_job_def("own_assets").execute_in_process(raise_on_error=False).success


def test_a_file_may_bring_its_own_resources_and_checks(warehouse):
    (warehouse.paths.root / "own_assets.py").write_text(
        f"""{EXAMPLE}
@dg.asset(deps=[monthly_var])
def sent(outbox: dg.ResourceParam[str]) -> None:
    open(outbox, "w").close()

@dg.asset_check(asset=monthly_var)
def calm(warehouse: Warehouse) -> dg.AssetCheckResult:
    return dg.AssetCheckResult(passed=len(warehouse.query("FROM weights")) > 0)

outbox = {str(warehouse.paths.root / "sent")!r}
defs = dg.Definitions([monthly_var, sent], asset_checks=[calm], resources={{"outbox": outbox}})
"""
    )
    warehouse.run()
    result = definitions(warehouse).resolve_job_def("own_assets").execute_in_process()
    assert [each.passed for each in result.get_asset_check_evaluations()] == [True]
    assert (warehouse.paths.root / "sent").exists()


def test_the_resource_cannot_write_within_a_run_or_outside(warehouse):
    warehouse.run()
    reader, before = downstream.Warehouse(folder=str(warehouse.paths.root)), warehouse.results()

    def try_to_write():
        for sql in ("DELETE FROM store.weights", "FROM runs; DROP VIEW weights", "COMMIT"):
            with pytest.raises(UserError, match="read-only"):
                reader.query(sql)
        with pytest.raises(duckdb.Error):
            reader.query("FROM nothing")
        assert len(reader.query("FROM weights WHERE asset = $sql", sql="KO")) > 0

    try_to_write()
    with open_for_writing(warehouse.paths):
        try_to_write()
    pd.testing.assert_frame_equal(warehouse.results()["weights"], before["weights"])
