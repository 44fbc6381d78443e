"""Runs whose process is gone. Dagster would show them as running, and queue others behind them."""

import time

import dagster as dg

from pipelines.paths import Paths
from pipelines.store import Store, is_locked

COMMAND_TAG = "tailrace/command_line"
INTERRUPTED_TAG = "tailrace/interrupted"  # to Dagster, a signal within a step is that step's error
_UNFINISHED = [dg.DagsterRunStatus.STARTED, dg.DagsterRunStatus.CANCELING]
_QUIET_SECONDS = 60  # a live run is without the lock only for a moment, as it starts and ends
_HANDOVER_SECONDS = 1
# Dagster's reasons for a run that ended with an error of its own.
_REASON_TAG = "dagster/failure_reason"
_ERRORS = ("STEP_FAILURE", "RUN_EXCEPTION", "JOB_INITIALIZATION_FAILURE")


def was_killed(instance: dg.DagsterInstance, run: dg.DagsterRun) -> bool:
    """Whether it failed with no error of its own, and without anyone asking Dagster to end it."""
    has_erred = run.tags.get(_REASON_TAG) in _ERRORS and INTERRUPTED_TAG not in run.tags
    if has_erred or run.status != dg.DagsterRunStatus.FAILURE:
        return False
    cancelling = dg.DagsterEventType.RUN_CANCELING
    return not instance.get_records_for_run(run.run_id, of_type=cancelling, limit=1).records


def fail_killed_runs(instance: dg.DagsterInstance, store: Store, own: str = "") -> None:
    """Fail those that whoever has the warehouse open knows to be dead, other than its `own`.

    A run of the command line holds the lock for all its life. One from the daemon may be waiting
    for it, unless the warehouse has seen it begin.
    """
    sql = "SELECT run_id FROM runs WHERE status = 'interrupted'"
    interrupted = {run_id for (run_id,) in store.rows(sql)}
    statuses = [dg.DagsterRunStatus.NOT_STARTED, *_UNFINISHED]
    for run in instance.get_runs(dg.RunsFilter(statuses=statuses)):
        if run.run_id != own and (run.run_id in interrupted or COMMAND_TAG in run.tags):
            instance.report_run_failed(run, "Its process was killed.")


def fail_abandoned_runs(instance: dg.DagsterInstance, paths: Paths) -> None:
    """Fail each run that is started and silent while nobody holds the warehouse's lock.

    Call it from outside any run.
    """
    if not _silent_runs(instance) or is_locked(paths):
        return
    time.sleep(_HANDOVER_SECONDS)  # a run that was waiting for the lock has now taken it
    if not is_locked(paths):
        for run in _silent_runs(instance):
            instance.report_run_failed(run, "Its process ended without a word.")


def _silent_runs(instance: dg.DagsterInstance) -> list[dg.DagsterRun]:
    def is_silent(run: dg.DagsterRun) -> bool:
        newest = instance.get_records_for_run(run.run_id, limit=1, ascending=False).records
        return all(time.time() - event.timestamp > _QUIET_SECONDS for event in newest)

    return list(filter(is_silent, instance.get_runs(dg.RunsFilter(statuses=_UNFINISHED))))
