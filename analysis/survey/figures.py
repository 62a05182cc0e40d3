"""Predicted against measured times: by switch, by placement, and by varied delay."""

from collections.abc import Sequence
from dataclasses import replace

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from analysis.drawing import BLUE, GREEN, GREY, ORANGE, RED
from analysis.survey.comparisons import Comparison
from analysis.survey.fingerprint import TERMS, Fit
from analysis.survey.validation import Validation
from analysis.survey.wording import TERM_NAMES
from placement.model import UpdateDelays


def _timed(comparisons: Sequence[Comparison]) -> list[tuple[float, float, float]]:
    """Predicted, measured and the half width, of those that have both."""
    return [
        (each.predicted_ms, each.measured.mean, each.measured.half_width or 0)
        for each in comparisons
        if each.measured and each.predicted_ms
    ]


def _grid(axes: Axes, across: str, up: str) -> None:
    axes.set_xlabel(across)
    axes.set_ylabel(up)
    axes.grid(linewidth=0.4, alpha=0.5)


def switches_figure(result: Validation) -> Figure:
    figure = Figure(figsize=(9, 3.6))
    times, errors = figure.subplots(1, 2)
    timed = _timed([switch.reaction for each in result.placements for switch in each.switches])
    predicted, measured, _ = zip(*timed, strict=True)
    times.axline((0, 0), slope=1, color=GREY, linewidth=1, label="The model")
    times.plot(predicted, measured, "o", color=BLUE, markersize=3.5, alpha=0.6, label="A switch")
    times.legend()
    _grid(times, "Predicted reaction time (ms)", "Measured reaction time (ms)")
    tolerance = 100 * result.survey.tolerance
    errors.axhspan(-tolerance, tolerance, color=GREEN, alpha=0.12, linewidth=0, label="Tolerance")
    errors.axhline(0, color=GREY, linewidth=1)
    gaps = [100 * (ms / model_ms - 1) for model_ms, ms, _ in timed]
    errors.plot(predicted, gaps, "o", color=BLUE, markersize=3.5, alpha=0.6)
    errors.legend()
    _grid(errors, "Predicted reaction time (ms)", "Measured above predicted (%)")
    return figure


def order_figure(result: Validation) -> Figure:
    ranked = sorted(result.placements, key=lambda each: each.reaction.network_ms)
    ranked = [each for each in ranked if _timed([each.reaction])]
    figure = Figure(figsize=(9, 1 + 0.26 * len(ranked)))
    axes = figure.subplots()
    predicted, measured, widths = zip(*_timed([each.reaction for each in ranked]), strict=True)
    rows = range(len(ranked))
    axes.barh(rows, predicted, 0.6, color=BLUE, alpha=0.3, label="Predicted")
    axes.errorbar(measured, rows, xerr=widths, fmt="o", color=RED, markersize=4, label="Measured")
    axes.set_yticks(rows, [each.setting.name[:44] for each in ranked])
    axes.invert_yaxis()
    axes.set_xlabel("Mean reaction time (ms)")
    figure.legend(loc="outside upper right", ncols=2)
    return figure


def fit_figure(fit: Fit, base: UpdateDelays) -> Figure:
    figure = Figure(figsize=(9, 3))
    panels = figure.subplots(1, len(TERMS), sharey=True)
    for term, axes, colour in zip(TERMS, panels, (BLUE, ORANGE, GREEN), strict=True):
        key = f"{term}_ms"
        varied = [(d, ms) for d, ms in fit.samples if replace(base, **{key: getattr(d, key)}) == d]
        across = [getattr(delays, key) for delays, _ in varied]
        axes.plot(across, [ms for _, ms in varied], ".", color=colour, alpha=0.6)
        axes.plot(across, [fit.time_ms(delays) for delays, _ in varied], color=GREY, linewidth=1)
        axes.set_title(f"{fit.round_trips[term].mean:.2f} round trips")
        up = "Flow setup time (ms)" if term == TERMS[0] else ""
        _grid(axes, f"{TERM_NAMES[term]} delay, one-way (ms)", up)
    return figure
