"""Compares the measured times of placements with the model, and reaches a verdict."""

import itertools
import statistics
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from analysis.estimates import Estimate, estimate
from analysis.fwd import fwd_flow_setup
from analysis.records import BASELINE_DELAY_MS
from analysis.results import Verdict
from analysis.survey.comparisons import Comparison, Order, compare, mean_error, order_of
from analysis.survey.measurements import Judged, SurveyMeasurements, TimedRound
from analysis.survey.records import Setting, Step, Survey
from placement.model import UpdateDelays


@dataclass(frozen=True)
class SwitchResult:
    switch: int
    # The switch at which its master sits.
    master: int
    delays: UpdateDelays
    reaction: Comparison
    # Under MDO: until every member has the update.
    spreading: Comparison | None


@dataclass(frozen=True)
class FlowResult:
    source: int
    target: int
    # The path that most of its pings took, and how many masters that crosses.
    path: tuple[int, ...]
    masters: int
    setup: Comparison
    # For each ping: packet-ins for which Property 3 has no term.
    late_packet_ins: float


@dataclass(frozen=True)
class PlacementResult:
    setting: Setting
    switches: list[SwitchResult]
    flows: list[FlowResult]
    # Means over the switches, by their weights.
    reaction: Comparison
    spreading: Comparison | None

    @property
    def model_error(self) -> float | None:
        return mean_error(each.reaction for each in self.switches)


@dataclass(frozen=True)
class Processing:
    """The paper's t_c for each thing that is timed, from the baseline alone."""

    reaction: Estimate | None
    spreading: Estimate | None
    # For each update of a flow setup, which also spends time in switches and hosts.
    flow: Estimate | None


@dataclass(frozen=True)
class Validation(Judged):
    processing: Processing
    placements: list[PlacementResult]
    order: Order | None
    # The mean of δ over every switch of every placement.
    model_error: float | None

    @property
    def flow_error(self) -> float | None:
        return mean_error(flow.setup for each in self.placements for flow in each.flows)

    @property
    def verdict(self) -> Verdict:
        if self.problems or self.model_error is None:
            return Verdict.INCONCLUSIVE
        return Verdict.HOLDS if self.model_error <= self.survey.tolerance else Verdict.DIFFERS


def reaction_ms(survey: Survey, setting: Setting, switch: int) -> float:
    """Property 1 or 2, or the round trips of the application at hand."""
    return setting.update_delays(switch).cost_ms(survey.trips)


def setup_ms(survey: Survey, step: Step, path: Sequence[int]) -> float:
    """Property 3, or fwd's own formula, without t_c. In the former the last switch counts twice."""
    setting, neighbours = survey.setting(step), survey.network.topology.neighbours
    links_ms = [
        BASELINE_DELAY_MS if step.is_baseline else neighbours[a][b]
        for a, b in itertools.pairwise(path)
    ]
    if survey.application == "fwd":
        return sum(links_ms) + fwd_flow_setup(list(map(setting.update_delays, path)), 0).total_ms
    return 2 * sum(links_ms) + sum(reaction_ms(survey, setting, s) for s in [*path, path[-1]])


def weighted_mean(survey: Survey, values: Iterable[float | None]) -> float | None:
    """Of one value for each switch; None if any is missing."""
    known = [value for value in values if value is not None]
    weights = [node.weight for node in survey.network.nodes]
    return statistics.fmean(known, weights) if len(known) == len(weights) else None


def _estimate(samples: Iterable[float | None]) -> Estimate | None:
    return estimate([sample for sample in samples if sample is not None])


def _processing(survey: Survey, baseline: Sequence[TimedRound]) -> Processing:
    # One sample for each round: its probes share the machine's mood.
    reactions, spreadings, flows = [], [], []
    for each in baseline:
        step, setting = each.record.step, survey.setting(each.record.step)
        beyond = [
            timing.reaction_ms - reaction_ms(survey, setting, probe.switch)
            for probe, timing in each.probes
            if timing.reaction_ms is not None
        ]
        reactions += [statistics.fmean(beyond)] if beyond else []
        beyond = [
            timing.spreading_ms - setting.spreading_ms(probe.switch)
            for probe, timing in each.probes
            if timing.spreading_ms is not None
        ]
        spreadings += [statistics.fmean(beyond)] if beyond else []
        flows += [
            (flow.setup_ms - setup_ms(survey, step, flow.path)) / (len(flow.path) + 1)
            for _, flow in each.pings
            if flow.setup_ms is not None and flow.path and survey.predicts_flows
        ]
    return Processing(estimate(reactions), estimate(spreadings), estimate(flows))


def _compare_switches(
    survey: Survey,
    measured_ms: Sequence[dict[int, float | None]],
    network_ms: Callable[[int], float],
    processing: Estimate | None,
) -> tuple[list[Comparison], Comparison]:
    """Each switch, and their mean. `measured_ms` has each round's time for each switch."""
    switches = range(len(survey.network.nodes))
    each = [
        compare(_estimate(times.get(s) for times in measured_ms), network_ms(s), processing)
        for s in switches
    ]
    means = _estimate(weighted_mean(survey, map(times.get, switches)) for times in measured_ms)
    return each, compare(means, weighted_mean(survey, map(network_ms, switches)) or 0, processing)


def _flows(
    survey: Survey, rounds: Sequence[TimedRound], processing: Processing
) -> list[FlowResult]:
    flows = []
    for pair in survey.pairs:
        timed = [
            (each.record.step, flow, flow.path)
            for each in rounds
            for ping, flow in each.pings
            if (ping.source, ping.target) == pair and flow.path
        ]
        if timed:
            path = Counter(path for *_, path in timed).most_common(1)[0][0]
            masters = survey.setting(timed[0][0]).masters
            setup = compare(
                _estimate(flow.setup_ms for _, flow, _ in timed),
                statistics.fmean(setup_ms(survey, step, path) for step, _, path in timed),
                processing.flow,
                statistics.fmean(len(path) + 1 for *_, path in timed),
            )
            late = statistics.fmean(flow.late_packet_ins for _, flow, _ in timed)
            flows.append(FlowResult(*pair, path, len({masters[s] for s in path}), setup, late))
    return flows


def _placement(measurements: SurveyMeasurements, index: int, t_c: Processing) -> PlacementResult:
    survey, rounds = measurements.survey, measurements.judged(index)
    setting = survey.settings[index]
    reactions, reaction = _compare_switches(
        survey,
        [{probe.switch: timing.reaction_ms for probe, timing in each.probes} for each in rounds],
        lambda switch: reaction_ms(survey, setting, switch),
        t_c.reaction,
    )
    spreadings, spreading = _compare_switches(
        survey,
        [{probe.switch: timing.spreading_ms for probe, timing in each.probes} for each in rounds],
        setting.spreading_ms,
        t_c.spreading,
    )
    spreads = survey.replication_port is not None and len(survey.members) > 1
    switches = [
        SwitchResult(
            switch,
            setting.sites[master],
            setting.update_delays(switch),
            reactions[switch],
            spreadings[switch] if spreads else None,
        )
        for switch, master in enumerate(setting.masters)
    ]
    flows = _flows(survey, rounds, t_c)
    return PlacementResult(setting, switches, flows, reaction, spreading if spreads else None)


def validate(measurements: SurveyMeasurements, failure: str | None = None) -> Validation:
    """Every probe with a time counts, whatever its faults: they change the verdict instead."""
    survey = measurements.survey
    processing = _processing(survey, measurements.baseline)
    placements = [_placement(measurements, i, processing) for i in range(len(survey.settings))]
    reactions = [switch.reaction for each in placements for switch in each.switches]
    error, problems = mean_error(reactions), measurements.faults
    if error is None:
        problems = problems or ["No probe could be compared with the model."]
    elif not problems and error > survey.tolerance:
        # Load and scatter can explain a gap, so they matter only where there is one.
        problems += measurements.overload
        least = statistics.fmean(each.least_error(processing.reaction) for each in reactions)
        if least <= survey.tolerance:
            problems.append(
                f"δ is {error:.1%}, but the probes are too few or too scattered to tell that "
                f"from the tolerance of {100 * survey.tolerance:g}%. "
                "Raise --repeats, or `repeats` in the file."
            )
    warnings = [*filter(None, [failure]), *measurements.warnings, *measurements.overload]
    warnings = [text for text in dict.fromkeys(warnings) if text not in problems]
    order = order_of([each.reaction for each in placements])
    return Validation(measurements, problems, warnings, processing, placements, order, error)
