"""Runs the trials that a run directory still lacks. This is the part that runs inside the lab."""

import itertools
import math
from collections.abc import Mapping, Sequence
from contextlib import ExitStack

from analysis.prediction import predict
from analysis.records import Block, Bracket, Scenario, Trial
from analysis.run_directory import RunDirectory, slug
from controllers.registry import find_kind
from experiments.attempts import with_new_attempt
from experiments.lab import Bench, Lab, open_lab
from experiments.planning import Step, remaining_steps
from experiments.run_kinds import Observer
from testbed.capture import Capture
from testbed.control_network import switch_address
from testbed.remote.network import RemoteNetwork
from topologies.errors import LabError
from topologies.wiring import Wiring

# How long to wait for a ping: far beyond any honest time, yet finite.
_PATIENT_PROCESSING_MS = 200
_PATIENCE_S = 10
_WARM_UPS_PER_NETWORK = 2
_MOST_LOST_WARM_UPS = 5
_HOSTS = {"host": 1}


class TrialLoop:
    _traces = True
    _log_prefix = ""

    def __init__(self, directory: RunDirectory, observer: Observer) -> None:
        self._directory = directory
        self._observer = observer
        self._manifest = directory.read_manifest()
        self._kind = find_kind(self._manifest.controller)

    def run(self, settings: Mapping[str, str]) -> None:
        self._directory.end_unfinished_line()
        steps = remaining_steps(self._manifest, self._directory.read_trials(lambda _: None))
        self._run_steps(steps, settings)

    def _run_steps(
        self,
        steps: Sequence[Step],
        settings: Mapping[str, str],
        remote: RemoteNetwork | None = None,
    ) -> None:
        baseline = self._manifest.scenario(None)
        with open_lab(
            self._kind,
            settings,
            list(baseline.members),
            baseline.leader,
            longest_delay_ms=max(max(map(max, s.delays_ms)) for s in self._manifest.scenarios),
            log_file=lambda name: self._directory.create_file(f"logs/{self._log_prefix}{name}"),
            progress=self._observer.status,
            delays=self._manifest.delays,
            remote=remote,
        ) as lab:
            self._note_attempt(lab)
            cold_updates = self._kind.warm_up_updates(settings)
            for switches, group in itertools.groupby(steps, key=lambda step: step.switches):
                warm_ups = math.ceil(cold_updates / (switches + 1)) + _WARM_UPS_PER_NETWORK
                self._run_block(lab, list(group), 0 if self._manifest.restart else warm_ups)
                cold_updates = 0

    def _note_attempt(self, lab: Lab) -> None:
        self._save(attempts=with_new_attempt(self._manifest.attempts, lab))

    def _run_block(self, lab: Lab, steps: Sequence[Step], warm_ups: int) -> None:
        baseline, switches = self._manifest.scenario(None), steps[0].switches
        self._observer.status(f"Building a line of {switches} switches")
        lab.control.set_delays(baseline.delays_ms)
        wiring = Wiring.line(switches)
        with lab.switches(wiring, dict.fromkeys(wiring.switches, baseline.master)) as bench:
            self._warm_up(bench, switches, warm_ups)
            block = self._new_block(lab, switches, warm_ups)
            self._observer.status(f"Measuring with {switches} switches")
            brackets: dict[int | None, Bracket] = {}
            with Capture(self._directory.create_file(block.capture), bench.taps(_HOSTS)) as capture:
                for step in steps:
                    trial = self._run_trial(lab, bench, capture, block, step)
                    self._directory.append_trial(trial)
                    first = brackets.get(step.scenario, trial)
                    brackets[step.scenario] = Bracket(
                        scenario=step.scenario, before=first.before, after=trial.after
                    )
                    self._observer.trial_done()
        finished = block.model_copy(update={"checks": list(brackets.values())})
        self._save(blocks=[*self._manifest.blocks[:-1], finished])
        self._observer.block_done()

    def _warm_up(self, bench: Bench, switches: int, flows: int) -> None:
        if flows > _WARM_UPS_PER_NETWORK:
            self._observer.status(f"Warming the cluster up with {flows} flows")
        deadline_s, lost = self._deadline_s(self._manifest.scenario(None), switches), 0
        for tried in range(1, flows + 1):
            bench.forget()
            lost += not bench.new_flow(1, switches, deadline_s).answered
            # Each costs its whole deadline, so hundreds of them would look like a hang.
            if lost > _MOST_LOST_WARM_UPS:
                raise LabError(
                    f"{lost} of {tried} warm-up pings were not answered, so the controller does "
                    "not forward reliably. Its logs are in the run directory."
                )

    def _run_trial(
        self, lab: Lab, bench: Bench, capture: Capture, block: Block, step: Step
    ) -> Trial:
        scenario = self._manifest.scenario(step.scenario)
        lab.control.set_delays(scenario.delays_ms)
        if self._manifest.restart:
            bench.tables.clear()
            bench.restart_cluster()
        else:
            bench.forget()
        self._observer.wait_until_idle()
        started = bench.processor_time()
        before = bench.check()
        trace = None
        with ExitStack() as tracing:
            is_first = (step.switches, step.repeat) == (scenario.sizes[0], 1)
            if self._traces and step.scenario is not None and is_first:
                trace = f"traces/{step.scenario + 1}-{slug(scenario.name)}.pcapng"
                taps = bench.taps(_HOSTS) | bench.member_taps()
                everywhere = Capture(self._directory.create_file(trace), taps)
                tracing.callback(tracing.enter_context(everywhere).save)
            flow = bench.new_flow(1, step.switches, self._deadline_s(scenario, step.switches))
        after = bench.check()
        used = bench.processor_time().since(started)
        return Trial(
            block=block.number,
            scenario=step.scenario,
            source_mac=flow.source_mac,
            target_mac=flow.target_mac,
            answered=flow.answered,
            capture_drops=capture.save(),
            trace=trace,
            before=before,
            after=after,
            cpu_total_s=used.total_s,
            cpu_stolen_s=used.stolen_s,
            cpu_others_s=used.others_s,
        )

    def _new_block(self, lab: Lab, switches: int, warm_ups: int) -> Block:
        number = len(self._manifest.blocks) + 1
        block = Block(
            number=number,
            attempt=len(self._manifest.attempts),
            switches=switches,
            capture=f"block-{number}-with-{switches}-switches.pcapng",
            switch_addresses=[switch_address(n) for n in range(1, switches + 1)],
            member_addresses=list(map(lab.control.address, lab.control.members)),
            warm_ups=warm_ups,
        )
        self._save(blocks=[*self._manifest.blocks, block])
        return block

    def _save(self, **changes: object) -> None:
        self._manifest = self._manifest.model_copy(update=changes)
        self._directory.write_manifest(self._manifest)

    @staticmethod
    def _deadline_s(scenario: Scenario, switches: int) -> int:
        slow = predict(scenario.as_emulated(), switches, _PATIENT_PROCESSING_MS)
        return math.ceil(3 * slow.total_ms / 1000) + _PATIENCE_S
