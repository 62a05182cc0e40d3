"""A survey's run directory, as the commands see it."""

import json
from collections.abc import Mapping
from typing import Any

from analysis.results import Verdict
from analysis.run_directory import RunDirectory
from analysis.survey import exports
from analysis.survey.fingerprint import fingerprint
from analysis.survey.measurements import read_survey
from analysis.survey.records import Round, Step, Survey
from analysis.survey.validation import validate
from controllers.capabilities import behaviour_of
from controllers.registry import find_kind
from experiments import terminal
from experiments.run_kinds import Observer
from experiments.survey import display
from experiments.survey.pacing import expected_round_s, expected_start_s
from placement.fingerprint import FILE_NAME


def rounds_s(survey: Survey, steps: list[Step]) -> list[float]:
    kind = find_kind(survey.controller)
    behaviour = behaviour_of(kind, survey.controller_options)
    return [expected_round_s(survey, step, kind, behaviour) for step in steps]


def duration_s(survey: Survey, steps: list[Step]) -> float:
    return expected_start_s(survey, find_kind(survey.controller)) + sum(rounds_s(survey, steps))


class SurveyRun:
    def __init__(self, directory: RunDirectory) -> None:
        self.directory = directory

    def plan(self) -> Survey:
        return self.directory.read(Survey)

    def remaining(self) -> list[Step]:
        return self.plan().remaining(self.directory.read_journal(Round))

    def is_complete(self) -> bool:
        return not self.remaining()

    def remaining_s(self) -> list[float]:
        return rounds_s(self.plan(), self.remaining())

    def expected_s(self) -> float:
        return duration_s(self.plan(), self.remaining())

    def loop(self, observer: Observer, settings: Mapping[str, str]) -> None:
        from experiments.survey.loop import SurveyLoop  # Needs Linux.

        SurveyLoop(self.directory, observer).run(settings)

    def refresh(self) -> None:
        """Nothing: t_c, which every prediction needs, is not known until the end."""

    def located(self, summary: dict[str, Any]) -> dict[str, Any]:
        return {**summary, "directory": str(self.directory.path.resolve())}


class ValidationRun(SurveyRun):
    def summary(self) -> dict[str, Any]:
        return self.located(exports.validation_summary(validate(read_survey(self.directory))))

    def conclude(self, as_json: bool, failure: str | None = None) -> int:
        from analysis.survey.report import write_validation_report  # Loads matplotlib.

        result = validate(read_survey(self.directory), failure)
        exports.write_trials(result.measurements, self.directory)
        page = write_validation_report(result, self.directory)
        display.show_validation(result, page, terminal.err if as_json else terminal.out)
        if as_json:
            terminal.print_json(self.located(exports.validation_summary(result)))
        return result.verdict.exit_status


class FingerprintRun(SurveyRun):
    def summary(self) -> dict[str, Any]:
        return self.located(exports.fingerprint_summary(fingerprint(read_survey(self.directory))))

    def conclude(self, as_json: bool, failure: str | None = None) -> int:
        from analysis.survey.report import write_fingerprint_report  # Loads matplotlib.

        result = fingerprint(read_survey(self.directory), failure)
        summary = exports.fingerprint_summary(result)
        exports.write_trials(result.measurements, self.directory)
        with self.directory.replacing(FILE_NAME) as path:
            path.write_text(json.dumps(summary, indent=2) + "\n", encoding="utf-8")
        page = write_fingerprint_report(result, self.directory)
        display.show_fingerprint(result, page, terminal.err if as_json else terminal.out)
        if as_json:
            terminal.print_json(self.located(summary))
        return Verdict.INCONCLUSIVE.exit_status if result.problems else 0
