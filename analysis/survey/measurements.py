"""A survey's rounds, each with the times that its captures show, and their faults."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from analysis import soundness
from analysis.decoding import Packet, read_capture
from analysis.records import Check, Delay
from analysis.run_directory import JOURNAL, RunDirectory
from analysis.survey.records import Ping, Probe, Round, Survey, SurveyBlock
from analysis.survey.timing import BlockTimer, PingTiming, ProbeTiming


@dataclass(frozen=True)
class TimedRound:
    record: Round
    capture: str
    probes: list[tuple[Probe, ProbeTiming]]
    pings: list[tuple[Ping, PingTiming]]
    # Each kind of fault that touched the round, with one detail.
    faults: dict[str, str]


@dataclass(frozen=True)
class SurveyMeasurements:
    survey: Survey
    rounds: list[TimedRound]
    warnings: list[str]

    def judged(self, setting: int) -> list[TimedRound]:
        return [
            r for r in self.rounds if (s := r.record.step).setting == setting and not s.is_baseline
        ]

    @property
    def baseline(self) -> list[TimedRound]:
        return [each for each in self.rounds if each.record.step.is_baseline]

    @property
    def faults(self) -> list[str]:
        """One sentence for each reason not to trust the run."""
        touched: dict[str, list[TimedRound]] = defaultdict(list)
        for each in self.rounds:
            for kind in each.faults:
                touched[kind].append(each)
        sentences = [
            f"{kind.capitalize()} in {len(cases)} of {len(self.rounds)} rounds, first in round "
            f"{step.repeat} of {self.survey.settings[step.setting].name}"
            f"{' (its baseline)' if step.is_baseline else ''}: {cases[0].faults[kind]}."
            for kind, cases in touched.items()
            for step in [cases[0].record.step]
        ]
        if missing := len(self.survey.remaining(each.record for each in self.rounds)):
            planned = len(self.survey.steps())
            sentences.append(
                f"Only {planned - missing} of {planned} rounds have run; "
                "`run --resume` completes them."
            )
        return sentences

    @property
    def overload(self) -> list[str]:
        return soundness.describe_overload(self.rounds, "the run")


@dataclass(frozen=True)
class Judged:
    """What the result of any sort of survey has."""

    measurements: SurveyMeasurements
    # What makes the run inconclusive, and what does not.
    problems: list[str]
    warnings: list[str]

    @property
    def survey(self) -> Survey:
        return self.measurements.survey


def state_faults(check: Check, survey: Survey) -> Iterator[tuple[str, str]]:
    leader = survey.members[0]
    if check.leader != leader:
        yield "leader change", f"the leader was {check.leader or 'unknown'}, not {leader}"
    if check.misplaced:
        yield "master change", f"{len(check.misplaced)} switches had another master or none"
    yield from delay_faults(check.delays, check.links, survey)


def delay_faults(
    delays: Iterable[Delay], links: Iterable[Delay], survey: Survey
) -> Iterator[tuple[str, str]]:
    members, label = survey.members, survey.network.label
    ends = ["the router", *members, *map(label, range(len(survey.network.nodes)))]
    yield from soundness.delay_faults(delays, lambda end: _name(ends, end))
    yield from soundness.delay_faults(links, lambda end: _name(ends, len(members) + end))


def _name(ends: Sequence[str], end: int) -> str:
    return ends[end] if 0 <= end < len(ends) else f"end {end}"


def _timed(record: Round, survey: Survey, block: SurveyBlock, timer: BlockTimer) -> TimedRound:
    setting, label = survey.settings[record.step.setting], survey.network.label
    neighbours = survey.network.wiring.neighbours()
    probes = [(probe, timer.probe(probe, setting)) for probe in record.probes]
    time_ping = timer.fwd_ping if survey.application == "fwd" else timer.ping
    pings = [(ping, time_ping(ping, setting, neighbours)) for ping in record.pings]
    faults: dict[str, str] = {}
    for check in (record.before, record.after):
        for kind, detail in state_faults(check, survey):
            faults.setdefault(kind, detail)
    faults = soundness.faults_between(record.before, record.after, record.capture_drops) | faults
    spreads = survey.replication_port is not None and len(survey.members) > 1
    for probe, timing in probes:
        if timing.reaction_ms is None:
            cause = "is not in the capture" if probe.answered else "was not answered"
            faults.setdefault("lost probe", f"the probe at {label(probe.switch)} {cause}")
        elif spreads and timing.spreading_ms is None:
            faults.setdefault("lost update", f"a member missed the one from {label(probe.switch)}")
    for ping, flow in pings:
        if flow.setup_ms is None or flow.flow_ms is None:
            cause = "is not in the capture" if ping.answered else "was not answered"
            faults.setdefault("lost ping", f"the ping from {label(ping.source)} {cause}")
    return TimedRound(record, block.capture, probes, pings, faults)


def _belongs(record: Round, survey: Survey) -> bool:
    return (
        record.step.setting < len(survey.settings)
        and all(probe.switch < len(survey.network.nodes) for probe in record.probes)
        and all((ping.source, ping.target) in survey.pairs for ping in record.pings)
    )


def read_survey(directory: RunDirectory) -> SurveyMeasurements:
    warnings: list[str] = []
    # The journal first: a block is in the manifest before any of its rounds is in the journal.
    journal = directory.read_journal(Round, warnings.append)
    survey = directory.read(Survey)
    rounds = []
    for block in survey.blocks:
        if records := [r for r in journal if r.block == block.number and _belongs(r, survey)]:
            packets = read_capture(directory.path / block.capture, warnings.append, echoes=True)
            echoes: Iterable[Packet] = ()
            if block.members_capture and survey.replication_port:
                path = directory.path / block.members_capture
                echoes = read_capture(path, warnings.append, from_port=survey.replication_port)
            timer = BlockTimer(block, packets, echoes)
            rounds += [_timed(record, survey, block, timer) for record in records]
    if strays := len(journal) - len(rounds):
        warnings.append(f"{strays} rounds of {JOURNAL} match nothing in the manifest.")
    return SurveyMeasurements(survey, rounds, warnings)
