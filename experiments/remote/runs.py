"""The paper's experiment with the members on real machines."""

from collections.abc import Mapping

from experiments import planning
from experiments.line_run import LineRun
from experiments.run_kinds import Observer


class MachinesRun(LineRun):
    def remaining_steps(self) -> list[planning.Step]:
        """The baseline has a cluster of its own, so it cannot take turns with the others."""
        return sorted(super().remaining_steps(), key=lambda step: step.scenario is not None)

    def loop(self, observer: Observer, settings: Mapping[str, str]) -> None:
        from experiments.remote.loop import MachinesLoop  # Needs Linux.

        MachinesLoop(self.directory, observer).run_on_hosts(self.remaining_steps(), settings)
