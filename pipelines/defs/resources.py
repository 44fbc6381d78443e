"""The warehouse, as the stages of a run share it."""

from collections.abc import Iterator
from contextlib import closing, contextmanager

import dagster as dg
from threadpoolctl import threadpool_limits

from pipelines.alerts import Notifier
from pipelines.config import Config
from pipelines.defs.names import ACCEPT_LOSSES, job_name
from pipelines.defs.partitions import is_catch_up
from pipelines.engine import Observer, Run, reconcile, tidy
from pipelines.errors import STOPPED, describe_failure, is_interruption
from pipelines.instance.abandoned import INTERRUPTED_TAG, fail_killed_runs
from pipelines.instance.event_log import kept_connections
from pipelines.paths import Paths
from pipelines.stages import GRAPH
from pipelines.store import open_for_writing, revisions_of_run

_STEP_FAILED = "One of its steps failed. Its log is in `tailrace ui`."


def run_resource(
    paths: Paths, config: Config, text: str, observer: Observer | None
) -> dg.ResourceDefinition:
    @dg.resource(description="The warehouse, locked for the length of the run.")
    def opened(context: dg.InitResourceContext) -> Iterator[Run]:
        assert context.log and context.run
        run, failure = None, ""
        try:
            with _recorded_run(context, paths, config, text, observer or Observer()) as run:
                yield run
                failure = run.failure
        except Exception as error:
            if not failure:  # the first is the one to show
                failure = describe_failure(error)
                # Any other kind of error from here on is only logged, and the run succeeds.
                raise dg.DagsterError(failure) from error
        finally:
            if observer is None:  # a command alerts once, after all its runs
                universes = {job_name(name): name for name in config.universes}
                Notifier(paths, context.log.warning).after_run(
                    failure or (run.failure if run else STOPPED),
                    universe=universes.get(context.run.job_name),
                    judge=run is not None and is_catch_up(context.run.tags),
                )

    return opened


@contextmanager
def _recorded_run(
    context: dg.InitResourceContext, paths: Paths, config: Config, text: str, observer: Observer
) -> Iterator[Run]:
    assert context.instance and context.log and context.run
    with (
        kept_connections(context.instance),
        open_for_writing(paths, context.log.warning) as store,
        threadpool_limits(1),  # as in the workers: a result must not depend on where it is computed
    ):
        run = Run(GRAPH, paths, config, store, context.run.run_id, observer)
        run.accepts_losses = ACCEPT_LOSSES.items() <= context.run.tags.items()
        store.begin_run(run.id, text)
        try:
            fail_killed_runs(context.instance, store, own=run.id)
            reconcile(run)
            with closing(run.workers):
                yield run
            tidy(run)
            # Dagster tells a resource nothing of a failure or an interruption between the steps.
            steps = context.instance.get_run_stats(run.id)
            if steps.steps_succeeded < len(context.run.step_keys_to_execute or ()):
                run.failure = run.failure or _why_unfinished(context.instance, run.id)
        except BaseException as error:
            run.failure = run.failure or describe_failure(error)
            raise
        finally:
            store.end_run(run.id, run.failure)
            observer.revised(announcements := revisions_of_run(store, run.id))
            for each in announcements:
                context.log.warning(f"Revised: {each}")


def _why_unfinished(instance: dg.DagsterInstance, run_id: str) -> str:
    """Dagster fails a step that is interrupted, too."""
    failures = instance.all_logs(run_id, of_type=dg.DagsterEventType.STEP_FAILURE)
    errors = (each.get_dagster_event().step_failure_data.error for each in failures)
    stops = KeyboardInterrupt.__name__, dg.DagsterExecutionInterruptedError.__name__
    return _STEP_FAILED if any(e and e.cls_name not in stops for e in errors) else STOPPED


@contextmanager
def recording_failure(context: dg.AssetExecutionContext, run: Run) -> Iterator[None]:
    """Around a step's work, so that the run knows why it failed."""
    try:
        yield
    except BaseException as error:
        run.failure = describe_failure(error)
        if is_interruption(error):
            context.instance.add_run_tags(run.id, {INTERRUPTED_TAG: "true"})
        raise
