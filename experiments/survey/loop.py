"""Runs the rounds that a survey still lacks. This is the part that runs inside the lab."""

import itertools
import math
import time
from collections.abc import Mapping, Sequence
from contextlib import ExitStack

from analysis.run_directory import RunDirectory
from analysis.survey.records import Ping, Probe, Round, Setting, Step, Survey, SurveyBlock
from analysis.survey.timing import host_tap
from controllers.capabilities import behaviour_of
from controllers.registry import find_kind
from experiments.attempts import with_new_attempt
from experiments.lab import Bench, Lab, open_lab
from experiments.run_kinds import Observer
from experiments.survey.pacing import Pacing
from testbed.capture import Capture
from testbed.control_network import switch_address
from testbed.reaction_probe import ReactionProbe
from topologies.errors import LabError

_MOST_LOST_IN_A_ROW = 5


class SurveyLoop:
    _lab: Lab
    _bench: Bench
    _probe: ReactionProbe
    _CAPTURE_BYTES = 64 << 20

    def __init__(
        self, directory: RunDirectory, observer: Observer, model: type[Survey] = Survey
    ) -> None:
        self._directory = directory
        self._observer = observer
        self._survey = directory.read(model)
        self._kind = find_kind(self._survey.controller)
        self._behaviour = behaviour_of(self._kind, self._survey.controller_options)
        self._lost_in_a_row = 0

    def run(self, settings: Mapping[str, str]) -> None:
        self._directory.end_unfinished_line()
        survey = self._survey
        steps = survey.remaining(self._directory.read_journal(Round))
        with ExitStack() as stack:
            lab = self._lab = stack.enter_context(
                open_lab(
                    self._kind,
                    settings,
                    survey.members,
                    survey.members[0],
                    longest_delay_ms=self._longest_delay_ms(),
                    log_file=lambda name: self._directory.create_file(f"logs/{name}"),
                    progress=self._observer.status,
                    delays=survey.delays,
                )
            )
            self._save(attempts=with_new_attempt(survey.attempts, lab))
            self._observer.status(f"Building {len(survey.network.nodes)} switches")
            masters = self._warm_up_masters()
            self._bench = stack.enter_context(lab.switches(survey.network.wiring, masters))
            self._probe = stack.enter_context(ReactionProbe(self._bench.network, lab.control))
            self._bench.tables.keep_probes_local()
            # Each member has code of its own to warm up, and the leader sees every update.
            shares = min(2, len(set(masters.values())))
            self._warm_up(shares * self._kind.warm_up_updates(settings))
            for _, group in itertools.groupby(steps, key=lambda s: survey.setting(s).masters):
                self._run_block(list(group))

    def _longest_delay_ms(self) -> float:
        return max(setting.longest_ms for setting in self._survey.settings)

    def _warm_up_masters(self) -> dict[int, str]:
        """Every member that will be a master gets its share of the switches."""
        survey = self._survey
        busy = sorted({master for setting in survey.settings for master in setting.masters})
        turns = itertools.cycle(survey.members[master] for master in busy)
        return dict(zip(survey.network.wiring.switches, turns, strict=False))

    def _warm_up(self, updates: int) -> None:
        """With no delays. Flows do most of it, because each is an update at every switch."""
        self._observer.status(f"Warming the cluster up with {updates} updates")
        survey, switches = self._survey, len(self._survey.network.nodes)
        pacing = Pacing(survey, survey.settings[0].as_baseline(), self._behaviour, flat=True)
        pairs = itertools.cycle(survey.pairs)
        for number in range(math.ceil(updates / switches)):
            if survey.pairs and number % 4 != 3:
                self._ping(*next(pairs), pacing)
            else:
                for switch in range(switches):
                    self._send_probe(switch, pacing)
            self._bench.forget()

    def _tapped_hosts(self) -> Sequence[int]:
        return [source for source, _ in self._survey.pairs]

    def _run_block(self, steps: Sequence[Step]) -> None:
        survey, bench = self._survey, self._bench
        setting = survey.settings[steps[0].setting]
        self._observer.status(f"Measuring {setting.name if setting.sites else 'flow setup'}")
        # Roles move faster while everything is close together.
        self._set_delays(steps[0].model_copy(update={"is_baseline": True}))
        if self._lab.cluster.leadership().leader != self._lab.leader:
            self._lab.cluster.move_leader(self._lab.leader)
            bench.connect()  # An election can cost a master its switches.
        bench.forget()
        bench.move_masters({n + 1: survey.members[m] for n, m in enumerate(setting.masters)})
        bench.tables.keep_probes_local()
        # A switch's first message on a new connection, or under a new role, is slow.
        pacing = Pacing(survey, setting.as_baseline(), self._behaviour, flat=True)
        for switch in range(len(setting.masters)):
            self._send_probe(switch, pacing)
        block = self._new_block()
        hosts = {host_tap(switch): switch + 1 for switch in self._tapped_hosts()}
        taps = {block.capture: bench.taps(hosts), block.members_capture: bench.member_taps()}
        with ExitStack() as stack:
            captures = [
                stack.enter_context(
                    Capture(self._directory.create_file(name), where, self._CAPTURE_BYTES)
                )
                for name, where in taps.items()
                if name
            ]
            for step in steps:
                self._directory.append_trial(self._run_round(step, block, captures))
                self._observer.trial_done()
        self._observer.block_done()

    def _run_round(self, step: Step, block: SurveyBlock, captures: Sequence[Capture]) -> Round:
        survey, bench = self._survey, self._bench
        pacing = Pacing(survey, self._set_delays(step), self._behaviour, flat=step.is_baseline)
        bench.forget()
        self._observer.wait_until_idle()
        started = bench.processor_time()
        before = bench.check()
        probes, pings = [], []
        for switch in range(len(survey.network.nodes)):
            time.sleep(pacing.pause_s)
            probes.append(self._send_probe(switch, pacing))
        for source, target in survey.pairs:
            time.sleep(pacing.pause_s)
            pings.append(self._ping(source, target, pacing))
        after = bench.check()
        used = bench.processor_time().since(started)
        return Round(
            step=step,
            block=block.number,
            probes=probes,
            pings=pings,
            capture_drops=sum(capture.save() for capture in captures),
            before=before,
            after=after,
            cpu_total_s=used.total_s,
            cpu_stolen_s=used.stolen_s,
            cpu_others_s=used.others_s,
        )

    def _set_delays(self, step: Step) -> Setting:
        setting = self._survey.setting(step)
        self._bench.place(setting)
        if links := self._bench.network.links:
            links.set_delays(self._survey.link_delays_ms(step))
        return setting

    def _send_probe(self, switch: int, pacing: Pacing) -> Probe:
        mac, answered = self._probe.send(switch + 1, pacing.probe_deadline_s)
        self._count(answered, "ARP requests")
        return Probe(switch=switch, mac=mac, answered=answered)

    def _ping(self, source: int, target: int, pacing: Pacing) -> Ping:
        self._probe.discard_answers()
        flow = self._bench.new_flow(source + 1, target + 1, pacing.flow_deadline_s)
        self._count(flow.answered, "pings")
        # The request is still being flooded along other branches.
        if not self._probe.wait_for_silence(flow.source_mac, pacing.hop_s, pacing.flow_deadline_s):
            raise LabError(
                f"One ARP request was still being flooded after {pacing.flow_deadline_s} s. The "
                "application does not stop broadcasts on a cycle; `--pair none` sends none."
            )
        return Ping(source=source, target=target, **vars(flow))

    def _count(self, answered: bool, what: str) -> None:
        # Each costs its whole deadline, so hundreds of them would look like a hang.
        self._lost_in_a_row = 0 if answered else self._lost_in_a_row + 1
        if self._lost_in_a_row >= _MOST_LOST_IN_A_ROW:
            raise LabError(
                f"{self._lost_in_a_row} {what} in a row were not answered, so the application "
                "does not forward them. The controller's logs are in the run directory."
            )

    def _new_block(self) -> SurveyBlock:
        survey, control = self._survey, self._lab.control
        number = len(survey.blocks) + 1
        block = SurveyBlock(
            number=number,
            attempt=len(survey.attempts),
            switches=len(survey.network.nodes),
            capture=f"block-{number}.pcapng",
            members_capture=f"traces/block-{number}.pcapng" if survey.replication_port else None,
            switch_addresses=list(map(switch_address, survey.network.wiring.switches)),
            member_addresses=list(map(control.address, control.members)),
            warm_ups=0,
        )
        self._save(blocks=[*survey.blocks, block])
        return block

    def _save(self, **changes: object) -> None:
        self._survey = self._survey.model_copy(update=changes)
        self._directory.write_manifest(self._survey)
