"""Work that is shared, resumed or skipped for speed gives what the plain way gives."""

import datetime as dt

import dagster as dg
import numpy as np
import pandas as pd
import pytest

from pipelines.assets import Request, _performance, _portfolio_risk, _weights
from pipelines.assets._run import Run
from pipelines.assets._workers import Workers
from pipelines.automation import request_tags
from pipelines.calendars import Calendar
from pipelines.instance.event_log import kept_connections
from riskmodels.forecasts import Losses
from tests.pipelines.warehouse import UNIVERSE, Warehouse, assert_same_results, small_prices

SCHEDULES = """
[models.plain]
universe = "us"
kind = "filtered-historical"
window = 250

[portfolios.daily]
model = "plain"
objective = { kind = "min-risk", risk = "cvar" }
cost_bps = 5

[portfolios.lagged]
model = "plain"
objective = { kind = "min-risk", risk = "cvar" }
rebalance = "weekly"
trade_lag = 1
cost_per_trade = 50

[portfolios.monthly]
model = "plain"
objective = { kind = "equal" }
rebalance = "monthly"
"""


def counted(monkeypatch, module, name):
    calls, function = [], getattr(module, name)
    monkeypatch.setattr(module, name, lambda *given: calls.append(given) or function(*given))
    return calls


@pytest.mark.parametrize("halted", [False, True])
def test_rehearsed_portfolios_equal_those_computed_stage_by_stage(halted, tmp_path, monkeypatch):
    prices = small_prices()
    if halted:  # on a rebalance from which a later chunk would guess its holdings
        prices.loc["2020-03-02", "KO"] = np.nan
    monkeypatch.setattr(Workers, "chunk_days", lambda self, n_days: 5)
    solved = counted(monkeypatch, _weights, "_solve")
    measured = counted(monkeypatch, _portfolio_risk, "_measure")
    fast, plain = (Warehouse(tmp_path / name, UNIVERSE + SCHEDULES, prices) for name in "ab")
    fast.run()
    assert not solved
    remeasured = {name for _, task in measured for name in task.ledgers}
    assert "lagged" in remeasured
    assert (remeasured != {"lagged"}) == halted

    monkeypatch.setattr(Run, "upcoming", property(lambda _: {}, lambda *_: None), raising=False)
    plain.run()
    assert len(solved) == 4
    assert_same_results(fast.results(), plain.results())


def test_equal_weights_resume_unless_their_past_has_changed(tmp_path, monkeypatch):
    def summary(warehouse):
        return warehouse.query("SELECT * EXCLUDE (run_id) FROM performance_summary ORDER BY ALL")

    prices, config = small_prices(), UNIVERSE + SCHEDULES
    daily = Warehouse(tmp_path / "daily", config, prices)
    daily.run("2020-03-16")  # a Monday: the lagged portfolio has orders pending
    decisions = counted(monkeypatch, _performance, "_spread_evenly")
    for name, replayed in (("resumed", 2), ("revised", 17 + 4 + 2)):
        decisions.clear()
        daily.write_prices(prices)
        daily.run()
        assert len(decisions) == replayed
        (whole := Warehouse(tmp_path / name, config, prices)).run()
        pd.testing.assert_frame_equal(summary(daily), summary(whole), check_exact=True)
        prices.loc["2020-03-03", "KO"] *= 1.02


@pytest.mark.filterwarnings("ignore::dagster.BetaWarning")
def test_kept_connections_log_the_same_events(tmp_path):
    months = dg.MonthlyPartitionsDefinition("2020-01-01")
    tags = request_tags(Request(), dt.date(2020, 1, 1), dt.date(2020, 6, 1))

    @dg.asset(partitions_def=months, backfill_policy=dg.BackfillPolicy.single_run())
    def table():
        return dg.MaterializeResult(tags={"kind": "table"})

    @dg.asset(deps=[table])
    def total():
        pass

    def logged(instance):
        run_id = dg.materialize([table, total], instance=instance, tags=tags).run_id
        [entry] = (each.asset_entry for each in instance.get_asset_records([table.key]))
        records = instance.fetch_materializations(table.key, limit=6).records
        assert entry.last_run_id == run_id
        assert entry.last_materialization_record == records[0]
        assert {record.run_id for record in records} == {run_id}
        events = [each.dagster_event for each in instance.all_logs(run_id) if each.dagster_event]
        return (
            [(event.event_type, event.asset_key, event.partition) for event in events],
            [record.partition_key for record in records],
            instance.get_materialized_partitions(table.key),
        )

    with dg.DagsterInstance.local_temp(str(tmp_path)) as instance:
        with kept_connections(instance), kept_connections(instance):
            assert "_connect" in vars(instance.event_log_storage), "Dagster's storage has changed"
            quick = logged(instance)
        assert "_connect" not in vars(instance.event_log_storage)
        assert quick == logged(instance)


@pytest.mark.parametrize("order", ["random", "worst sampled", "tied"])
def test_a_sampled_tail_equals_a_full_sort(order):
    values = np.random.default_rng(0).standard_t(4, 4000)
    if order == "worst sampled":
        values[::32] += 100
    values = values.round() if order == "tied" else values
    losses, ascending = Losses(values), np.sort(values)
    for count in (1, 40, 400, 100):
        level = 1 - count / 4000
        assert losses.value_at_risk(level) == ascending[-count - 1]
        assert losses.expected_shortfall(level) == pytest.approx(ascending[-count:].mean())


@pytest.mark.parametrize("name", ["XSGO", "XEUR"])
def test_the_daily_run_stays_on_its_trading_day(name):
    assert Calendar(name).run_at.hour >= 17


@pytest.mark.parametrize("names", [["24/7"], ["XNYS", "24/5"]])
def test_a_market_that_closes_at_midnight_runs_after_that(names):
    calendar = Calendar(*names)
    assert calendar.close_on(pd.Timestamp("2024-03-05")) == pd.Timestamp("2024-03-06", tz="UTC")
    assert (str(calendar.run_at), calendar.timezone) == ("02:00:00", "UTC")


def test_saturdays_before_1953_are_not_called_closed():
    days = pd.DatetimeIndex(["1950-03-04", "1950-03-05", "1960-03-05"])
    assert Calendar("XNYS").closed(days).equals(days[1:])


def test_another_release_of_dagster_keeps_its_own_event_log(tmp_path, monkeypatch):
    monkeypatch.setattr(dg, "__version__", f"{dg.__version__}.1")
    with dg.DagsterInstance.local_temp(str(tmp_path)) as instance, kept_connections(instance):
        assert not {"_connect", "store_event"} & set(vars(instance.event_log_storage))
