"""A run's results in the terminal: growing while it runs, and whole at its end."""

from collections.abc import Sequence
from pathlib import Path

from rich.console import Console, Group
from rich.live import Live
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Table

from analysis import wording
from analysis.results import RunResult, Verdict
from experiments import terminal

_STYLES = {Verdict.HOLDS: "green", Verdict.DIFFERS: "red", Verdict.INCONCLUSIVE: "yellow"}


def points_table(result: RunResult) -> Table:
    rows = [
        [
            each.scenario.name,
            str(point.switches),
            str(point.measured.count),
            wording.interval(point.measured),
            wording.milliseconds(point.predicted.total_ms),
            wording.percent(point.measured.accuracy),
            wording.percent(point.model_error),
        ]
        for each in result.scenarios
        for point in each.points
    ]
    headings = ["Scenario", "Switches", "Trials", "Measured ms", "Predicted ms", "λ", "δ"]
    return terminal.table(headings, rows)


def show_result(result: RunResult, report: Path, console: Console) -> None:
    if any(each.points for each in result.scenarios):
        console.print(points_table(result))
    if result.processing:
        terminal.say(
            f"t_c = {wording.interval(result.processing, 2)} ms, from {result.processing.count} "
            f"separate baseline trials ({result.manifest.controller}, "
            f"{result.manifest.attempts[-1].delay_backend}).",
            console=console,
        )
    show_doubts(result.warnings, result.problems, console)
    for each in result.scenarios:
        show_verdict(wording.verdict_sentence(each), each.verdict, console)
    terminal.say(f"Report: {report}", console=console)


def show_table(table: wording.Table | None, console: Console = terminal.out) -> None:
    if table:
        console.print(terminal.table(table.headings, table.rows, table.left))


def show_doubts(warnings: Sequence[str], problems: Sequence[str], console: Console) -> None:
    for text in warnings:
        terminal.warn(text)
    for text in problems:
        terminal.say(text, "yellow", console)


def show_verdict(sentence: str, verdict: Verdict, console: Console) -> None:
    terminal.say(sentence, f"bold {_STYLES[verdict]}", console)


class LiveDisplay:
    """Use as a context manager. It redraws only when told to, which is between trials."""

    def __init__(self, expected_trials_s: Sequence[float]) -> None:
        self._weights = list(expected_trials_s)
        self._done = 0
        self._table: Table | None = None
        self._bar = Progress(
            TextColumn("{task.description}", markup=False),
            BarColumn(),
            TextColumn("{task.fields[count]}"),
            TimeElapsedColumn(),
        )
        self._task = self._bar.add_task("", total=sum(self._weights), count="")
        self._live = Live(console=terminal.err, auto_refresh=False, transient=True)

    def __enter__(self) -> "LiveDisplay":
        if terminal.err.is_terminal:
            self._live.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._live.stop()

    def status(self, text: str) -> None:
        self._bar.update(self._task, description=terminal.plain(text).plain)
        if not terminal.err.is_terminal:
            terminal.note(f"[{self._done}/{len(self._weights)} trials] {text}")
        self._redraw()

    def trial_done(self) -> None:
        self._bar.advance(self._task, self._weights[self._done])
        self._done += 1
        self._redraw()

    def show(self, table: Table | None) -> None:
        self._table = table
        self._redraw()

    def _redraw(self) -> None:
        if terminal.err.is_terminal:
            self._bar.update(self._task, count=f"{self._done}/{len(self._weights)} trials")
            # The bar first: a table taller than the screen is cut at the bottom.
            self._live.update(Group(self._bar, self._table or ""), refresh=True)
