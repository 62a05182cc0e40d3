"""A run of the paper's experiment: flow setup on lines of switches."""

from collections.abc import Mapping
from typing import Any

from rich.table import Table

from analysis import exports
from analysis.measurements import MeasurementReader
from analysis.records import Manifest
from analysis.results import RunResult, analyse
from analysis.run_directory import RunDirectory
from controllers.registry import find_kind
from experiments import display, planning, terminal
from experiments.run_kinds import Observer


class LineRun:
    def __init__(self, directory: RunDirectory) -> None:
        self.directory = directory
        self._reader = MeasurementReader(directory)

    def plan(self) -> Manifest:
        return self.directory.read_manifest()

    def remaining_s(self) -> list[float]:
        manifest = self.plan()
        kind = find_kind(manifest.controller)
        return [planning.expected_trial_s(manifest, s, kind) for s in self.remaining_steps()]

    def expected_s(self) -> float:
        manifest = self.plan()
        kind = find_kind(manifest.controller)
        return planning.expected_duration_s(manifest, self.remaining_steps(), kind)

    def remaining_steps(self) -> list[planning.Step]:
        return planning.remaining_steps(self.plan(), self.directory.read_trials(lambda _: None))

    def is_complete(self) -> bool:
        return not self.remaining_steps()

    def loop(self, observer: Observer, settings: Mapping[str, str]) -> None:
        from experiments.trial_loop import TrialLoop  # Needs Linux.

        TrialLoop(self.directory, observer).run(settings)

    def analyse(self, failure: str | None = None) -> RunResult:
        return analyse(self._reader.read(), failure)

    def refresh(self) -> Table | None:
        result = self.analyse()
        exports.write_trials(result, self.directory)
        return display.points_table(result) if any(s.points for s in result.scenarios) else None

    def summary(self) -> dict[str, Any]:
        return exports.summary(self.analyse(), self.directory)

    def conclude(self, as_json: bool, failure: str | None = None) -> int:
        from analysis.report import write_report  # Loads matplotlib.

        result = self.analyse(failure)
        exports.write_trials(result, self.directory)
        page = write_report(result, self.directory)
        display.show_result(result, page, terminal.err if as_json else terminal.out)
        if as_json:
            terminal.print_json(exports.summary(result, self.directory))
        return result.verdict.exit_status
