"""A stream's rounds, each with the flows that its capture shows, and the testbed's faults."""

from collections.abc import Callable
from dataclasses import dataclass

from pydantic import ValidationError

from analysis import soundness
from analysis.decoding import read_capture
from analysis.estimates import Estimate, estimate
from analysis.run_directory import JOURNAL, RunDirectory
from analysis.stream.records import Stores, StreamPlan, StreamRound
from analysis.stream.tracing import Flow, Traces, Update
from analysis.survey.measurements import (
    Judged,
    SurveyMeasurements,
    TimedRound,
    delay_faults,
    state_faults,
)
from analysis.survey.validation import reaction_ms, setup_ms

# A frame this late no longer keeps the rate, as a share of the gap between two and at least in ms.
_LATE_SHARE, _LATE_MS = 0.5, 5
_MOST_LATE = 0.01
# No rule is needed to time a stream, and decoding them would take as long as all the rest.
_NOBODY = "0.0.0.0"


@dataclass(frozen=True)
class TracedRound(TimedRound):
    record: StreamRound
    flows: dict[str, Flow]
    standing: list[tuple[list[int], list[int]]]
    stores: Stores | None
    probed: list[Update]


@dataclass(frozen=True)
class StreamMeasurements(SurveyMeasurements):
    survey: StreamPlan

    def streams(self, *, baseline: bool = False) -> list[TracedRound]:
        traced = [each for each in self.rounds if isinstance(each, TracedRound)]
        return [each for each in traced if each.record.step.is_baseline == baseline]

    def reaction_processing(self) -> Estimate | None:
        """t_c of one update, from lone probes: with no delays, a flood's updates come in a heap."""
        plan, flat = self.survey, self.survey.settings[0].as_baseline()
        updates = (update for each in self.streams(baseline=True) for update in each.probed)
        return estimate([u.reaction_ms - reaction_ms(plan, flat, u.switch) for u in updates])

    def flow_processing(self, path: list[int]) -> Estimate | None:
        """t_c of each update of a flow setup, which also spends time in switches and hosts."""
        return estimate(
            [
                (flow.setup_ms - setup_ms(self.survey, each.record.step, path)) / (len(path) + 1)
                for each in self.streams(baseline=True)
                for flow in each.flows.values()
                if flow.setup_ms is not None
            ]
        )


@dataclass(frozen=True)
class JudgedStream(Judged):
    measurements: StreamMeasurements

    @property
    def survey(self) -> StreamPlan:
        return self.measurements.survey


def _faults(record: StreamRound, plan: StreamPlan, flows: dict[str, Flow]) -> dict[str, str]:
    """Only what the testbed did wrong: under a stream, roles may move and flows be lost."""
    found = [*state_faults(record.before, plan)]
    for phase in record.phases:
        found += delay_faults(phase.delays, phase.links, plan)
    found += delay_faults(record.after.delays, record.after.links, plan)
    faults = dict(reversed(found))
    between = soundness.faults_between(record.before, record.after, record.capture_drops)
    if record.step.is_baseline:
        faults |= between
        if any(flow.setup_ms is None for flow in flows.values()):
            faults["lost flow"] = "one was not answered, or is not in the capture"
    else:
        faults |= {kind: detail for kind, detail in between.items() if kind != "leader change"}
    gap_ms = 1000 / plan.rate_per_s(record.step)
    late = [
        flow.sent_ns is None
        or (flow.sent_ns - record.start_ns) / 1e6 - n * gap_ms > max(_LATE_MS, _LATE_SHARE * gap_ms)
        for n, flow in enumerate(flows.values())
    ]
    if sum(late) > _MOST_LATE * len(late):
        faults["uneven stream"] = f"{sum(late)} of {len(late)} flows began late or are not captured"
    return faults


def _stores(
    directory: RunDirectory, name: str | None, warn: Callable[[str], None]
) -> Stores | None:
    try:
        return Stores.model_validate_json((directory.path / name).read_bytes()) if name else None
    except (OSError, ValidationError):
        warn(f"{name} is missing or damaged, so lost updates cannot be counted.")
        return None


def read_stream(directory: RunDirectory) -> StreamMeasurements:
    warnings: list[str] = []
    journal = directory.read_journal(StreamRound, warnings.append)
    plan = directory.read(StreamPlan)
    steps, rounds = plan.steps(), list[TimedRound]()
    for block in plan.blocks:
        if records := [r for r in journal if r.block == block.number and r.step in steps]:
            path, echoes = directory.path / block.capture, any(r.standing for r in records)
            packets = read_capture(path, warnings.append, rules_for=_NOBODY, echoes=echoes)
            traces = Traces(block, plan.pairs[0], packets)
            for record in records:
                flows = traces.flows(record.prefix, plan.flows(record.step))
                standing = traces.standing(record.standing) if record.standing else []
                stores = _stores(directory, record.stores, warnings.append)
                faults = _faults(record, plan, flows)
                probed = traces.updates(probe.mac for probe in record.probes)
                if len(probed) < len(record.probes):
                    faults["lost probe"] = "one was not answered, or is not in the capture"
                traced = flows, standing, stores, probed
                rounds.append(TracedRound(record, block.capture, [], [], faults, *traced))
    if strays := len(journal) - len(rounds):
        warnings.append(f"{strays} rounds of {JOURNAL} match nothing in the manifest.")
    return StreamMeasurements(plan, rounds, warnings)
