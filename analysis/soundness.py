"""Whether the testbed deserved trust while a set of trials ran."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Protocol

from analysis.measurements import TimedTrial
from analysis.records import Check, Delay, Scenario
from topologies.delays import is_faithful

_MOST_STOLEN = 0.05
_MOST_BY_OTHERS = 0.25


def _state_faults(check: Check, scenario: Scenario, switches: int) -> Iterator[tuple[str, str]]:
    if check.leader != scenario.leader:
        yield "leader change", f"the leader was {check.leader or 'unknown'}, not {scenario.leader}"
    if (mastered := check.masters.get(scenario.master, 0)) != switches:
        yield "master change", f"{scenario.master} was master of {mastered} of {switches} switches"
    yield from delay_faults(check.delays, scenario.end_name, scenario.keeps_delay)


def delay_faults(
    delays: Iterable[Delay],
    name: Callable[[int], str],
    is_kept: Callable[[float, float | None], bool] = is_faithful,
) -> Iterator[tuple[str, str]]:
    for delay in delays:
        if not is_kept(delay.asked_ms, delay.measured_ms):
            way = f"from {name(delay.source)} to {name(delay.target)}"
            if delay.measured_ms is None:
                yield "drifted delay", f"no probe got {way}"
            else:
                yield (
                    "drifted delay",
                    f"{delay.measured_ms:.3f} ms {way}, not {delay.asked_ms:g} ms",
                )


def faults_between(before: Check, after: Check, capture_drops: int) -> dict[str, str]:
    faults = {}
    if before.term != after.term:
        faults["leader change"] = f"the term went from {before.term} to {after.term}"
    if lost := after.lost_frames - before.lost_frames:
        faults["lost packets"] = f"the control network dropped {lost} frames"
    if capture_drops:
        faults["dropped capture packets"] = f"the capture missed {capture_drops} frames"
    return faults


def trial_faults(trial: TimedTrial, scenario: Scenario) -> dict[str, str]:
    """Each kind of fault that touched the trial, with one detail."""
    record, before, after = trial.record, trial.record.before, trial.record.after
    faults: dict[str, str] = {}
    for check in (before, after):
        for kind, detail in _state_faults(check, scenario, trial.block.switches):
            faults.setdefault(kind, detail)
    for kind, detail in faults_between(before, after, record.capture_drops).items():
        faults.setdefault(kind, detail)
    if not record.answered:
        faults["lost trial"] = "the ping was not answered"
    elif trial.timing.setup_ms is None:
        faults["lost trial"] = "its first or last message is not in the capture"
    return faults


def describe_faults(trials: Sequence[TimedTrial], scenario: Scenario) -> list[str]:
    """One sentence for each kind of fault among the trials."""
    touched: dict[str, list[tuple[TimedTrial, str]]] = {}
    for trial in trials:
        for kind, detail in trial_faults(trial, scenario).items():
            touched.setdefault(kind, []).append((trial, detail))
    return [
        f"{kind.capitalize()} in {len(cases)} of {len(trials)} trials of {scenario.name}, first in "
        f"trial {first.repeat} with {first.block.switches} switches: {detail}."
        for kind, cases in touched.items()
        for first, detail in cases[:1]
    ]


class _Usage(Protocol):
    @property
    def cpu_total_s(self) -> float: ...
    @property
    def cpu_stolen_s(self) -> float: ...
    @property
    def cpu_others_s(self) -> float: ...


class _Recorded(Protocol):
    @property
    def record(self) -> _Usage: ...


def describe_overload(trials: Sequence[_Recorded], name: str) -> list[str]:
    """A sentence if the machine was too busy over these trials."""
    total_s = sum(trial.record.cpu_total_s for trial in trials)
    if total_s <= 0:
        return []
    stolen = sum(trial.record.cpu_stolen_s for trial in trials) / total_s
    others = sum(trial.record.cpu_others_s for trial in trials) / total_s
    if stolen <= _MOST_STOLEN and others <= _MOST_BY_OTHERS:
        return []
    return [
        f"The machine was busy during {name}: other programs took {max(0, others):.0%} of its "
        f"processor time and the hypervisor {stolen:.0%}. Measure while nothing else runs."
    ]
