"""The quicker event log holds what Dagster's own would, and gives way on an unknown release."""

import sqlite3
from contextlib import closing, contextmanager, nullcontext

import dagster as dg
import pytest
import sqlalchemy

from pipelines.instance.event_log import kept_connections

pytestmark = pytest.mark.filterwarnings("ignore::dagster.BetaWarning")

MONTHS = dg.MonthlyPartitionsDefinition("2020-01-01")
FIRST, SECOND, TOTAL = map(dg.AssetKey, ["first", "second", "total"])


@dg.multi_asset(
    specs=[
        dg.AssetSpec(FIRST, partitions_def=MONTHS, code_version="1"),
        dg.AssetSpec(SECOND, partitions_def=MONTHS, code_version="1", deps=[FIRST]),
    ],
    can_subset=True,
    backfill_policy=dg.BackfillPolicy.single_run(),
)
def tables(context):
    context.add_asset_metadata({"rows": 21}, FIRST, "2020-01-01")
    yield dg.MaterializeResult(asset_key=FIRST, tags={"kind": "table"})
    if "fail" in context.run.tags:
        raise dg.Failure("between two assets")
    yield dg.MaterializeResult(asset_key=SECOND)


@dg.asset(deps=[SECOND], code_version="1")
def total():
    pass


def backfill(instance, last="2020-03-01", **tags):
    tags |= {
        "dagster/asset_partition_range_start": "2020-01-01",
        "dagster/asset_partition_range_end": last,
    }
    return dg.materialize([tables, total], instance=instance, tags=tags, raise_on_error=False)


def history(folder, run_ids):
    """All that the UI shows of them, read by another instance, without times and run ids."""
    with dg.DagsterInstance.local_temp(str(folder)) as instance:
        shown = {}
        for number, run_id in enumerate(run_ids):
            events = filter(None, (each.dagster_event for each in instance.all_logs(run_id)))
            shown[number] = [(each.event_type, each.asset_key, each.partition) for each in events]
        for record in instance.get_asset_records([FIRST, SECOND, TOTAL]):
            entry = record.asset_entry
            records = instance.fetch_materializations(entry.asset_key, limit=99).records
            assert entry.last_materialization_record == records[0]
            shown[entry.asset_key] = [
                run_ids.index(entry.last_run_id),
                [(r.storage_id, run_ids.index(r.run_id), r.asset_materialization) for r in records],
            ]
        for key in (FIRST, SECOND):
            months = MONTHS.get_partition_keys()[:5]
            shown[key].append(instance.get_status_by_partition(key, months, MONTHS))
    with closing(sqlite3.connect(folder / "history/runs/index.db")) as index:
        sql = "SELECT event_id, asset_key, key, value FROM asset_event_tags ORDER BY 1, 3"
        return shown | {"tags": index.execute(sql).fetchall()}


def test_the_history_of_a_run_and_of_a_failure_is_dagsters_own(tmp_path):
    histories = []
    for name, block in {"quick": kept_connections, "plain": nullcontext}.items():
        (folder := tmp_path / name).mkdir()
        with dg.DagsterInstance.local_temp(str(folder)) as instance:
            with block(instance), block(instance):
                runs = [backfill(instance), backfill(instance, "2020-04-01", fail="yes")]
            runs.append(backfill(instance, "2020-01-01"))
        assert [run.success for run in runs] == [True, False, True]
        histories.append(history(folder, [run.run_id for run in runs]))
    assert histories[0]["tags"]
    assert histories[0][SECOND][-1]["2020-04-01"].value == "FAILED"
    assert histories[0] == histories[1]


@contextmanager
def commits():
    seen = []
    sqlalchemy.event.listen(sqlalchemy.Engine, "commit", note := lambda _: seen.append(1))
    yield seen
    sqlalchemy.event.remove(sqlalchemy.Engine, "commit", note)


@pytest.mark.parametrize("is_known", [True, False])
def test_more_months_cost_no_more_commits_but_on_another_release(is_known, tmp_path, monkeypatch):
    """If this fails after an upgrade of Dagster, see `_WRITTEN_FOR`."""
    if not is_known:
        monkeypatch.setattr(dg, "__version__", f"{dg.__version__}.1")
    with dg.DagsterInstance.local_temp(str(tmp_path)) as instance, kept_connections(instance):
        assert backfill(instance, "2020-01-01").success
        with commits() as few:
            assert backfill(instance, "2020-02-01").success
        with commits() as many:
            assert backfill(instance, "2020-08-01").success
    assert (len(many) == len(few)) == is_known
