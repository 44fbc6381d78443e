"""A run as a terminal shows it: notes and progress bars, then the summary."""

import datetime as dt

from rich.console import Console
from rich.progress import (
    BarColumn,
    MofNCompleteColumn,
    Progress,
    TaskID,
    TextColumn,
    TimeElapsedColumn,
)
from rich.text import Text

from pipelines.commands.launch import Launcher
from pipelines.engine import Observer, Request
from pipelines.errors import UserError
from pipelines.paths import Paths
from pipelines.report import print_summary
from pipelines.text import printable

_FEWEST_DAYS_FOR_A_BAR = 10


class _Bars(Observer):
    def __init__(self, console: Console) -> None:
        self._console = console
        label = TextColumn("{task.description}", markup=False)
        columns = label, BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
        self.display = Progress(*columns, console=console)
        self._tasks: dict[str, TaskID] = {}
        self._revisions: list[str] = []

    def note(self, message: str) -> None:
        self._console.print(message, markup=False, highlight=False, soft_wrap=True)

    def revised(self, announcements: list[str]) -> None:
        self._revisions += announcements

    def tell_revisions(self) -> None:
        """Last, where they are seen."""
        for each in self._revisions:
            self._console.print(Text(printable(f"Revised: {each}"), "yellow"), soft_wrap=True)

    def progress(self, label: str, done: int, total: int) -> None:
        if total >= _FEWEST_DAYS_FOR_A_BAR:
            if label not in self._tasks:
                self._tasks[label] = self.display.add_task(label, total=total)
            self.display.update(self._tasks[label], completed=done)


def serve(
    paths: Paths, through: dt.date, redo_from: dt.date = dt.date.max, accepts_losses: bool = False
) -> None:
    """Run the pipeline, and print what a person can act on."""
    console = Console()
    bars = _Bars(console)
    launcher = Launcher(paths, bars, accepts_losses)
    try:
        with bars.display:
            summary = launcher.bring_up_to_date(Request(through, redo_from))
        print_summary(summary, console)
    finally:
        bars.tell_revisions()
    bars.note(f"\nReport: {paths.report}")
    if launcher.faults:
        raise UserError(f"{' '.join(launcher.faults)} Everything else is up to date.")
    launcher.run_own_assets()


def load_prices(paths: Paths) -> None:
    """Before the first start of the UI, whose partitions begin where the prices do."""
    bars = _Bars(Console())
    launcher = Launcher(paths, bars)
    if not paths.snapshot.exists():
        try:
            launcher.load_prices()
        except UserError as error:
            bars.note(f"No prices were loaded. {error}")
