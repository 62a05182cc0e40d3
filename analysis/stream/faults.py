"""Judges a run with faults: what stopped, for how long, and whether the model held afterwards."""

import statistics
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from analysis.estimates import Estimate, estimate, known_mean
from analysis.results import Verdict
from analysis.stream.condition import Condition
from analysis.stream.measurements import JudgedStream, StreamMeasurements, TracedRound
from analysis.stream.outages import longest_gap
from analysis.stream.records import Fault, Phase, StreamPlan
from analysis.stream.tracing import Update
from analysis.survey.comparisons import Comparison, compare, mean_error

_TAKING_AWAY = ("kill", "restart", "freeze", "isolate", "partition")
# A silence of more than this many of the stream's own gaps is an outage.
_LEAST_GAPS = 3


@dataclass(frozen=True)
class SwitchAfter:
    switch: int
    master: int
    reaction: Comparison


@dataclass(frozen=True)
class PhaseResult:
    repeat: int
    faults: Sequence[Fault]
    record: Phase
    condition: Condition
    began_ms: float
    # Flows that began in it: all, those answered before it ended, and those never answered.
    offered: int
    served: int
    lost: int
    # From its start until flows arrived steadily; None if they did not.
    recovery_ms: float | None
    failover_ms: float | None
    reprovisioning_ms: float | None
    lost_frames: int | None
    # Over the second half of the time after its recovery.
    switches: list[SwitchAfter]

    @property
    def model_error(self) -> float | None:
        return mean_error(each.reaction for each in self.switches)

    @property
    def reaction(self) -> Comparison | None:
        """The mean over the switches."""
        measured = [s.reaction.measured_ms for s in self.switches if s.reaction.measured_ms]
        predicted = [s.reaction.predicted_ms for s in self.switches if s.reaction.predicted_ms]
        if not measured or not predicted:
            return None
        network_ms = statistics.fmean(each.reaction.network_ms for each in self.switches)
        mean = Estimate(len(measured), statistics.fmean(measured), None)
        return Comparison(mean, network_ms, statistics.fmean(predicted))

    @property
    def surprise(self) -> str | None:
        """How service differed from what the model expects, if it did."""
        if not self.condition.serves:
            return (
                f"{self.served} flows were set up although none should be" if self.served else None
            )
        if self.recovery_ms is None and not self.condition.is_noisy:
            return "flows should be set up, and had not resumed by its end"
        return None


@dataclass(frozen=True)
class FaultResult(JudgedStream):
    processing: Estimate | None
    phases: list[PhaseResult]
    acknowledged: int
    lost_updates: int | None
    # Where the lab disagrees with the model.
    differences: list[str]

    @property
    def model_error(self) -> float | None:
        return known_mean(phase.model_error for phase in self.phases)

    @property
    def failover(self) -> Estimate | None:
        return self._of_first([(phase.repeat, phase.failover_ms) for phase in self.phases])

    @property
    def reprovisioning(self) -> Estimate | None:
        return self._of_first([(phase.repeat, phase.reprovisioning_ms) for phase in self.phases])

    @property
    def verdict(self) -> Verdict:
        if self.problems:
            return Verdict.INCONCLUSIVE
        return Verdict.DIFFERS if self.differences else Verdict.HOLDS

    @staticmethod
    def _of_first(times: list[tuple[int, float | None]]) -> Estimate | None:
        """Over the repeats, of each one's first."""
        first = {repeat: ms for repeat, ms in reversed(times) if ms is not None}
        return estimate(list(first.values()))


def _switches(
    updates: Iterable[Update], condition: Condition, leader: int | None, t_c: Estimate | None
) -> list[SwitchAfter]:
    """Each update is predicted for the member that the capture shows answering it."""
    by_switch: dict[int, list[Update]] = defaultdict(list)
    for update in updates:
        by_switch[update.switch].append(update)
    results = []
    for switch, own in sorted(by_switch.items()):
        delays = [condition.update_delays(switch, update.member, leader) for update in own]
        network_ms = statistics.fmean(each.cost_ms(condition.plan.trips) for each in delays)
        reaction = compare(estimate([update.reaction_ms for update in own]), network_ms, t_c)
        master = Counter(update.member for update in own).most_common(1)[0][0]
        results.append(SwitchAfter(switch, master, reaction))
    return results


def _rerouting(traced: TracedRound, phase: Phase) -> tuple[float | None, int]:
    """The mean of the standing flow's outages in both directions, and its lost frames."""
    lengths, lost = [], 0
    for sent, arrived in traced.standing:
        gap = longest_gap(arrived, phase.began_ns, phase.ended_ns)
        lengths.append(gap.length_ms)
        lost += len(sent) - len(arrived)
    return (None if None in lengths else known_mean(lengths)), lost


def _phases(traced: TracedRound, plan: StreamPlan, t_c: Estimate | None) -> Iterator[PhaseResult]:
    record, flows, condition = traced.record, traced.flows.values(), Condition(plan)
    arrivals = [flow.arrived_ns for flow in flows if flow.arrived_ns]
    pause_ns = _LEAST_GAPS * 1e9 / plan.rate_per_s(record.step)
    for faults, phase in zip(plan.moments, record.phases, strict=False):
        was_serving = any(0 <= phase.began_ns - time_ns < pause_ns for time_ns in arrivals)
        for fault, member in zip(faults, phase.struck, strict=False):
            condition = condition.after(fault, member)
        begun = [f for f in flows if f.sent_ns and phase.began_ns <= f.sent_ns < phase.ended_ns]
        gap = longest_gap(arrivals, phase.began_ns, phase.ended_ns)
        recovered_ns = gap.until_ns
        if (gap.until_ns or phase.ended_ns) - gap.from_ns < pause_ns:
            recovered_ns = phase.began_ns
        switches = []
        needs_leader = any(plan.round_trips[1:]) and phase.leader is None
        if recovered_ns and condition.serves and not (condition.is_noisy or needs_leader):
            start_ns = (recovered_ns + phase.ended_ns) / 2
            updates = (u for flow in flows for u in flow.updates if u.is_request)
            judged = (
                u for u in updates if start_ns <= u.asked_ns and u.answered_ns < phase.ended_ns
            )
            switches = _switches(judged, condition, phase.leader, t_c)
        failover_ms = None
        if was_serving and condition.serves and any(f.action in _TAKING_AWAY for f in faults):
            failover_ms = 0.0 if recovered_ns == phase.began_ns else gap.length_ms
        is_cut = traced.standing and any(fault.action == "cut" for fault in faults)
        reprovisioning_ms, lost_frames = _rerouting(traced, phase) if is_cut else (None, None)
        answered = [f.answered_ns for f in begun if (f.sent_ns or 0) >= phase.applied_ns]
        yield PhaseResult(
            repeat=record.step.repeat,
            faults=faults,
            record=phase,
            condition=condition,
            began_ms=(phase.began_ns - record.start_ns) / 1e6,
            offered=len(begun),
            served=sum(time_ns < phase.ended_ns for time_ns in answered if time_ns),
            lost=sum(flow.answered_ns is None for flow in begun),
            recovery_ms=(recovered_ns - phase.began_ns) / 1e6 if recovered_ns else None,
            failover_ms=failover_ms,
            reprovisioning_ms=reprovisioning_ms,
            lost_frames=lost_frames,
            switches=switches,
        )


def _acknowledged(traced: TracedRound) -> set[tuple[str, int]]:
    """A member floods a request only after it has recorded where it came from."""
    return {
        (mac, update.switch + 1)
        for mac, flow in traced.flows.items()
        for update in flow.updates
        if update.is_request
    }


def _lost_updates(rounds: Sequence[TracedRound]) -> int | None:
    if not rounds or not all(each.stores for each in rounds):
        return None
    return sum(
        any(switch not in copy.get(mac, ()) for copy in each.stores.members)
        for each in rounds
        if each.stores
        for mac, switch in _acknowledged(each)
    )


def _name(phase: PhaseResult, plan: StreamPlan) -> str:
    repeat = f" of repeat {phase.repeat}" if plan.repeats > 1 else ""
    return f"the phase from {phase.began_ms / 1000:.0f} s{repeat}"


def judge_faults(measurements: StreamMeasurements, failure: str | None = None) -> FaultResult:
    plan, rounds, t_c = (
        measurements.survey,
        measurements.streams(),
        measurements.reaction_processing(),
    )
    phases = [phase for each in rounds for phase in _phases(each, plan, t_c)]
    problems, lost_updates = measurements.faults, _lost_updates(rounds)
    differences = [f"In {_name(p, plan)}, {p.surprise}." for p in phases if p.surprise]
    off = [phase for phase in phases if (phase.model_error or 0) > plan.tolerance]
    slow = [
        f"In {_name(phase, plan)}, reaction times are {phase.model_error:.1%} from the model's."
        for phase in off
    ]
    # Load and scatter can explain a gap in time, so they matter only where there is one.
    problems += measurements.overload if off else []
    least = [statistics.fmean(s.reaction.least_error(t_c) for s in phase.switches) for phase in off]
    if off and max(least) <= plan.tolerance:
        problems.append("The reaction times scatter too much to tell δ from the tolerance.")
    # A member that answers from its own memory takes its last updates with it when it dies.
    may_lose = plan.ownership == "mdo" and any(f.action in ("kill", "restart") for f in plan.faults)
    if lost_updates and not may_lose:
        differences.append(f"{lost_updates} acknowledged updates are missing from a member.")
    warnings = [*filter(None, [failure]), *measurements.warnings, *measurements.overload]
    warnings = [text for text in warnings if text not in problems]
    acknowledged = sum(len(_acknowledged(each)) for each in rounds)
    return FaultResult(
        measurements,
        problems,
        warnings,
        t_c,
        phases,
        acknowledged,
        lost_updates,
        differences + slow,
    )
