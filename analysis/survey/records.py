"""What a survey records: its manifest, and one journal line for each finished round.

These are a file format, as `analysis.records` is. Switches are numbered by their position in the
network's nodes and members from 0, except in a `Check`, which speaks of the lab's own numbers.
"""

from collections.abc import Iterable
from functools import cached_property
from typing import Annotated, Literal

from pydantic import Field, NonNegativeInt, PositiveInt, model_validator

from analysis.records import BASELINE_DELAY_MS, Application, Attempt, Block, Check, FileName, Record
from placement.model import RoundTrips, UpdateDelays, majority_delay_ms
from topologies.topology import Link, Node, Topology
from topologies.wiring import Wiring

Kind = Literal["validation", "fingerprint", "faults", "load"]
Milliseconds = Annotated[float, Field(ge=0, allow_inf_nan=False)]


class Switch(Record):
    id: str
    label: str
    latitude: float | None
    longitude: float | None
    located: bool
    weight: Annotated[float, Field(ge=0, allow_inf_nan=False)]


class Network(Record):
    """The topology as it was loaded, so that the run needs no other file."""

    name: str
    nodes: Annotated[list[Switch], Field(min_length=2)]
    links: list[tuple[NonNegativeInt, NonNegativeInt, Milliseconds]]
    # False where the links are plain wires, with no delay to set or check.
    has_delays: bool = True
    # The switch whose shortest paths carry floods and flows.
    root: NonNegativeInt = 0

    @classmethod
    def of(cls, topology: Topology, *, has_delays: bool = True) -> "Network":
        return cls(
            name=topology.name,
            nodes=[Switch.model_validate(node, from_attributes=True) for node in topology.nodes],
            links=[(link.a, link.b, link.delay_ms * has_delays) for link in topology.links],
            has_delays=has_delays,
            root=int(topology.delays_ms.sum(axis=1).argmin()),
        )

    @model_validator(mode="after")
    def _is_consistent(self) -> "Network":
        if max([self.root, *(max(a, b) for a, b, _ in self.links)]) >= len(self.nodes):
            raise ValueError("a link or the root names a switch that is not there")
        return self

    @cached_property
    def topology(self) -> Topology:
        nodes = tuple(Node(**switch.model_dump()) for switch in self.nodes)
        return Topology(self.name, nodes, tuple(Link(*link) for link in self.links))

    @cached_property
    def wiring(self) -> Wiring:
        return Wiring.of(
            [str(position) for position in range(len(self.nodes))],
            [(str(a), str(b)) for a, b, _ in self.links],
            [delay_ms for *_, delay_ms in self.links if self.has_delays],
            self.root + 1,
        )

    def label(self, switch: int) -> str:
        return str(self.topology.nodes[switch])


class Setting(Record):
    """One state of the lab: its delays and its masters. The first member always leads."""

    name: str
    # Each member's switch. Empty where the delays are not those of a placement.
    sites: list[NonNegativeInt]
    # Each switch's master.
    masters: list[NonNegativeInt]
    # One-way: between the members, and for each switch to each member.
    member_delays_ms: Annotated[list[list[Milliseconds]], Field(min_length=1)]
    switch_delays_ms: list[list[Milliseconds]]

    def update_delays(self, switch: int) -> UpdateDelays:
        master = self.masters[switch]
        return UpdateDelays(
            switch_ms=self.switch_delays_ms[switch][master],
            leader_ms=self.member_delays_ms[master][0],
            majority_ms=majority_delay_ms(self.member_delays_ms[0][1:]),
        )

    def spreading_ms(self, switch: int) -> float:
        """Under MDO, from the switch through its master to the last of the other members."""
        master = self.masters[switch]
        return self.switch_delays_ms[switch][master] + max(self.member_delays_ms[master])

    @property
    def longest_ms(self) -> float:
        return max(map(max, self.member_delays_ms + self.switch_delays_ms))

    def as_baseline(self) -> "Setting":
        """The same roles with everything close together, which is where t_c is measured."""
        members = range(len(self.member_delays_ms))
        delays = {
            "member_delays_ms": [[BASELINE_DELAY_MS * (i != j) for j in members] for i in members],
            "switch_delays_ms": [[BASELINE_DELAY_MS] * len(members)] * len(self.masters),
        }
        return self.model_copy(update=delays)


class SurveyBlock(Block):
    """The rounds under one set of masters, which are all in one capture."""

    # Taken at the members, where they replicate in the background.
    members_capture: FileName | None = None


class Step(Record):
    """Which round this is."""

    setting: NonNegativeInt
    is_baseline: bool
    repeat: PositiveInt


class Survey(Record):
    format: Literal[2] = 2
    kind: Kind
    name: str
    created: str
    controller: str
    controller_options: dict[str, str]
    # What was asked for: auto, netem or relay.
    delays: str
    network: Network
    settings: Annotated[list[Setting], Field(min_length=1)]
    # The switches whose hosts ping each other, from the first to the second.
    pairs: list[tuple[NonNegativeInt, NonNegativeInt]]
    repeats: PositiveInt
    tolerance: float
    # What the prediction takes the application to do; see `controllers.capabilities.Behaviour`.
    round_trips: tuple[float, float, float]
    installs_whole_paths: bool
    replication_port: int | None
    application: Application = "reference"
    attempts: list[Attempt] = Field(default=[])
    blocks: list[SurveyBlock] = Field(default=[])

    @model_validator(mode="after")
    def _is_consistent(self) -> "Survey":
        switches, members = len(self.network.nodes), len(self.members)
        for setting in self.settings:
            rows = setting.member_delays_ms + setting.switch_delays_ms
            if (
                {len(setting.member_delays_ms), *map(len, rows)} != {members}
                or {len(setting.masters), len(setting.switch_delays_ms)} != {switches}
                or len(setting.sites) != members * (self.kind != "fingerprint")
                or max(setting.masters) >= members
                or max(setting.sites, default=0) >= switches
            ):
                raise ValueError("a setting needs delays and roles for each switch and member")
        for block in self.blocks:
            if (len(block.switch_addresses), len(block.member_addresses)) != (switches, members):
                raise ValueError("a block needs an address for each switch and each member")
        if any(max(pair) >= switches for pair in self.pairs):
            raise ValueError("a pair names a switch that is not there")
        return self

    @property
    def members(self) -> list[str]:
        return [f"member-{n + 1}" for n in range(len(self.settings[0].member_delays_ms))]

    @property
    def ownership(self) -> str:
        return self.controller_options.get("ownership", "sdo")

    @property
    def predicts_flows(self) -> bool:
        return self.installs_whole_paths or self.application == "fwd"

    @property
    def trips(self) -> RoundTrips:
        return RoundTrips(*self.round_trips)

    def setting(self, step: Step) -> Setting:
        setting = self.settings[step.setting]
        return setting.as_baseline() if step.is_baseline else setting

    def link_delays_ms(self, step: Step) -> list[float]:
        return [BASELINE_DELAY_MS if step.is_baseline else d for *_, d in self.network.links]

    def steps(self) -> list[Step]:
        """Every round in order. Those under the same masters take turns, the baseline's included:
        a machine's speed wanders, and what is compared must have seen the same machine."""
        by_masters: dict[tuple[int, ...], list[int]] = {}
        for index, setting in enumerate(self.settings):
            by_masters.setdefault(tuple(setting.masters), []).append(index)
        return [
            Step(setting=index, is_baseline=is_baseline, repeat=repeat)
            for indices in by_masters.values()
            for repeat in range(1, self.repeats + 1)
            for index in indices
            for is_baseline in ([False] if self.kind == "fingerprint" else [True, False])
        ]

    def remaining(self, finished: Iterable["Round"]) -> list[Step]:
        done = {each.step for each in finished}
        return [step for step in self.steps() if step not in done]


class Probe(Record):
    switch: NonNegativeInt
    mac: str
    answered: bool


class Ping(Record):
    source: NonNegativeInt
    target: NonNegativeInt
    source_mac: str
    target_mac: str
    answered: bool


class Round(Record):
    """A probe at every switch and a ping for every pair. Their times are in the capture alone."""

    step: Step
    block: int
    probes: list[Probe]
    pings: list[Ping]
    capture_drops: int
    before: Check
    after: Check
    cpu_total_s: float
    cpu_stolen_s: float
    cpu_others_s: float
