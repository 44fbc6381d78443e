"""From the end of a run to delivered alerts. Nothing here ever fails a run."""

import datetime as dt
import hashlib
import tomllib
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager, suppress

from pipelines.alerts._channels import channels, without_secrets
from pipelines.alerts._conditions import Condition, conditions, killed_run, killed_runs
from pipelines.alerts._delivery import DeliveryError
from pipelines.alerts._outbox import Alert, Outbox, locked_outbox
from pipelines.config import AlertsConfig, parse_config, read_config_text
from pipelines.errors import UserError
from pipelines.paths import Paths
from pipelines.store import open_snapshot
from pipelines.text import printable

_RETRY_FOR = dt.timedelta(days=7)
_MOST_LINES, _LONGEST_LINE = 20, 500
_STOPPED = "The run stopped: "  # how the command line words a failure inside Dagster


class Notifier:
    """The alerts of one warehouse. `say` hears what was sent, and what could not be."""

    def __init__(self, paths: Paths, say: Callable[[str], None]) -> None:
        self._paths, self._say = paths, lambda text: say(printable(text))
        self._settings = _read_settings(paths)

    def after_run(self, failure: str, *, universe: str | None = None, judge: bool = True) -> None:
        """Tell of a `failure`, if any. With `judge`, also of the results of `universe`, or all."""
        if self._settings is None:
            self._forget_settings()
            return
        with self._never_failing(), locked_outbox(self._paths) as outbox:
            self._note_outcome(outbox, failure, universe)
            with self._never_failing():
                self._raise(outbox, self._conditions(universe, judge))
            self._deliver(outbox)

    def retry(self, killed: Collection[str]) -> None:
        """Send what waits, and tell of runs that could not tell themselves, by their ids."""
        if self._settings and (killed or Outbox.read(self._paths).alerts):
            with self._never_failing(), locked_outbox(self._paths) as outbox:
                self._raise(outbox, map(killed_run, killed))
                self._deliver(outbox)

    def send_test(self) -> None:
        """Send a message on each channel now, and raise if one does not take it."""
        if (settings := parse_config(read_config_text(self._paths)).alerts) is None:
            raise UserError("tailrace.toml has no [alerts]. Add webhook_env or [alerts.email].")
        problems = []
        for name, send in channels(settings, {}).items():
            try:
                send(self._paths.root.name, Alert("test", "A test", ["Alerts arrive here."]))
                self._say(f"A test was sent by {name}.")
            except DeliveryError as error:
                problems.append(f"The test was not sent by {name}: {error}.")
        if problems:
            raise UserError("\n".join(problems))

    def list_waiting(self) -> None:
        """Say which alerts have not been delivered. It changes nothing."""
        for alert in Outbox.read(self._paths).alerts if self._settings else ():
            for name, why in alert.waiting.items():
                self._say(f"An alert waits for the {name}, as {why}: {alert.subject}.")

    @contextmanager
    def _never_failing(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            why = self._safe(str(error))
            self._say(f"Warning: alerts could not be checked: {type(error).__name__}: {why}")

    def _safe(self, text: str) -> str:
        return without_secrets(self._settings, text) if self._settings else text

    def _forget_settings(self) -> None:
        with self._never_failing():
            if Outbox.read(self._paths).settings:
                with locked_outbox(self._paths) as outbox:
                    Outbox(told=outbox.told).save(self._paths)

    def _conditions(self, universe: str | None, judge: bool) -> list[Condition]:
        assert self._settings
        found: list[Condition] = []
        # Without a usable config or results the run has failed, and that is the alert.
        with suppress(UserError), open_snapshot(self._paths) as store:
            found += killed_runs(store)
            config = parse_config(read_config_text(self._paths))
            for name in config.universes:
                if judge and universe in (None, name):
                    found += conditions(store, config, name, self._settings.grace_hours)
        return found

    def _note_outcome(self, outbox: Outbox, failure: str, universe: str | None) -> None:
        """One cause is told once, however often it recurs before a success."""
        assert self._settings
        if not failure:
            outbox.failures = {
                cause: where
                for cause, where in outbox.failures.items()
                if universe is not None and where not in (None, universe)
            }
            return
        failure = self._safe(failure.removeprefix(_STOPPED))
        cause = hashlib.sha256(failure.encode()).hexdigest()[:16]
        if cause not in outbox.failures and "failed-run" in self._settings.on:
            outbox.failures[cause] = universe
            self._queue(outbox, "failed-run", "A run failed", failure.splitlines())

    def _raise(self, outbox: Outbox, found: Iterable[Condition]) -> None:
        assert self._settings
        news: dict[tuple[str, str], list[str]] = {}
        for each in found:
            if each.is_over:
                outbox.told.pop(each.key, None)
            elif self._settings.wants(each.kind):
                known = outbox.told.get(each.key, "")
                if each.first.isoformat() > known:
                    news.setdefault((each.kind, each.subject), []).append(each.text)
                outbox.told[each.key] = max(known, each.last.isoformat())
        for (kind, subject), lines in news.items():
            self._queue(outbox, kind, subject, lines)

    def _queue(self, outbox: Outbox, kind: str, subject: str, lines: list[str]) -> None:
        assert self._settings
        shown = [printable(self._safe(line))[:_LONGEST_LINE] for line in lines[:_MOST_LINES]]
        if len(lines) > _MOST_LINES:
            shown.append(f"And {len(lines) - _MOST_LINES:,} more.")
        waiting = dict.fromkeys(channels(self._settings, {}), "it has not been tried")
        outbox.alerts.append(Alert(kind, printable(subject), shown, waiting))

    def _deliver(self, outbox: Outbox) -> None:
        """The outbox is saved before and after each delivery, so that a crash loses none."""
        assert self._settings
        outbox.settings = self._settings.model_dump(mode="json")
        outbox.save(self._paths)
        senders, down = channels(self._settings, outbox.not_before), dict[str, str]()
        for alert in list(outbox.alerts):
            age = dt.datetime.now(dt.UTC) - dt.datetime.fromisoformat(alert.raised_at)
            waiting = {}
            for name in (name for name in alert.waiting if name in senders):
                try:
                    if name in down:
                        raise DeliveryError(down[name])
                    senders[name](self._paths.root.name, alert)
                    self._say(f"Alert sent by {name}: {alert.subject}.")
                except DeliveryError as error:
                    if not error.only_this:
                        down[name] = str(error)
                    again = age < _RETRY_FOR and not error.is_final
                    if again:
                        waiting[name] = str(error)
                    self._say(
                        f'Warning: the alert "{alert.subject}" was not delivered by {name}:'
                        f" {error}. It will {'' if again else 'not '}be tried again."
                    )
            alert.waiting = waiting
            if not waiting:
                outbox.alerts.remove(alert)
            outbox.save(self._paths)


def _read_settings(paths: Paths) -> AlertsConfig | None:
    """The [alerts] table alone, so that a mistake elsewhere in the file is still told."""
    try:
        given = tomllib.loads(read_config_text(paths)).get("alerts")
        return None if given is None else AlertsConfig.model_validate(given)
    except (UserError, ValueError, OSError):
        with suppress(ValueError, OSError):
            return AlertsConfig.model_validate(Outbox.read(paths).settings)
    return None


@contextmanager
def alerting(paths: Paths, say: Callable[[str], None], *, judge: bool = True) -> Iterator[None]:
    """Around a command that runs the pipeline. A backfill does not `judge` its results."""
    try:
        yield
    except BrokenPipeError:
        Notifier(paths, lambda text: None).after_run("", judge=judge)
        raise
    except Exception as error:
        Notifier(paths, say).after_run(str(error) or type(error).__name__, judge=judge)
        raise
    Notifier(paths, say).after_run("", judge=judge)
