"""Judges a run at rising rates: where the model stops holding, and whose fault that is."""

import statistics
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from analysis import soundness
from analysis.estimates import Estimate, estimate
from analysis.results import Verdict
from analysis.stream.condition import Condition
from analysis.stream.measurements import JudgedStream, StreamMeasurements, TracedRound
from analysis.stream.records import StreamPlan
from analysis.stream.tracing import Flow
from analysis.survey.comparisons import Comparison, compare
from analysis.survey.records import Step
from analysis.survey.validation import reaction_ms, setup_ms


@dataclass(frozen=True)
class Rate:
    per_s: float
    offered: int
    lost: int
    setup: Comparison
    # The median, and the 95th and 99th percentiles, of the flows that were answered.
    percentiles_ms: tuple[float, ...]
    # A flow's mean time beyond the links' delays: from packet-ins to their answers, and the rest.
    cluster_ms: float | None
    switches_ms: float | None
    holds: bool
    # Why the testbed is not to be trusted at this rate; empty if it is.
    testbed: list[str]

    @property
    def state(self) -> str:
        return "testbed" if self.testbed else "holds" if self.holds else "controller"


@dataclass(frozen=True)
class LoadResult(JudgedStream):
    processing: Estimate | None
    rates: list[Rate]

    @property
    def held(self) -> list[Rate]:
        """The rates below the first at which the model does not hold."""
        return self.rates[: self.rates.index(limit)] if (limit := self.limit) else self.rates

    @property
    def limit(self) -> Rate | None:
        return next((rate for rate in self.rates if rate.state != "holds"), None)

    @property
    def model_error(self) -> float | None:
        """At the lowest rate, which is what the model describes."""
        return self.rates[0].setup.model_error if self.rates else None

    @property
    def verdict(self) -> Verdict:
        if self.problems:
            return Verdict.INCONCLUSIVE
        return Verdict.HOLDS if self.held else Verdict.DIFFERS


def _in_cluster_ms(flow: Flow, path: Sequence[int]) -> float:
    """Only the updates that it waited for, and not the flood's other branches."""
    return sum(u.reaction_ms for u in flow.updates if u.switch in path)


def _rate(
    plan: StreamPlan,
    index: int,
    rounds: Sequence[TracedRound],
    path: list[int],
    t_c: Estimate | None,
) -> Rate:
    flows = [flow for each in rounds for flow in each.flows.values()]
    timed = [(flow, flow.setup_ms) for flow in flows if flow.setup_ms is not None]
    times_ms = [time_ms for _, time_ms in timed]
    network_ms = setup_ms(plan, Step(setting=index, is_baseline=False, repeat=1), path)
    setup = compare(estimate(times_ms), network_ms, t_c, len(path) + 1)
    cluster_ms = switches_ms = None
    if timed:
        control_ms = sum(reaction_ms(plan, plan.settings[index], s) for s in [*path, path[-1]])
        cluster_ms = statistics.fmean(_in_cluster_ms(flow, path) for flow, _ in timed) - control_ms
        switches_ms = statistics.fmean(times_ms) - network_ms - cluster_ms
    error = setup.model_error
    holds = len(timed) == len(flows) and error is not None and error <= plan.tolerance
    testbed = [f"{kind} ({detail})" for each in rounds for kind, detail in each.faults.items()]
    if not holds and soundness.describe_overload(rounds, ""):
        testbed.append("other programs or the hypervisor took its processors")
    return Rate(
        per_s=plan.rates_per_s[index],
        offered=len(flows),
        lost=len(flows) - len(timed),
        setup=setup,
        percentiles_ms=tuple(np.percentile(times_ms, [50, 95, 99]).tolist()) if timed else (),
        cluster_ms=cluster_ms,
        switches_ms=switches_ms,
        holds=holds,
        testbed=list(dict.fromkeys(testbed)),
    )


def _blame_switches(rate: Rate, lowest: Rate) -> Rate:
    """Queues in the emulated switches are the testbed's, though the captures are whole."""
    cluster_ms = (rate.cluster_ms or 0) - (lowest.cluster_ms or 0)
    switches_ms = (rate.switches_ms or 0) - (lowest.switches_ms or 0)
    if rate.holds or switches_ms <= max(0, cluster_ms):
        return rate
    reason = f"flows waited {switches_ms:.0f} ms longer in its switches than at the lowest rate"
    return replace(rate, testbed=[*rate.testbed, reason])


def judge_load(measurements: StreamMeasurements, failure: str | None = None) -> LoadResult:
    plan, path = measurements.survey, Condition(measurements.survey).path
    t_c, streams = measurements.flow_processing(path), measurements.streams()
    rates = [
        _rate(plan, index, rounds, path, t_c)
        for index in range(len(plan.settings))
        if (rounds := [each for each in streams if each.record.step.setting == index])
    ]
    # A fault at a rate beyond the limit says nothing against the rates below it.
    sound = [
        each if each.record.step.is_baseline else replace(each, faults={})
        for each in measurements.rounds
    ]
    problems = replace(measurements, rounds=sound).faults
    warnings = [*filter(None, [failure]), *measurements.warnings, *measurements.overload]
    result = LoadResult(
        measurements, problems, warnings, t_c, [_blame_switches(r, rates[0]) for r in rates]
    )
    if (limit := result.limit) and limit.testbed:
        problems.append(
            f"The model stops holding at {limit.per_s:g} flows a second, but there the testbed "
            f"could be the cause: {'; '.join(limit.testbed)}."
        )
    return result
