"""From a scenario, or a topology and its sites, to a live lab's layout."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from analysis.records import Scenario
from analysis.survey.records import Network, Survey
from experiments.live.layout import Layout
from experiments.planning import check_delay_choice
from experiments.scenario_format import parse_size
from experiments.scenario_reader import has_stream, line_scenario, names_topology, open_scenarios
from experiments.stream.planning import plan_stream
from experiments.survey.file_reader import read_validation
from experiments.survey.planning import Asked, Setup, ValidationRequest, plan_validation
from topologies import load_topology
from topologies.errors import InputError
from topologies.topology import Topology

Warn = Callable[[str], None]


@dataclass(frozen=True)
class Wishes:
    """What may differ from the scenario. None means that it does not."""

    setup: Setup
    ownership: str | None = None
    leader: str | None = None
    switches: object = None

    def setup_for(self, ownership: str = "sdo") -> Setup:
        return replace(self.setup, ownership=(self.ownership or ownership).casefold())

    def refuse_switches(self) -> None:
        if self.switches is not None:
            raise InputError("--switches is for scenarios on a line of switches. Leave it out.")


def of_placement(topology: Topology, at: Sequence[str], wishes: Wishes, warn: Warn) -> Layout:
    wishes.refuse_switches()
    request = ValidationRequest(topology.name, topology, [Asked(at, wishes.leader)], pairs=[])
    survey = plan_validation(request, wishes.setup_for(), warn)
    return _seated(survey, _numbered(list(map(topology.find, at))))


def of_scenario(name: str, wishes: Wishes, warn: Warn) -> Layout:
    layout = _read(name, wishes, warn)
    return layout if wishes.leader is None else replace(layout, leader=layout.member(wishes.leader))


def _read(name: str, wishes: Wishes, warn: Warn) -> Layout:
    try:
        documents = open_scenarios([name], warn)
    except InputError as error:
        raise InputError(f"{error} For a topology, give its members' sites with --at.") from None
    if len(documents) > 1:
        raise InputError("A lab holds one scenario at a time. Name one, such as TPC.")
    if not names_topology(document := documents[0]):
        return _line(line_scenario(document), wishes)
    wishes.refuse_switches()
    if has_stream(document):
        plan = plan_stream(document, wishes.setup_for, lambda repeats: repeats, warn)
        return _seated(plan, dict(zip(plan.members, plan.settings[0].sites, strict=True)))
    request, ownership = read_validation(document, warn)
    request = replace(request, placements=request.placements[:1], pairs=[])
    survey = plan_validation(request, wishes.setup_for(ownership), warn)
    return _seated(survey, _numbered(survey.settings[0].sites))


def _numbered(seats: Sequence[int]) -> dict[str, int]:
    """As Mininet names its controllers."""
    return {f"c{number}": seat for number, seat in enumerate(seats, start=1)}


def _seated(survey: Survey, members: dict[str, int]) -> Layout:
    """The survey's first setting, whose own order of members puts the leader first."""
    setting, seats = survey.settings[0], list(members.values())
    return Layout(
        name=survey.name,
        controller=survey.controller,
        controller_options=survey.controller_options,
        delays=survey.delays,
        network=survey.network,
        members=list(members),
        leader=seats.index(setting.sites[0]),
        masters=[seats.index(setting.sites[master]) for master in setting.masters],
        seats=seats,
    )


def _line(scenario: Scenario, wishes: Wishes) -> Layout:
    try:
        size = scenario.sizes[0] if wishes.switches is None else parse_size(str(wishes.switches))
    except ValueError as error:
        raise InputError(f"--switches: {error}") from None
    setup, members = wishes.setup_for(), list(scenario.members)
    check_delay_choice(setup.delays)
    return Layout(
        name=scenario.name,
        controller=setup.controller,
        controller_options=setup.controller_options,
        delays=setup.delays,
        network=Network.of(load_topology(f"linear:{size}:0ms")),
        members=members,
        leader=members.index(scenario.leader),
        masters=[members.index(scenario.master)] * size,
        sites=[*scenario.members.values(), *[scenario.switch_site] * size],
        fixed_ms={
            (member, end): delay_ms
            for member, (to_switches_ms, *to_members_ms) in enumerate(scenario.delays_ms[1:])
            for end, delay_ms in enumerate([*to_members_ms, *[to_switches_ms] * size])
        },
    )
