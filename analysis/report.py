"""Writes report.html, one file that needs nothing else, and its figures as files for papers."""

import statistics
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

from analysis import drawing, figures, pages, paper, sequence
from analysis.arrows import find_arrows, find_fwd_arrows
from analysis.decoding import read_capture
from analysis.measurements import TimedTrial
from analysis.prediction import update_delays
from analysis.results import RunResult, ScenarioResult
from analysis.run_directory import RunDirectory, slug
from placement.model import UpdateDelays

REPORT = "report.html"


@dataclass(frozen=True)
class _DelayRow:
    source: str
    target: str
    asked_ms: float
    median_ms: float
    worst_error_ms: float


@dataclass(frozen=True)
class _Section:
    result: ScenarioResult
    delays: UpdateDelays
    paper: paper.PaperRow | None
    figure: str | None
    traced: TimedTrial | None
    sequence: str | None
    measured_delays: list[_DelayRow]
    terms: list[int]
    forwarding_ms: float | None


def _measured_delays(trials: list[TimedTrial], result: ScenarioResult) -> list[_DelayRow]:
    samples: dict[tuple[int, int, float], list[float]] = defaultdict(list)
    for trial in trials:
        for delay in [*trial.record.before.delays, *trial.record.after.delays]:
            if delay.measured_ms is not None:
                samples[delay.source, delay.target, delay.asked_ms].append(delay.measured_ms)
    return [
        _DelayRow(
            result.scenario.end_name(source),
            result.scenario.end_name(target),
            asked_ms,
            statistics.median(values),
            max(abs(value - asked_ms) for value in values),
        )
        for (source, target, asked_ms), values in samples.items()
    ]


def _forwarding_ms(trials: list[TimedTrial]) -> float | None:
    """The time that each update spent in switches and hosts, not in the cluster."""
    shares = [
        trial.timing.forwarding_ms / (trial.block.switches + 1)
        for trial in trials
        if trial.timing.forwarding_ms is not None
    ]
    return statistics.fmean(shares) if shares else None


def _section(run: RunResult, index: int, directory: RunDirectory, warnings: list[str]) -> _Section:
    result, trials = run.scenarios[index], run.measurements.of(index)
    name = f"{index + 1}-{slug(result.scenario.name)}"
    figure = diagram = None
    if result.points:
        figure = drawing.save(figures.scenario_figure(result), f"{name}-flow-setup", directory)
    traced = next((trial for trial in trials if trial.record.trace), None)
    if traced:
        trace = directory.path / str(traced.record.trace)
        packets = list(read_capture(trace, warnings.append, segments=True))
        is_fwd = result.scenario.application == "fwd"
        find = find_fwd_arrows if is_fwd else find_arrows
        if arrows := find(packets, traced):
            drawn = sequence.sequence_figure(arrows, result.scenario, traced.block.switches)
            diagram = drawing.save(drawn, f"{name}-sequence", directory)
    return _Section(
        result=result,
        delays=update_delays(result.scenario),
        paper=paper.TABLE_2.get(result.scenario.paper or ""),
        figure=figure,
        traced=traced,
        sequence=diagram,
        measured_delays=_measured_delays(trials, result),
        terms=sorted({c.term for t in trials for c in (t.record.before, t.record.after)}),
        forwarding_ms=_forwarding_ms(trials),
    )


def write_report(run: RunResult, directory: RunDirectory) -> Path:
    warnings = list(run.warnings)
    measured = [result for result in run.scenarios if result.points]
    overview = split = None
    with drawing.house_style():
        sections = [_section(run, i, directory, warnings) for i in range(len(run.scenarios))]
        if len(measured) > 1:
            overview = drawing.save(figures.overview_figure(measured), "flow-setup", directory)
        if measured:
            split = drawing.save(figures.split_figure(measured), "time-split", directory)
    page = pages.render(
        "report.html.j2",
        run=run,
        manifest=run.manifest,
        is_fwd=run.manifest.scenarios[0].application == "fwd",
        sections=sections,
        overview=overview,
        split=split,
        warnings=warnings,
        baseline_forwarding_ms=_forwarding_ms(run.measurements.of(None)),
        paper=paper,
    )
    with directory.replacing(REPORT) as path:
        path.write_text(page, encoding="utf-8")
    return directory.path / REPORT
