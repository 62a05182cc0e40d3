"""The manifest of a run whose members were on real machines, where delays are found, not set."""

import statistics
from collections import defaultdict
from collections.abc import Sequence
from typing import Annotated, Any, Literal

from pydantic import Field, model_validator

from analysis.prediction import update_delays
from analysis.records import Check, Manifest, Record, Scenario, Trial
from topologies.delays import is_steady

KIND = "machines"
# No option and no shell syntax: the name can reach a ProxyCommand.
SSH_TARGET = r"^(\w[\w.@-]*@)?\w[\w.-]*(:[0-9]{1,5})?$"

# Below this, the switches are as near to the baseline as in a lab.
_NEAR_MS = 1.0


class Machine(Record):
    ssh: Annotated[str, Field(pattern=SSH_TARGET)]
    address: Annotated[str, Field(pattern=r"^[1-9][0-9]{0,2}(\.[0-9]{1,3}){3}$")]
    first_port: Annotated[int, Field(ge=1024, le=65400)]
    python: str


class AddedDelay(Record):
    # Two hosts, or one and "switches".
    between: tuple[str, str]
    delay_ms: Annotated[float, Field(ge=0)]


class Inventory(Record):
    hosts: dict[str, Machine]
    # Each member's host.
    members: dict[str, str]
    added_delays: list[AddedDelay]
    # The host that holds every member while t_c is measured, if one was asked for.
    baseline: str | None


class RealScenario(Scenario):
    """Its sites are hosts. As saved, its delays are a first look, for timers and deadlines."""

    def keeps_delay(self, asked_ms: float, measured_ms: float | None) -> bool:
        return is_steady(asked_ms, measured_ms)

    def with_delays_of(self, trials: Sequence[Trial]) -> "RealScenario":
        """Each delay becomes the median of those measured before and after the trials."""
        samples = defaultdict(list)
        for delay in (d for t in trials for d in (*t.before.delays, *t.after.delays)):
            if delay.measured_ms is not None:
                samples[frozenset([delay.source, delay.target])].append(delay.measured_ms)
        delays_ms = [
            [statistics.median(samples[frozenset([i, j])] or [ms]) for j, ms in enumerate(row)]
            for i, row in enumerate(self.delays_ms)
        ]
        return self.model_copy(update={"delays_ms": [[round(d, 3) for d in r] for r in delays_ms]})


def _held_to(check: Check, scenario: Scenario) -> Check:
    """In the journal, `asked_ms` is the added delay. Drift is counted from the model's."""
    ends = range(len(scenario.delays_ms))
    delays = [
        delay.model_copy(update={"asked_ms": scenario.delays_ms[delay.source][delay.target]})
        for delay in check.delays
        if delay.source in ends and delay.target in ends
    ]
    return check.model_copy(update={"delays": delays})


class MachinesManifest(Manifest):
    format: Literal[2] = 2  # type: ignore[assignment]
    kind: Literal["machines"] = "machines"
    scenarios: Annotated[list[RealScenario], Field(min_length=1, max_length=1)]  # type: ignore[assignment]
    # A cluster of its own, with every member on one host.
    baseline: RealScenario
    inventory: Inventory
    # Each host's system and software when the run began.
    facts: dict[str, dict[str, str | int | float]]

    @model_validator(mode="after")
    def _has_its_hosts(self) -> "MachinesManifest":
        used = {*self.baseline.members.values(), *self.scenarios[0].members.values()}
        if not used <= self.inventory.hosts.keys() & self.facts.keys():
            raise ValueError("every member needs a host of the inventory")
        if list(self.baseline.members) != self.members:
            raise ValueError("the baseline needs the scenario's members")
        return self

    @property
    def baseline_host(self) -> str:
        return self.baseline.members[self.baseline.master]

    @property
    def baseline_wording(self) -> str:
        return f"with every member on {self.baseline_host}"

    def scenario(self, index: int | None) -> RealScenario:
        return self.baseline if index is None else self.scenarios[index]

    def as_measured(self, journal: list[Trial]) -> tuple["MachinesManifest", list[Trial]]:
        found = {
            index: self.scenario(index).with_delays_of([t for t in journal if t.scenario == index])
            for index in (None, 0)
        }
        trials = [
            trial.model_copy(
                update={
                    "before": _held_to(trial.before, found[trial.scenario]),
                    "after": _held_to(trial.after, found[trial.scenario]),
                }
            )
            if trial.scenario in found
            else trial
            for trial in journal
        ]
        return self.model_copy(update={"baseline": found[None], "scenarios": [found[0]]}), trials

    def caveats(self) -> list[str]:
        shared = update_delays(self.baseline)
        judged_ms = update_delays(self.scenarios[0]).reaction_ms
        if shared.switch_ms < _NEAR_MS or 4 * shared.reaction_ms < judged_ms:
            return []
        return [
            f"The baseline on {self.baseline_host} has {shared.reaction_ms:.1f} ms of round trips "
            f"in each update, and the judged trials {judged_ms:.1f} ms. δ tests only the "
            "difference, because an error in the rest would go into t_c. To test it all, name a "
            "host beside the switches as `baseline`."
        ]

    def details(self) -> dict[str, Any]:
        scenario = self.scenarios[0]
        machines = {
            "members": scenario.members,
            "delays_ms": scenario.delays_ms,
            "baseline_host": self.baseline_host,
            "baseline_delays_ms": self.baseline.delays_ms,
        }
        return {"machines": machines}
