"""Compares the measured times with the model, and reaches a verdict."""

import math
import statistics
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import StrEnum

from analysis import soundness
from analysis.estimates import Estimate, estimate
from analysis.measurements import Measurements, TimedTrial
from analysis.prediction import paper_formula, predict
from analysis.records import Manifest, Scenario
from placement.model import FlowSetup


class Verdict(StrEnum):
    HOLDS = "holds"
    DIFFERS = "differs"
    INCONCLUSIVE = "inconclusive"

    @property
    def exit_status(self) -> int:
        return {"holds": 0, "differs": 1, "inconclusive": 3}[self.value]


@dataclass(frozen=True)
class Point:
    """One scenario at one size."""

    switches: int
    measured: Estimate
    host: Estimate | None
    predicted: FlowSetup
    samples_ms: list[float]
    extra_packet_ins: int
    # The same as `predicted`, unless the application has a prediction of its own.
    paper_formula_ms: float

    @property
    def model_error(self) -> float:
        """The paper's δ."""
        return self._error(self.measured.mean)

    @property
    def host_model_error(self) -> float | None:
        # Data links have no delay, so the two end points have the same prediction.
        return self._error(self.host.mean) if self.host else None

    def _error(self, measured_ms: float) -> float:
        return abs(measured_ms - self.predicted.total_ms) / self.predicted.total_ms


@dataclass(frozen=True)
class ScenarioResult:
    scenario: Scenario
    points: list[Point]
    model_error: float | None
    # What went wrong in the lab, in this scenario's trials or the baseline's.
    faults: list[str]
    # What else could explain a model error beyond the tolerance.
    doubts: list[str]

    @property
    def problems(self) -> list[str]:
        """Why it is inconclusive."""
        return self.faults + self.doubts

    @property
    def verdict(self) -> Verdict:
        if self.problems or self.model_error is None:
            return Verdict.INCONCLUSIVE
        return Verdict.HOLDS if self.model_error <= self.scenario.tolerance else Verdict.DIFFERS


@dataclass(frozen=True)
class RunResult:
    measurements: Measurements
    # The paper's t_c, from the baseline alone.
    processing: Estimate | None
    scenarios: list[ScenarioResult]
    warnings: list[str]

    @property
    def manifest(self) -> Manifest:
        return self.measurements.manifest

    @property
    def verdict(self) -> Verdict:
        """The worst of the scenarios' verdicts."""
        return max((result.verdict for result in self.scenarios), key=lambda v: v.exit_status)

    @property
    def model_error(self) -> float | None:
        errors = [r.model_error for r in self.scenarios if r.model_error is not None]
        return statistics.fmean(errors) if errors else None

    @property
    def problems(self) -> list[str]:
        return list(dict.fromkeys(text for result in self.scenarios for text in result.problems))


def _known(values: Iterable[float | None]) -> list[float]:
    return [value for value in values if value is not None]


def _processing(baseline: Sequence[TimedTrial], scenario: Scenario) -> Estimate | None:
    """What each update took beyond the baseline's own small delays."""
    samples = []
    for trial in baseline:
        if trial.timing.setup_ms is not None:
            network = predict(scenario, trial.block.switches, 0)
            samples.append((trial.timing.setup_ms - network.total_ms) / network.updates)
    return estimate(samples)


def _points(trials: Sequence[TimedTrial], scenario: Scenario, processing: Estimate) -> list[Point]:
    points = []
    for switches in scenario.sizes:
        timings = [trial.timing for trial in trials if trial.block.switches == switches]
        samples_ms = _known(timing.setup_ms for timing in timings)
        predicted = predict(scenario, switches, processing.mean)
        # Only a baseline whose delays were not there can bring a prediction down to nothing.
        if (measured := estimate(samples_ms)) and predicted.total_ms > 0:
            host = estimate(_known(timing.host_ms for timing in timings))
            extra = sum(timing.extra_packet_ins for timing in timings)
            paper_ms = paper_formula(scenario, switches, processing.mean).total_ms
            points.append(Point(switches, measured, host, predicted, samples_ms, extra, paper_ms))
    return points


def _least_error(point: Point, processing: Estimate, scenario: Scenario) -> float:
    """The smallest δ that the intervals of the mean and of t_c allow."""
    if point.measured.half_width is None or processing.half_width is None:
        return 0.0
    high = predict(scenario, point.switches, processing.mean + processing.half_width)
    margin_ms = math.hypot(point.measured.half_width, high.total_ms - point.predicted.total_ms)
    return max(0.0, point.model_error - margin_ms / point.predicted.total_ms)


def _faults(measurements: Measurements, index: int | None) -> list[str]:
    manifest, trials = measurements.manifest, measurements.of(index)
    scenario = manifest.scenario(index)
    faults = soundness.describe_faults(trials, scenario)
    planned = sum(manifest.planned_trials(index, switches) for switches in manifest.sizes)
    if len(trials) < planned:
        faults.append(
            f"Only {len(trials)} of {planned} trials of {scenario.name} have run; "
            "`run --resume` completes them."
        )
    return faults


def _judge(
    measurements: Measurements, index: int, processing: Estimate | None, overload: list[str]
) -> ScenarioResult:
    scenario = measurements.manifest.scenarios[index]
    points = _points(measurements.of(index), scenario, processing) if processing else []
    error = statistics.fmean(point.model_error for point in points) if points else None
    faults = _faults(measurements, None) + _faults(measurements, index)
    doubts = []
    if processing is None or error is None:
        faults = faults or [f"No trial of {scenario.name} could be compared with the model."]
    elif not faults and error > scenario.tolerance:
        # Load and scatter can explain a gap, so they matter only where there is one.
        doubts += overload
        least = statistics.fmean(_least_error(point, processing, scenario) for point in points)
        if least <= scenario.tolerance:
            doubts.append(
                f"δ of {scenario.name} is {error:.1%}, but its trials are too few or too "
                f"scattered to tell that from the tolerance of {100 * scenario.tolerance:g}%. "
                "Raise --repeats, or `repeats` in the file."
            )
    return ScenarioResult(scenario, points, error, faults, doubts)


def analyse(measurements: Measurements, failure: str | None = None) -> RunResult:
    """Every trial with a time counts, whatever its faults: they change the verdict instead.

    `failure` is why the run stopped early, if that is known.
    """
    manifest = measurements.manifest
    baseline = measurements.of(None)
    processing = _processing(baseline, manifest.scenario(None))
    results = []
    warnings = [*([failure] if failure else []), *measurements.warnings, *manifest.caveats()]
    for index, scenario in enumerate(manifest.scenarios):
        overload = soundness.describe_overload(baseline, "the baseline")
        overload += soundness.describe_overload(measurements.of(index), scenario.name)
        results.append(_judge(measurements, index, processing, overload))
        warnings += overload
    problems = {text for result in results for text in result.problems}
    warnings = [text for text in dict.fromkeys(warnings) if text not in problems]
    return RunResult(measurements, processing, results, warnings)
