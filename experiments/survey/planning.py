"""From what the user asked for to a survey's manifest. Everything is checked here."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import astuple, dataclass, field
from typing import Literal, Protocol

import placement
from analysis.survey.records import Network, Setting, Survey
from controllers.capabilities import Behaviour, behaviour_of
from controllers.registry import find_kind
from experiments.planning import check_delay_choice, now
from experiments.run_kinds import Plan
from experiments.scenario_format import LONGEST_DELAY_MS, MOST_MEMBERS
from experiments.survey.choosing import Choice, Chooser, default_pairs
from placement.model import RoundTrips, UpdateDelays
from placement.problem import MasterRule
from testbed import memory
from topologies import load_topology
from topologies.errors import InputError, suggest
from topologies.topology import Topology

OWNERSHIPS = ("sdo", "mdo")
MOST_SWITCHES = 1000
MOST_PLACEMENTS = 200

# Measured; see docs/benchmarks.md.
_SWITCH_MB = 20
_HARNESS_MB = 400

# With three members, the majority delay cannot exceed the master's delay to the leader. And no
# delay is near zero, where code that has just run is faster than code that has waited.
_BASE = UpdateDelays(switch_ms=4, leader_ms=24, majority_ms=4)
_STEPS_MS = (8, 16)


@dataclass(frozen=True)
class Setup:
    """What a survey runs on."""

    controller: str = "ryu"
    options: Mapping[str, str] = field(default_factory=dict)
    ownership: str = "sdo"
    delays: str = "auto"

    @property
    def controller_options(self) -> dict[str, str]:
        if self.ownership not in OWNERSHIPS:
            wrong = self.ownership
            raise InputError(f"Unknown ownership {wrong!r}. {suggest(wrong, OWNERSHIPS)}")
        return {**self.options, **({"ownership": "mdo"} if self.ownership == "mdo" else {})}

    @property
    def behaviour(self) -> Behaviour:
        return behaviour_of(find_kind(self.controller), self.controller_options)


@dataclass(frozen=True)
class Asked:
    """A placement, by node ids."""

    at: Sequence[str]
    leader: str | None = None
    masters: MasterRule | Mapping[str, str] = "nearest"
    name: str | None = None


@dataclass(frozen=True)
class ValidationRequest:
    name: str
    topology: Topology
    # If there are none, they are chosen, by the next four.
    placements: Sequence[Asked] = ()
    controllers: int = 3
    count: int | None = None
    seed: int = 0
    masters: MasterRule = "nearest"
    # By position. None leaves the choice open.
    pairs: Sequence[tuple[int, int]] | None = None
    repeats: int = 5
    tolerance: float = 0.05
    # By default, what the controller says of its application.
    round_trips: RoundTrips | None = None


class _Sized(Plan, Protocol):
    @property
    def network(self) -> Network: ...


def memory_mb(survey: _Sized) -> int:
    behaviour = behaviour_of(find_kind(survey.controller), survey.controller_options)
    switches_mb = _SWITCH_MB * len(survey.network.nodes)
    return _HARNESS_MB + switches_mb + behaviour.member_mb * len(survey.members)


def require_memory(survey: _Sized) -> None:
    switches, members = len(survey.network.nodes), len(survey.members)
    memory.require(
        memory_mb(survey),
        f"{switches} switches and {members} {survey.controller} members",
        "Close other programs, give the machine more, or use a smaller network.",
    )


def setting_of(topology: Topology, choice: Choice) -> Setting:
    """Members are alike, so the first always leads and takes the leader's site."""
    prediction = choice.prediction
    ids = sorted(prediction.controllers, key=lambda site: site != prediction.leader)
    sites = [topology.find(site) for site in ids]
    delays_ms = topology.delays_ms[:, sites].round(6)
    return Setting(
        name=choice.name,
        sites=sites,
        masters=[ids.index(switch.master) for switch in prediction.switches],
        member_delays_ms=delays_ms[sites].tolist(),
        switch_delays_ms=delays_ms.tolist(),
    )


def check_fits(topology: Topology, members: int) -> None:
    if not 2 <= len(topology.nodes) <= MOST_SWITCHES:
        raise InputError(
            f"A lab holds 2 to {MOST_SWITCHES} switches, and {topology.name} has "
            f"{len(topology.nodes)}. `place` and `predict` have no such limit."
        )
    if topology.diameter_ms > LONGEST_DELAY_MS:
        raise InputError(
            f"{topology.name} is {topology.diameter_ms:g} ms across, and a lab's delays are "
            f"limited to {LONGEST_DELAY_MS} ms. Check the unit of its delays."
        )
    if not 1 <= members <= MOST_MEMBERS:
        raise InputError(f"A lab's cluster has 1 to {MOST_MEMBERS} members, not {members}.")


def _given(request: ValidationRequest, trips: RoundTrips) -> list[Choice]:
    topology, choices = request.topology, []
    for number, asked in enumerate(request.placements, start=1):
        prediction = placement.predict(
            topology, asked.at, leader=asked.leader, masters=asked.masters, round_trips=trips
        )
        choices.append(Choice(asked.name or f"placement {number}", prediction))
    if len(sizes := {len(choice.prediction.controllers) for choice in choices}) > 1:
        raise InputError(
            f"One lab has one cluster, and these placements have {min(sizes)} to {max(sizes)} "
            "members. Validate each size by itself, and see them together with `quorumlab compare`."
        )
    names = [choice.name for choice in choices]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"Two placements are called {twice[0]!r}. Give each its own name.")
    return choices


def _pairs(
    request: ValidationRequest, behaviour: Behaviour, warn: Callable[[str], None]
) -> list[tuple[int, int]]:
    topology = request.topology
    if request.pairs is not None:
        for source, target in request.pairs:
            if source == target:
                raise InputError(
                    f"A pair needs two switches, and one has {topology.nodes[source]} twice."
                )
        return list(dict.fromkeys(request.pairs))
    if not behaviour.is_loop_free and len(topology.links) >= len(topology.nodes):
        warn(
            f"{topology.name} has cycles, and your application may flood around them, so no flows "
            "are timed. If it is safe there, name some with --pair."
        )
        return []
    return default_pairs(topology)


def plan_validation(
    request: ValidationRequest, setup: Setup, warn: Callable[[str], None]
) -> Survey:
    topology, behaviour = request.topology, setup.behaviour
    trips = request.round_trips or RoundTrips(*behaviour.round_trips)
    check_fits(
        topology, len(request.placements[0].at) if request.placements else request.controllers
    )
    pairs = _pairs(request, behaviour, warn)
    choices = _given(request, trips)
    if not choices:
        chooser = Chooser(topology, request.controllers, request.masters, trips, warn)
        choices = chooser.choose(request.count, request.seed)
    settings = [setting_of(topology, choice) for choice in choices]
    network = Network.of(topology)
    return _survey("validation", setup, network, settings, pairs, trips, request)


def _probing(delays: UpdateDelays, name: str, switches: int) -> Setting:
    """The second member is master of every switch, and the third makes the majority."""
    leader_ms, majority_ms = delays.leader_ms, delays.majority_ms
    return Setting(
        name=name,
        sites=[],
        masters=[1] * switches,
        member_delays_ms=[
            [0, leader_ms, majority_ms],
            [leader_ms, 0, leader_ms],
            [majority_ms, leader_ms, 0],
        ],
        switch_delays_ms=[[delays.switch_ms] * 3] * switches,
    )


def plan_fingerprint(setup: Setup, switches: int, repeats: int, scale: int = 1) -> Survey:
    base = {term: scale * base_ms for term, base_ms in vars(_BASE).items()}
    settings = [_probing(UpdateDelays(**base), "base", switches)]
    for term, base_ms in base.items():
        for step_ms in _STEPS_MS:
            raised_ms = base_ms + scale * step_ms
            name = f"{term.removesuffix('_ms')} delay {raised_ms} ms"
            settings.append(_probing(UpdateDelays(**base | {term: raised_ms}), name, switches))
    line = load_topology(f"linear:{switches}")
    request = ValidationRequest(f"fingerprint-{setup.controller}", line, repeats=repeats)
    network, pairs = Network.of(line, has_delays=False), [(0, switches - 1)]
    trips = RoundTrips(*setup.behaviour.round_trips)
    return _survey("fingerprint", setup, network, settings, pairs, trips, request)


def _survey(
    kind: Literal["validation", "fingerprint"],
    setup: Setup,
    network: Network,
    settings: list[Setting],
    pairs: list[tuple[int, int]],
    trips: RoundTrips,
    request: ValidationRequest,
) -> Survey:
    check_delay_choice(setup.delays)
    return Survey(
        kind=kind,
        name=request.name,
        created=now(),
        controller=setup.controller,
        controller_options=setup.controller_options,
        delays=setup.delays,
        network=network,
        settings=settings,
        pairs=pairs,
        repeats=request.repeats,
        tolerance=request.tolerance,
        round_trips=astuple(trips),
        installs_whole_paths=setup.behaviour.installs_whole_paths,
        replication_port=setup.behaviour.replication_port,
        application=setup.behaviour.application,
    )
