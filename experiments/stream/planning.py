"""From a scenario file with faults or load to a manifest. Everything is checked here."""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from analysis.stream.condition import Condition
from analysis.stream.records import Fault, StreamPlan
from controllers.capabilities import Behaviour
from experiments.scenario_format import LONGEST_DELAY_MS
from experiments.scenario_reader import checked, name_of
from experiments.stream.file_format import Event, StreamFile
from experiments.survey.file_reader import at_line, read_topology
from experiments.survey.planning import Asked, Setup, ValidationRequest, plan_validation
from experiments.yaml_document import YamlDocument
from topologies.errors import InputError, suggest
from topologies.topology import Topology

# A stream's capture waits in memory, with about ten frames for each of these.
MOST_UPDATES = 50_000

_ON_MEMBERS = ("kill", "restart", "freeze", "thaw", "isolate")
_ACTIONS = (*_ON_MEMBERS, "partition", "heal", "cut", "restore")
_MASTER = re.compile(r"(?:the )?master of (?:switch )?(.+)", re.IGNORECASE)
_SWITCH = re.compile(r"switch (.+)", re.IGNORECASE)


class _Names:
    """Finds what a fault speaks of."""

    def __init__(self, topology: Topology, members: list[str]) -> None:
        self._topology, self._members = topology, members

    def member(self, text: str, also: str = "") -> int:
        if (name := " ".join(text.split())) not in self._members:
            raise InputError(f"{text!r} is not a member. {suggest(name, self._members)}{also}")
        return self._members.index(name)

    def target(self, text: str) -> dict[str, Any]:
        words = " ".join(text.split())
        if words not in self._members:
            if words.casefold() in ("the leader", "leader"):
                return {"of_leader": True}
            if match := _MASTER.fullmatch(words):
                return {"master_of": self._topology.find(match[1])}
        return {"member": self.member(text, " Or write `the leader`, or `the master of switch S`.")}

    def link(self, ends: list[str]) -> tuple[int, int]:
        a, b = map(self._topology.find, ends)
        if b not in self._topology.neighbours[a]:
            nodes = self._topology.nodes
            linked = ", ".join(str(nodes[each]) for each in self._topology.neighbours[a])
            raise InputError(f"{nodes[a]} has no link to {nodes[b]}. It has links to: {linked}.")
        return a, b

    def sides(self, lists: list[list[str]]) -> tuple[tuple[int, ...], ...]:
        sides = tuple(tuple(map(self._end, side)) for side in lists)
        ends = [end for side in sides for end in side]
        if len(set(ends)) < len(ends) or not set(range(len(self._members))) <= set(ends):
            raise InputError(f"put each of {', '.join(self._members)} on exactly one side.")
        return sides

    def _end(self, text: str) -> int:
        if text not in self._members and (match := _SWITCH.fullmatch(text.strip())):
            return len(self._members) + self._topology.find(match[1])
        return self.member(text, " Or write `switch S`.")


def _fault(event: Event, names: _Names) -> Fault:
    actions = [action for action in _ACTIONS if getattr(event, action)]
    is_noise = event.jitter is not None or event.loss is not None
    if len(actions) + is_noise != 1:
        raise InputError(
            f"a fault needs exactly one of: {', '.join(_ACTIONS)}, or jitter and loss."
        )
    if (event.member and event.link) or ((event.member or event.link) and not is_noise):
        raise InputError("`member` or `link` says where jitter and loss go. Leave it out here.")
    action, details = "impair" if is_noise else actions[0], dict[str, Any]()
    if target := event.member or (action in _ON_MEMBERS and getattr(event, action)):
        details |= names.target(target)
    if link := event.link or event.cut or event.restore:
        details["link"] = names.link(link)
    if event.partition:
        details["sides"] = names.sides(event.partition)
    noise = {"jitter_ms": event.jitter or 0, "loss": event.loss or 0}
    return Fault.model_validate({"at_ms": event.at, "action": action, **noise, **details})


def _check(fault: Fault, before: Condition, behaviour: Behaviour) -> Condition:
    """The condition that it leaves, as far as that is known before the lab has chosen roles."""
    plan = before.plan
    if fault.at_ms >= plan.duration_ms:
        raise InputError(
            f"this fault at {fault.at_ms / 1000:g} s lies past the end of the run, at "
            f"{plan.duration_ms / 1000:g} s. Move it, or raise `duration`."
        )
    needs = {
        "lose members one by one": fault.action in _ON_MEMBERS[:4]
        and not behaviour.survives_faults,
        "route around a cut link": fault.action == "cut" and not behaviour.reroutes,
    }
    for ability in filter(needs.get, needs):
        raise InputError(
            f"`{fault.action}` needs a controller that can {ability}, and {plan.controller} with "
            "this application cannot here. Remove the fault, or use ryu's reference application."
        )
    if fault.action == "restore" and frozenset(fault.link or ()) not in before.cut:
        raise InputError("that link has not been cut by then. Cut it earlier.")
    after = before.after(fault, fault.member)
    if fault.action == "cut" and after.setting.longest_ms > LONGEST_DELAY_MS:
        after.wiring.spanning_tree()
        raise InputError(f"after this cut a delay exceeds {LONGEST_DELAY_MS} ms. Cut another link.")
    return after


def _placement(file: StreamFile, topology: Topology, document: YamlDocument) -> Asked:
    members, sites = list(file.members), []
    for name, node in file.members.items():
        with at_line(document, "members", name):
            sites.append(topology.nodes[topology.find(node)].id)
    names = _Names(topology, members)
    with at_line(document, "leader"):
        leader = sites[names.member(file.leader)]
    with at_line(document, "master_of"):
        listed = {switch: sites[names.member(name)] for switch, name in file.master_of.items()}
        if listed and file.masters == "best":
            raise InputError("`masters: best` chooses every master. Leave out it or `master_of`.")
    return Asked(sites, leader, listed or file.masters)


def _rates(file: StreamFile, topology: Topology, document: YamlDocument) -> list[float]:
    if bool(file.faults) == bool(file.rates) or (file.rates and file.rate):
        raise document.error(["rates"], "give either `faults` and a `rate`, or `rates` alone.")
    rates = sorted(set(file.rates)) or [file.rate or 10]
    least, most = (rate * file.duration / 1000 for rate in (rates[0], rates[-1]))
    if least < 2 or most * len(topology.nodes) > MOST_UPDATES:
        raise document.error(
            ["duration"],
            f"a stream needs 2 to {MOST_UPDATES // len(topology.nodes)} flows on this network, and "
            f"one has {least if least < 2 else most:g}. Change its rate or `duration`.",
        )
    return rates


def plan_stream(
    document: YamlDocument,
    setup_for: Callable[[str], Setup],
    repeats: Callable[[int], int],
    warn: Callable[[str], None],
) -> StreamPlan:
    """`setup_for` and `repeats` apply the command line to the file's ownership and repeats."""
    file = checked(StreamFile, document)
    setup, topology = setup_for(file.ownership), read_topology(file, document, warn)
    behaviour, rates = setup.behaviour, _rates(file, topology, document)
    if behaviour.application == "fwd":
        # A stream's flows are ARP between unknown hosts, for which fwd has no prediction.
        raise InputError(
            f"Faults and load cannot be measured with {setup.controller}, whose fwd is only timed "
            "one flow at a time, between hosts that it knows. Use --controller ryu or odl."
        )
    if file.rates and not behaviour.installs_whole_paths:
        raise InputError("Load is judged by Property 3, which needs the reference application.")
    if not behaviour.is_loop_free and len(topology.links) >= len(topology.nodes):
        raise InputError(
            f"Your application may flood around the cycles of {topology.name}. Use a tree."
        )
    asked = _placement(file, topology, document)
    with at_line(document, "flows"):
        pair = topology.find(file.flows[0]), topology.find(file.flows[1])
    request = ValidationRequest(name_of(file, document), topology, [asked], pairs=[pair])
    request = replace(request, repeats=repeats(file.repeats), tolerance=file.tolerance)
    survey = plan_validation(request, setup, warn)
    [setting] = survey.settings
    at_site = dict(zip(map(topology.find, asked.at), file.members, strict=True))
    members = [at_site[site] for site in setting.sites]
    changes = {
        "kind": "faults" if file.faults else "load",
        "settings": [setting.model_copy(update={"name": f"{r:g} flows a second"}) for r in rates],
        "member_names": members,
        "rates_per_s": rates,
        "duration_ms": file.duration,
        "faults": [],
        # Nothing is timed at the members.
        "replication_port": None,
    }
    plan = StreamPlan.model_validate(dict(survey) | changes)
    faults, condition = [], Condition(plan)
    for index, event in sorted(enumerate(file.faults), key=lambda entry: entry[1].at):
        with at_line(document, "faults", index):
            faults.append(_fault(event, _Names(topology, members)))
            condition = _check(faults[-1], condition, behaviour)
    return plan.model_copy(update={"faults": faults})
