"""Writes a stream's report.html: a timeline for faults, and a curve for load."""

import textwrap
from pathlib import Path

from matplotlib.figure import Figure

from analysis import drawing
from analysis.drawing import BLUE, COLOURS, GREEN, GREY, ORANGE, RED
from analysis.network_map import draw_map
from analysis.run_directory import RunDirectory
from analysis.stream import wording
from analysis.stream.faults import FaultResult
from analysis.stream.load import LoadResult
from analysis.stream.measurements import TracedRound
from analysis.survey.report import write_page

_MOST_TIMELINES = 5


def _timeline(result: FaultResult, traced: TracedRound) -> Figure:
    figure = Figure(figsize=(9, 5.6))
    setups, reactions = figure.subplots(2, sharex=True)
    start_ns, plan = traced.record.start_ns, result.survey
    flows = [((f.sent_ns - start_ns) / 1e9, f.setup_ms) for f in traced.flows.values() if f.sent_ns]
    answered, lost = [(s, ms) for s, ms in flows if ms], [s for s, ms in flows if not ms]
    setups.plot(*zip(*answered, strict=True), ".", color=BLUE, markersize=3)
    setups.plot(lost, [0.03] * len(lost), "|", color=RED, transform=setups.get_xaxis_transform())
    setups.set_ylabel("Flow setup (ms); red is lost")
    updates = [u for flow in traced.flows.values() for u in flow.updates if u.is_request]
    for member, name in enumerate(plan.members):
        own = [update for update in updates if update.member == member]
        seconds, times_ms = (
            [(u.asked_ns - start_ns) / 1e9 for u in own],
            [u.reaction_ms for u in own],
        )
        colour = COLOURS[member % len(COLOURS)]
        reactions.plot(seconds, times_ms, ".", color=colour, markersize=2.5, label=f"By {name}")
    for phase in (each for each in result.phases if each.repeat == traced.record.step.repeat):
        began_s, ended_s = phase.began_ms / 1000, (phase.record.ended_ns - start_ns) / 1e9
        predicted = [each.reaction.predicted_ms for each in phase.switches]
        reactions.hlines(list(filter(None, predicted)), began_s, ended_s, "black", linewidth=0.5)
        for axes in (setups, reactions) if phase.faults else ():
            axes.axvline(began_s, color=GREY, linewidth=0.8, linestyle="--")
            if not phase.condition.serves:
                axes.axvspan(began_s, ended_s, color=ORANGE, alpha=0.1, linewidth=0)
        if phase.faults:
            label = textwrap.fill(wording.event(phase)[:80], 28)
            setups.text(began_s, 1.02, label, transform=setups.get_xaxis_transform(), size=8)
    drawing.logarithmic(setups)
    drawing.logarithmic(reactions)
    reactions.set_xlabel("Seconds into the stream")
    reactions.set_ylabel("Reaction (ms); lines are the model")
    figure.legend(loc="outside lower center", ncols=len(plan.members), markerscale=4)
    return figure


def _curve(result: LoadResult) -> Figure:
    figure = Figure(figsize=(9, 3.8))
    axes = figure.subplots()
    rates = [rate for rate in result.rates if rate.percentiles_ms]
    across = [rate.per_s for rate in rates]
    names = "Median", "95th percentile", "99th percentile"
    for index, (name, colour) in enumerate(zip(names, (BLUE, ORANGE, RED), strict=True)):
        axes.semilogx(
            across, [r.percentiles_ms[index] for r in rates], "o-", color=colour, label=name
        )
    if predicted_ms := rates[0].setup.predicted_ms:
        axes.axhline(predicted_ms, color=GREEN, linewidth=1, label="Property 3")
    if doubted := [rate for rate in rates if rate.testbed]:
        where = [rate.per_s for rate in doubted], [rate.percentiles_ms[0] for rate in doubted]
        axes.plot(*where, "kx", markersize=12, label="Testbed not trusted")
    drawing.logarithmic(axes)
    axes.set_xticks(across, [f"{per_s:g}" for per_s in across])
    axes.set_xticks([], minor=True)
    axes.set_xlabel("New flows a second")
    axes.set_ylabel("Flow setup (ms)")
    axes.grid(linewidth=0.4, alpha=0.5)
    axes.legend()
    return figure


def write_report(result: FaultResult | LoadResult, directory: RunDirectory) -> Path:
    drawn = {}
    with drawing.house_style():
        if isinstance(result, FaultResult):
            for traced in result.measurements.streams()[:_MOST_TIMELINES]:
                if any(flow.setup_ms for flow in traced.flows.values()):
                    drawn[f"timeline-{traced.record.step.repeat}"] = _timeline(result, traced)
        elif any(rate.percentiles_ms for rate in result.rates):
            drawn["load"] = _curve(result)
        figures = [drawing.save(figure, name, directory) for name, figure in drawn.items()]
    setting = result.survey.settings[0]
    masters = [setting.sites[master] for master in setting.masters]
    picture = draw_map(result.survey.network.topology, setting.sites, setting.sites[0], masters)
    return write_page(result, directory, wording=wording, figures=figures, picture=picture)
