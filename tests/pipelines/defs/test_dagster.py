import datetime as dt
from functools import partial
from zoneinfo import ZoneInfo

import dagster as dg
import pandas as pd
import pytest
import yaml

from pipelines.calendars import Calendar
from pipelines.definitions import build_definitions, defs
from pipelines.defs.names import asset_key
from pipelines.errors import UserError
from pipelines.freshness import price_freshness
from pipelines.instance import open_instance
from pipelines.store import view_columns
from tests.data import ROOT
from tests.pipelines.warehouse import ONE_OF_EACH, UNIVERSE, Warehouse


@pytest.fixture
def warehouse(tmp_path):
    return Warehouse(tmp_path, f"{UNIVERSE}{ONE_OF_EACH}\n[execution]\nworkers = 1\n")


def definitions(warehouse):
    return build_definitions(warehouse.paths, warehouse.paths.config.read_text())


def tick(warehouse, day):
    loaded = definitions(warehouse)
    schedule = loaded.resolve_schedule_def("daily_us_after_close")
    assert (schedule.cron_schedule, schedule.execution_timezone) == (
        "0 18 * * *",
        "America/New_York",
    )
    time = dt.datetime.fromisoformat(f"{day}T18:00").replace(tzinfo=ZoneInfo("America/New_York"))
    context = dg.build_schedule_context(
        scheduled_execution_time=time, repository_def=loaded.get_repository_def()
    )
    return schedule.evaluate_tick(context)


def execute(warehouse, tags, **options):
    return (
        definitions(warehouse).resolve_job_def("daily_us").execute_in_process(tags=tags, **options)
    )


def test_the_workspace_loads_the_whole_lineage(monkeypatch):
    assert yaml.safe_load((ROOT / "workspace.yaml").read_text()) == {
        "load_from": [{"python_module": "pipelines.definitions"}]
    }
    monkeypatch.setenv("TAILRACE_WAREHOUSE", str(ROOT / "warehouse"))
    dg.Definitions.validate_loadable(defs())
    graph = defs().resolve_asset_graph()

    def parents(key):
        return {
            each.to_user_string() for each in graph.get(dg.AssetKey(key.split("/"))).parent_keys
        }

    market = {"us/prices", "us/returns", "us/price_gaps", "us/assets", "us/regressors"}
    fits = {f"copula/{a}_{b}" for a in ("marginal", "dependence") for b in ("fits", "parameters")}
    assert parents("us/raw_prices") == {"us/source_files"}
    assert parents("copula/marginal_fits") == market
    assert parents("copula/risk_forecasts") == market | fits
    assert parents("min_es/weights") == market | fits | {"us/reference_returns"}
    assert parents("min_es/orders") == parents("min_es/holdings") == {"min_es/weights"}
    assert parents("min_es/portfolio_risk") == market | fits | {
        "us/price_doubts",
        "min_es/holdings",
        "min_es/performance",
    }
    assert parents("us/leaderboard") == market | {
        "copula/test_forecasts",
        "recommended/test_forecasts",
    }
    assert parents("report") >= {"us/validation", "min_risk/weights"}
    assert parents("us/book_risk") >= {"made_up/book_holdings"}
    for node in map(graph.get, graph.materializable_asset_keys - {dg.AssetKey("report")}):
        assert node.description and node.code_version and node.metadata["dagster/column_schema"]
        assert not node.is_partitioned or node.backfill_policy == dg.BackfillPolicy.single_run()


def test_every_view_is_an_asset_and_a_book_follows_its_file(tmp_path):
    book = '[books.mine]\nportfolio = "min_es"\npositions = "held.csv"\n'
    book += '[books.real]\nmodel = "copula"\ntransactions = "trades/*"\n'
    config = UNIVERSE + 'download = { fred = ["DGS10"] }\n' + ONE_OF_EACH + book
    graph = definitions(Warehouse(tmp_path, config)).resolve_asset_graph()
    views = {name for name in view_columns() if not name.endswith("_history")}
    tables = {key.path[-1] for key in graph.materializable_asset_keys}
    assert tables == views - {"runs", "computations", "format_version"} | {"report"}
    assert (
        asset_key("positions_file", "mine") in graph.get(asset_key("book_risk", "us")).parent_keys
    )
    assert asset_key("downloads", "us") in graph.get(asset_key("raw_prices", "us")).parent_keys
    assert graph.all_group_names == {
        "universe_us", "model_copula", "portfolio_min_es", "review_us", "books_us", "report",
        "transactions_us", "book_real",
    }  # fmt: skip


def test_a_released_selection_still_runs_and_records_the_tables_written_with_it(warehouse):
    warehouse.run()
    chosen = [asset_key("weights", "min_es"), asset_key("stress_results", "us")]
    result = execute(warehouse, {"dagster/partition": "2020-03-01"}, asset_selection=chosen)
    assert warehouse.computed(result.run_id) == {("weights", "min_es"): "2020-03-02"}
    assert {
        (e.asset_key.path[-1], e.partition) for e in result.get_asset_materialization_events()
    } == {
        *((table, "2020-03-01") for table in ("weights", "orders", "holdings", "performance")),
        *((table, None) for table in ("stress_results", "stress_losses", "incremental_risk")),
    }


def test_a_tick_catches_up_on_missed_days_and_prints_no_chatter(warehouse, capfd):
    warehouse.run("2020-02-26")
    [request] = tick(warehouse, "2020-03-06").run_requests
    assert request.run_key == "2020-03-06"
    with open_instance(warehouse.paths) as instance:
        result = execute(warehouse, request.tags, instance=instance)
    assert result.success
    assert "DEBUG" not in capfd.readouterr().err
    assert set(warehouse.computed(result.run_id).values()) == {"2020-02-27"}
    assert warehouse.column("SELECT max(as_of)::VARCHAR FROM portfolio_risk") == ["2020-03-06"]
    events = result.get_asset_materialization_events()
    assert {e.partition for e in events if e.asset_key == asset_key("weights", "min_es")} == {
        "2020-02-01",
        "2020-03-01",
    }


@pytest.mark.parametrize("day", ["2020-04-10", "2020-03-07"], ids=["Good Friday", "Saturday"])
def test_a_tick_skips_a_closed_day(day, warehouse):
    assert "not a trading day" in tick(warehouse, day).skip_message


def test_a_run_from_the_ui_recomputes_whole_months_and_needs_its_upstream(warehouse):
    warehouse.run("2020-03-04")
    march = {"dagster/partition": "2020-03-01"}
    with pytest.raises(UserError, match="needs dependence_fits through 2020-03-18"):
        execute(warehouse, march, asset_selection=[asset_key("weights", "min_es")])
    assert set(warehouse.computed(execute(warehouse, march).run_id).values()) == {"2020-03-02"}


def values(materialization):
    return {key: entry.value for key, entry in materialization.metadata.items()}


def test_each_month_shows_its_own_figures_and_only_the_last_a_preview(warehouse):
    """As the UI's button runs it: with every check, on a range of months."""
    months = {
        "dagster/asset_partition_range_start": "2020-02-01",
        "dagster/asset_partition_range_end": "2020-03-01",
    }
    job = definitions(warehouse).resolve_implicit_global_asset_job_def()
    result = job.execute_in_process(tags=months)
    shown = {
        (event.asset_key.path[-1], event.partition): values(event.materialization)
        for event in result.get_asset_materialization_events()
    }
    for month, day, days in (("2020-02-01", "2020-02-28", 4), ("2020-03-01", "2020-03-18", 13)):
        [var] = warehouse.column(
            f"SELECT var FROM portfolio_risk WHERE as_of = '{day}' AND level = 0.99"
        )
        assert shown["portfolio_risk", month]["1-day 99% VaR"] == pytest.approx(var, rel=1e-5)
        weights = shown["weights", month]
        assert weights["dagster/partition_row_count"] == weights["ok rows"] == 4 * days
        assert ("preview" in weights) == (month == "2020-03-01")
    for (view, month), metadata in shown.items():
        if (
            view not in ("report", "price_coverage", "var_outcomes", "group_contributions")
            and month != "2020-02-01"
        ):
            [count] = warehouse.column(f"SELECT count(*) FROM {view}")
            assert (metadata["dagster/row_count"], "preview" in metadata) == (count, count > 0)
    fresh = [e for e in result.get_asset_check_evaluations() if e.check_name == "up_to_date"]
    assert {(values(each)["state"], each.passed) for each in fresh} == {("current", False)}


def test_the_sensor_reports_freshness_when_it_changes(warehouse, monkeypatch):
    warehouse.run("2020-03-17")
    loaded, cursor = definitions(warehouse), [None]

    def verdicts(now):
        at = dt.datetime.fromisoformat(now).replace(tzinfo=ZoneInfo("America/New_York"))
        for module in ("checks", "sensors"):
            monkeypatch.setattr(
                f"pipelines.defs.{module}.price_freshness", partial(price_freshness, now=at)
            )
        context = dg.build_sensor_context(cursor=cursor[0], definitions=loaded)
        result = loaded.resolve_sensor_def("freshness").evaluate_tick(context)
        cursor[0] = result.cursor
        return {event.asset_key.path[-1]: event.passed for event in result.asset_events}

    first = verdicts("2020-03-18 20:00")
    assert (first["returns"], first["weights"], first["validation"]) == (True, False, False)
    assert verdicts("2020-03-19 17:00") == {}
    warehouse.run()
    assert verdicts("2020-03-19 17:00") == {name: True for name in first if not first[name]}
    assert verdicts("2020-03-19 18:00") == dict.fromkeys(first, False)


def test_every_column_is_described_and_no_description_holds_a_users_text(tmp_path):
    config = UNIVERSE + 'download = { fred = ["DGS10"] }\n' + ONE_OF_EACH
    config += '[books."<b>"]\nportfolio = "min_es"\npositions = "<file>"\n'
    for name in ("us", "copula", "min_es"):
        config = config.replace(f'"{name}"', f'"<{name}>"').replace(f".{name}]", f'."<{name}>"]')
    loaded = definitions(Warehouse(tmp_path, config))
    specs = loaded.resolve_all_asset_specs()
    assert len(specs) > 15
    for each in (*specs, *loaded.jobs, *loaded.schedules, *loaded.sensors):
        assert "<" not in each.description
    schemas = [spec.metadata.get("dagster/column_schema") for spec in specs]
    assert [c.name for s in schemas if s for c in s.columns if not c.description] == []


def test_target_dates_skip_holidays_or_follow_the_weekdays_seen():
    days = pd.bdate_range("2020-03-30", "2020-04-09")
    assert Calendar("XNYS").days_ahead(days, 1)[-1] == pd.Timestamp("2020-04-13")
    assert Calendar("data").days_ahead(days, 2)[-1] == pd.Timestamp("2020-04-13")
    assert Calendar("data").days_ahead(pd.date_range("2020-03-30", "2020-04-10"), 1)[-1].day == 11


@pytest.mark.parametrize("calendar", ["XNYS", "data"])
def test_a_weekend_tick_serves_a_friday_that_was_missed(calendar, warehouse):
    warehouse.edit('"XNYS"', f'"{calendar}"\nrun_at = 18:00:00\ntimezone = "America/New_York"')
    warehouse.run("2020-03-05")
    assert tick(warehouse, "2020-03-08").run_requests
    warehouse.run("2020-03-06")
    assert "not a trading day" in tick(warehouse, "2020-03-08").skip_message
