"""Real Dagster runs for the command line, of only what needs doing."""

import datetime as dt
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from pipelines.config import Config, read_config_text
from pipelines.engine import (
    Observer,
    Request,
    Run,
    WholeStage,
    is_current,
    is_loaded,
    pending_days,
    reconcile,
)
from pipelines.errors import UserError, causes, is_interruption
from pipelines.ingest import load_config
from pipelines.instance import open_instance
from pipelines.paths import Paths
from pipelines.report import Summary, publish_report, summarise
from pipelines.stages import GRAPH
from pipelines.startup import quick_imports
from pipelines.store import open_for_writing, reserve
from pipelines.user_code import in_user_file

if TYPE_CHECKING:
    import dagster as dg

Asset = tuple[str, str]  # a stage, and its universe, model or portfolio
_STOPPED = "The run stopped: "


@dataclass
class _Plan:
    assets: list[Asset] = field(default_factory=list)
    dates: set[dt.date] = field(default_factory=set)


class _PortfoliosStopped(UserError):
    def __init__(self, reason: UserError, left_out: list[str]) -> None:
        super().__init__(reason)
        self.left_out = left_out


class Launcher:
    """Keeps the config that it finds when its turn comes, so that an edit cannot mix two."""

    def __init__(self, paths: Paths, observer: Observer, accepts_losses: bool = False) -> None:
        self._paths, self._observer, self._accepts_losses = paths, observer, accepts_losses
        # It is there from the start of a Dagster run to its success.
        self._launched = paths.state / "launched"
        self.faults: list[str] = []
        """Why any portfolios stopped, while the rest went on."""
        self._read_config()

    def _read_config(self) -> None:
        self._text = read_config_text(self._paths)
        self.config: Config = load_config(self._paths.root, self._text)

    @contextmanager
    def _reserved(self) -> Iterator[None]:
        with reserve(self._paths, self._observer.note) as is_outermost:
            if is_outermost:  # the wait may have been long
                self._read_config()
            yield

    def load_prices(self, download: bool = True) -> None:
        """Run the price stages of each universe whose files or settings have changed."""
        with self._reserved():
            for universe in self.config.universes:
                if download and (fetching := self._of(universe, GRAPH.fetching)):
                    self._observer.note(f"Downloading the series of {universe}.")
                    self._execute(universe, fetching, {})
            with open_for_writing(self._paths, self._observer.note) as store:
                run = Run(GRAPH, self._paths, self.config, store)
                changed = [name for name in self.config.universes if not is_loaded(run, name)]
            for universe in changed:
                self._observer.note(f"Loading the prices of {universe}.")
                self._execute(universe, self._of(universe, GRAPH.loading), {})

    def bring_up_to_date(self, request: Request) -> Summary:
        """Load prices, serve `request`, and describe its last day."""
        with self._reserved():
            self.load_prices(download=request.redo_from == dt.date.max)
            with open_for_writing(self._paths, self._observer.note) as store:
                run = Run(GRAPH, self._paths, self.config, store)
                plans = {name: self._plan(run, name, request) for name in self.config.universes}
                self._check_request(run, request)
            due = [universe for universe, plan in plans.items() if plan.assets]
            for universe in due:  # one report, since each that is dated stays
                self._compute(universe, plans[universe], request, with_report=universe == due[-1])
            through = None if request.through == dt.date.max else request.through
            with open_for_writing(self._paths, self._observer.note) as store:
                if not due:
                    which = f"every result through {through}" if through else "every result"
                    self._observer.note(f"Nothing to do: {which} is up to date.")
                    self._tidy(Run(GRAPH, self._paths, self.config, store))
                    publish_report(store, self.config, self._paths)
                return summarise(store, self.config, through)

    def _of(self, universe: str, stages: list[WholeStage]) -> list[Asset]:
        return [(stage.name, universe) for stage in stages if stage.applies(self.config, universe)]

    def _tidy(self, run: Run) -> None:
        """What any Dagster run does first. Dagster is loaded only if a run was cut short."""
        reconcile(run)
        if run.store.close_killed_runs() or self._launched.exists():
            from pipelines.instance.abandoned import fail_killed_runs

            with open_instance(self._paths) as instance:
                fail_killed_runs(instance, run.store)
            self._launched.unlink(missing_ok=True)

    def _plan(self, run: Run, universe: str, request: Request) -> _Plan:
        run.check_settings(universe)
        plan, market = _Plan(), run.market(universe)
        for model in self.config.models_of(universe):
            for node in GRAPH.nodes(self.config, GRAPH.daily, model):
                if days := pending_days(run, node, model, request):
                    plan.assets.append((node.stage, node.name))
                    plan.dates.update(market.days[days.start : days.stop].date)
        reviews = [stage for stage in GRAPH.reviews if stage.applies(self.config, universe)]
        if plan.assets or not all(is_current(run, stage, universe) for stage in reviews):
            plan.assets += self._of(universe, reviews)
        return plan

    def _check_request(self, run: Run, request: Request) -> None:
        if not self.config.models:
            return
        first = min(run.market_of(model).date(run.first_day(model)) for model in self.config.models)
        last = max(run.market_of(model).date(-1) for model in self.config.models)
        earlier = "an earlier `start` or a shorter `window` in tailrace.toml"
        if request.through < first:
            raise UserError(f"The first day is {first}, after {request.through}. Set {earlier}.")
        if last < request.redo_from < dt.date.max:
            raise UserError(f"The prices end on {last}, before {request.redo_from}.")
        if request.redo_from < first:
            self._observer.note(f"Starting on {first}. Days before that need {earlier}.")

    def _compute(self, universe: str, plan: _Plan, request: Request, with_report: bool) -> None:
        with quick_imports():
            from pipelines.defs.partitions import request_tags

        tags = {}
        if plan.dates:
            first, last = min(plan.dates), max(plan.dates)
            if last > dt.date.today() + dt.timedelta(days=1):
                raise UserError(f"{universe} has prices dated {last}, in the future. Correct them.")
            days = f"{len(plan.dates):,} days, {first} to {last}" if first < last else str(last)
            self._observer.note(f"Computing {universe}: {days}.")
            tags = request_tags(request, first, last)
        self._execute(universe, plan.assets, tags, with_report)

    def _execute(
        self,
        universe: str,
        assets: Sequence[Asset],
        tags: dict[str, str],
        with_report: bool = False,
    ) -> None:
        with quick_imports():
            from pipelines.definitions import build_definitions
            from pipelines.defs.names import ACCEPT_LOSSES, REPORT, asset_key, job_name
            from pipelines.defs.stopped import leaving_out

        job = build_definitions(self._paths, self._text, self._observer).resolve_job_def(
            job_name(universe)
        )
        keys = [
            asset_key(t.name, owner) for stage, owner in assets for t in GRAPH.writer[stage].writes
        ]
        tags = tags | (ACCEPT_LOSSES if self._accepts_losses else {})
        keys += [REPORT] * with_report
        while keys:
            try:
                return self._launch(job, tags, keys)
            except _PortfoliosStopped as error:
                self.faults.append(str(error).removeprefix(_STOPPED))
                keys, more = leaving_out(error.left_out, keys)
                tags |= more
        return None

    def load_own_assets(self) -> "dg.JobDefinition | None":
        """The job of the user's assets, if there are any to run."""
        if not self.config.extensions.assets:
            return None
        from pipelines.definitions import build_definitions
        from pipelines.own_assets import OWN_JOB, with_own_assets

        ours = build_definitions(self._paths, self._text, self._observer)
        merged = with_own_assets(ours, self._paths, self.config)
        has_job = any(job.name == OWN_JOB for job in merged.jobs or ())
        return merged.resolve_job_def(OWN_JOB) if has_job else None

    def run_own_assets(self) -> None:
        if job := self.load_own_assets():
            self._observer.note("Running your own assets.")
            with self._reserved():
                self._launch(job, {})

    def _launch(
        self, job: "dg.JobDefinition", tags: dict[str, str], keys: "list[dg.AssetKey] | None" = None
    ) -> None:
        import dagster as dg

        from pipelines.defs.stopped import to_leave_out
        from pipelines.instance.abandoned import COMMAND_TAG
        from pipelines.instance.event_log import kept_connections

        run_id = str(uuid.uuid4())
        self._launched.touch()
        with open_instance(self._paths) as instance, kept_connections(instance):
            try:
                job.execute_in_process(
                    instance=instance,
                    run_id=run_id,
                    asset_selection=keys,
                    tags=tags | {COMMAND_TAG: "true"},
                    run_config={"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}},
                )
            except Exception as error:
                if is_interruption(error):
                    raise
                if place := in_user_file(error):
                    raise UserError(place) from None
                if not isinstance(error, dg.DagsterError | dg.Failure):
                    raise
                reason, run = self._reason(error, run_id), instance.get_run_by_id(run_id)
                if run and (left_out := to_leave_out(run.tags)):
                    raise _PortfoliosStopped(reason, left_out) from None
                raise reason from None
        self._launched.unlink()

    def _reason(self, error: Exception, run_id: str) -> UserError:
        if own := next((each for each in causes(error) if isinstance(each, UserError)), None):
            return own
        with open_for_writing(self._paths) as store:
            failure = store.value("SELECT detail FROM runs WHERE run_id = $id", id=run_id)
        return UserError(f"{_STOPPED}{failure or error}")
