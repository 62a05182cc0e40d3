"""Runs the trials that a run directory still lacks. This is the part that runs inside the lab."""

import itertools
import math
import os
import platform
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from importlib.metadata import version
from typing import Protocol

from analysis.prediction import predict
from analysis.records import Attempt, Block, Check, Trial
from analysis.run_directory import RunDirectory, slug
from controllers.registry import find_kind
from experiments.lab import Bench, Lab, open_lab
from experiments.planning import Step, now, remaining_steps
from testbed.capture import Capture
from testbed.control_network import INTERFACE, switch_address
from testbed.load import ProcessorTime, processor_time
from testbed.network import host_interface
from testbed.tools import LAB_TOOLS
from topologies.errors import InputError
from topologies.wiring import Wiring

# How long to wait for a ping: far beyond any honest time, yet finite.
_PATIENT_PROCESSING_MS = 200
_PATIENCE_S = 10


class Observer(Protocol):
    """Each call returns once the observer is idle again, so that it never disturbs a trial."""

    def status(self, text: str) -> None: ...

    def trial_done(self) -> None: ...

    def block_done(self) -> None: ...


class TrialLoop:
    def __init__(self, directory: RunDirectory, observer: Observer) -> None:
        self._directory = directory
        self._observer = observer
        self._manifest = directory.read_manifest()
        self._kind = find_kind(self._manifest.controller)

    def run(self, settings: Mapping[str, str]) -> None:
        self._directory.end_unfinished_line()
        steps = remaining_steps(self._manifest, self._directory.read_trials(lambda _: None))
        baseline = self._manifest.scenario(None)
        with open_lab(
            self._kind,
            settings,
            list(baseline.members),
            baseline.leader,
            longest_delay_ms=max(max(map(max, s.delays_ms)) for s in self._manifest.scenarios),
            log_file=lambda name: self._directory.create_file(f"logs/{name}"),
            progress=self._observer.status,
            delays=self._manifest.delays,
        ) as lab:
            self._record_attempt(lab)
            cold_updates = self._kind.warm_up_updates
            for switches, group in itertools.groupby(steps, key=lambda step: step.switches):
                self._run_size(lab, list(group), math.ceil(cold_updates / (switches + 1)) + 2)
                cold_updates = 0

    def _run_size(self, lab: Lab, steps: Sequence[Step], warm_ups: int) -> None:
        baseline, switches = self._manifest.scenario(None), steps[0].switches
        self._observer.status(f"Building a line of {switches} switches")
        lab.control.set_delays(baseline.delays_ms)
        wiring = Wiring.line(switches)
        with lab.switches(wiring, dict.fromkeys(wiring.switches, baseline.master)) as bench:
            if self._manifest.restart:
                warm_ups = 0
            for _ in range(warm_ups):
                bench.new_flow(1, switches, self._deadline_s(Step(None, switches, 1)))
                bench.forget()
            for step in steps:
                self._run_block(lab, bench, step, warm_ups)
                self._observer.block_done()
                warm_ups = 0

    def _run_block(self, lab: Lab, bench: Bench, step: Step, warm_ups: int) -> None:
        scenario = self._manifest.scenario(step.scenario)
        self._observer.status(f"{scenario.name}, {step.switches} switches")
        lab.control.set_delays(scenario.delays_ms)
        before = bench.check()
        block = self._new_block(lab, step, warm_ups, before)
        taps = {
            "switches": (lab.control.router, INTERFACE),
            "host": (bench.network.host_namespace(1), host_interface(1)),
        }
        with Capture(self._directory.create_file(block.capture), taps) as capture:
            for number in range(1, step.trials + 1):
                if self._manifest.restart:
                    bench.restart_cluster()
                    before = bench.check()
                started = self._processor_time(lab)
                with ExitStack() as tracing:
                    if block.trace and number == 1:
                        members = {
                            f"member-{end}": (lab.control.namespace(member), INTERFACE)
                            for end, member in enumerate(scenario.members, start=1)
                        }
                        trace = Capture(self._directory.create_file(block.trace), taps | members)
                        tracing.callback(tracing.enter_context(trace).save)
                    flow = bench.new_flow(1, step.switches, self._deadline_s(step))
                after = bench.check()
                used = self._processor_time(lab).since(started)
                trial = Trial(
                    block=block.number,
                    number=number,
                    source_mac=flow.source_mac,
                    target_mac=flow.target_mac,
                    answered=flow.answered,
                    capture_drops=capture.save(),
                    before=before,
                    after=after,
                    cpu_total_s=used.total_s,
                    cpu_stolen_s=used.stolen_s,
                    cpu_others_s=used.others_s,
                )
                self._directory.append_trial(trial)
                self._observer.trial_done()
                bench.forget()
                before = after
        finished = block.model_copy(update={"after": before})
        self._save(blocks=[*self._manifest.blocks[:-1], finished])

    def _new_block(self, lab: Lab, step: Step, warm_ups: int, before: Check) -> Block:
        scenario = self._manifest.scenario(step.scenario)
        number = len(self._manifest.blocks) + 1
        name = f"{number:02}-{slug(scenario.name)}-{step.switches}-switches.pcapng"
        is_traced = step.scenario is not None and step.switches == scenario.sizes[0]
        block = Block(
            number=number,
            attempt=len(self._manifest.attempts),
            scenario=step.scenario,
            switches=step.switches,
            capture=name,
            trace=f"traces/{name}" if is_traced else None,
            switch_addresses=[switch_address(n) for n in range(1, step.switches + 1)],
            member_addresses=[lab.control.address(member) for member in scenario.members],
            warm_ups=warm_ups,
            before=before,
        )
        self._save(blocks=[*self._manifest.blocks, block])
        return block

    def _record_attempt(self, lab: Lab) -> None:
        attempt = Attempt(
            started=now(),
            host={
                "name": platform.node(),
                "kernel": platform.release(),
                "machine": platform.machine(),
                "processors": os.cpu_count() or 0,
                "memory_mb": os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") >> 20,
                "load": round(os.getloadavg()[0], 2),
            },
            versions={
                **{name: version(name) for name in ("quorumlab", "mininet")},
                "python": platform.python_version(),
                **{t.name: t.version() for t in LAB_TOOLS if t.name == "ovs-vswitchd"},
                **lab.cluster.versions(),
            },
            delay_backend=lab.control.backend_name,
            delay_bias_ms=round(lab.control.bias_ms, 4),
        )
        for earlier in self._manifest.attempts[:1]:
            then, here = ((a.host["name"], a.delay_backend) for a in (earlier, attempt))
            if then != here:
                raise InputError(
                    f"This run began on {then[0]} with {then[1]}, and its t_c would not apply on "
                    f"{here[0]} with {here[1]}. Resume it there, or start a new run."
                )
        self._save(attempts=[*self._manifest.attempts, attempt])

    def _save(self, **changes: object) -> None:
        self._manifest = self._manifest.model_copy(update=changes)
        self._directory.write_manifest(self._manifest)

    def _deadline_s(self, step: Step) -> int:
        scenario = self._manifest.scenario(step.scenario).as_emulated()
        slow = predict(scenario, step.switches, _PATIENT_PROCESSING_MS)
        return math.ceil(3 * slow.total_ms / 1000) + _PATIENCE_S

    @staticmethod
    def _processor_time(lab: Lab) -> ProcessorTime:
        return processor_time(map(lab.control.namespace, lab.control.members))
