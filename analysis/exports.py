"""Results for programs and spreadsheets: the JSON summary and trials.csv."""

import csv
from collections.abc import Iterable, Sequence
from typing import Any

from analysis.measurements import TimedTrial
from analysis.prediction import predict
from analysis.records import Scenario
from analysis.results import Point, RunResult
from analysis.run_directory import LINE, RunDirectory
from analysis.soundness import trial_faults
from placement.model import FlowSetup

_COLUMNS = [
    "scenario",
    "role",
    "switches",
    "trial",
    "measured_ms",
    "predicted_ms",
    "host_measured_ms",
    "forwarding_ms",
    "packet_ins",
    "extra_packet_ins",
    "leader",
    "term",
    "faults",
    "capture",
    "source_mac",
    "target_mac",
]


def terms(predicted: FlowSetup) -> dict[str, float]:
    return {
        "switch_ms": predicted.switch_ms,
        "leader_ms": predicted.leader_ms,
        "majority_ms": predicted.majority_ms,
        "processing_ms": predicted.processing_ms,
    }


def _point(scenario: Scenario, point: Point) -> dict[str, Any]:
    return {
        "scenario": scenario.name,
        "switches": point.switches,
        "trials": point.measured.count,
        "measured_ms": point.measured.mean,
        "half_width_ms": point.measured.half_width,
        "predicted_ms": point.predicted.total_ms,
        "paper_formula_ms": point.paper_formula_ms,
        "accuracy": point.measured.accuracy,
        "model_error": point.model_error,
        "terms": terms(point.predicted),
        "host_measured_ms": point.host.mean if point.host else None,
        "host_predicted_ms": point.predicted.total_ms if scenario.application != "fwd" else None,
        "host_model_error": point.host_model_error,
        "extra_packet_ins": point.extra_packet_ins,
    }


def summary(result: RunResult, directory: RunDirectory) -> dict[str, Any]:
    """What `--json` prints. Keys may be added, but never renamed or removed."""
    attempts = result.manifest.attempts
    scenarios: list[dict[str, Any]] = [
        {
            "name": each.scenario.name,
            "verdict": each.verdict.value,
            "model_error": each.model_error,
            "tolerance": each.scenario.tolerance,
            "problems": each.problems,
            "points": [_point(each.scenario, point) for point in each.points],
        }
        for each in result.scenarios
    ]
    return {
        "kind": LINE,
        "verdict": result.verdict.value,
        "controller": result.manifest.controller,
        "application": result.manifest.scenarios[0].application,
        "delay_backend": attempts[-1].delay_backend if attempts else None,
        "tc_ms": result.processing.mean if result.processing else None,
        "tc_half_width_ms": result.processing.half_width if result.processing else None,
        "model_error": result.model_error,
        "points": [point for scenario in scenarios for point in scenario["points"]],
        "scenarios": scenarios,
        "problems": result.problems,
        "warnings": result.warnings,
        "directory": str(directory.path.resolve()),
        **result.manifest.details(),
    }


def _cell(value: object) -> object:
    if isinstance(value, float):
        return f"{value:.3f}"
    # A spreadsheet would run these as formulas.
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{value}"
    return value


def _row(result: RunResult, trial: TimedTrial) -> list[object]:
    block, record, timing = trial.block, trial.record, trial.timing
    scenario = result.manifest.scenario(record.scenario)
    is_judged = record.scenario is not None
    predicted_ms = None
    if is_judged and result.processing:
        predicted_ms = predict(scenario, block.switches, result.processing.mean).total_ms
    return [
        *(scenario.name, "judged" if is_judged else "baseline", block.switches, trial.repeat),
        *(timing.setup_ms, predicted_ms, timing.host_ms, timing.forwarding_ms),
        *(timing.packet_ins, timing.extra_packet_ins, record.after.leader, record.after.term),
        "; ".join(trial_faults(trial, scenario)),
        *(block.capture, record.source_mac, record.target_mac),
    ]


def write_table(
    directory: RunDirectory, name: str, columns: Sequence[str], rows: Iterable[Sequence[object]]
) -> None:
    with directory.replacing(name) as path, path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows(map(_cell, row) for row in (columns, *rows))


def write_trials(result: RunResult, directory: RunDirectory) -> None:
    rows = (_row(result, trial) for trial in result.measurements.trials)
    write_table(directory, "trials.csv", _COLUMNS, rows)
