"""Writes a survey's report.html, and its figures as files for papers."""

from pathlib import Path

from analysis import drawing, pages
from analysis.network_map import NetworkMap
from analysis.report import REPORT
from analysis.run_directory import RunDirectory
from analysis.survey import figures, wording
from analysis.survey.fingerprint import Fingerprint
from analysis.survey.measurements import Judged, SurveyMeasurements
from analysis.survey.validation import Validation
from topologies.delays import is_faithful


def delay_checks(measurements: SurveyMeasurements) -> dict[str, float]:
    checks = [
        check for each in measurements.rounds for check in (each.record.before, each.record.after)
    ]
    delays = [delay for check in checks for delay in check.delays + check.links]
    errors_ms = [abs(d.measured_ms - d.asked_ms) for d in delays if d.measured_ms is not None]
    return {
        "count": len(delays),
        "failed": sum(not is_faithful(d.asked_ms, d.measured_ms) for d in delays),
        "worst_ms": max(errors_ms, default=0),
    }


def write_page(result: Judged, directory: RunDirectory, **values: object) -> Path:
    survey = result.measurements.survey
    page = pages.render(
        f"{survey.kind}.html.j2",
        result=result,
        survey=survey,
        checks=delay_checks(result.measurements),
        **values,
    )
    with directory.replacing(REPORT) as path:
        path.write_text(page, encoding="utf-8")
    return directory.path / REPORT


def write_validation_report(result: Validation, directory: RunDirectory) -> Path:
    by_switch = by_placement = None
    with drawing.house_style():
        if result.model_error is not None:
            by_switch = drawing.save(figures.switches_figure(result), "switches", directory)
        if result.order and result.model_error is not None:
            by_placement = drawing.save(figures.order_figure(result), "order", directory)
    network_map = NetworkMap(result.survey.network.topology)
    maps = [
        network_map.draw(each.sites, each.sites[0], [each.sites[m] for m in each.masters])
        for each in result.survey.settings
    ]
    return write_page(
        result,
        directory,
        wording=wording,
        by_switch=by_switch,
        by_placement=by_placement,
        maps=maps,
    )


def write_fingerprint_report(result: Fingerprint, directory: RunDirectory) -> Path:
    figure = None
    if result.flow:
        with drawing.house_style():
            drawn = figures.fit_figure(result.flow, result.survey.settings[0].update_delays(0))
            figure = drawing.save(drawn, "fit", directory)
    return write_page(result, directory, wording=wording, figure=figure)
