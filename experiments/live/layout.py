"""A live lab's members, switches and delays, and the names by which people call them.

Ends are the members from 0, and then the switches.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from analysis.records import BASELINE_DELAY_MS
from analysis.survey.records import Network, Setting
from experiments.scenario_format import LONGEST_DELAY_MS
from experiments.survey.choosing import default_pairs
from topologies.errors import InputError, suggest

_ALL_SWITCHES = "switches"
_PATIENT_PROCESSING_MS = 50


@dataclass(frozen=True)
class Layout:
    name: str
    controller: str
    controller_options: Mapping[str, str]
    # What was asked for: auto, netem or relay.
    delays: str
    network: Network
    members: Sequence[str]
    # The roles that it starts with.
    leader: int
    masters: Sequence[int]
    # On a topology, each member's switch. Control delays then follow the shortest paths.
    seats: Sequence[int] = ()
    # On the paper's line, each end's site.
    sites: Sequence[str] = ()
    # From a member to an end, in place of the shortest path's.
    fixed_ms: Mapping[tuple[int, int], float] = field(default_factory=dict)

    @property
    def switches(self) -> list[str]:
        return [f"s{number}" for number in self.network.wiring.switches]

    @cached_property
    def delays_ms(self) -> list[list[float]]:
        """From each member to each end."""
        switches = range(len(self.network.nodes))
        table = [[0.0] * (len(self.members) + len(switches)) for _ in self.members]
        if self.seats:
            shortest_ms = self.network.topology.delays_ms[list(self.seats)]
            table = shortest_ms[:, [*self.seats, *switches]].round(6).tolist()
        for (member, end), delay_ms in self.fixed_ms.items():
            table[member][end] = delay_ms
        return table

    @property
    def links_ms(self) -> list[float]:
        return [delay_ms for *_, delay_ms in self.network.links]

    @property
    def longest_ms(self) -> float:
        return max(map(max, self.delays_ms))

    @property
    def far_pair(self) -> tuple[int, int]:
        ends = 0, len(self.network.nodes) - 1
        return ends if self.sites else default_pairs(self.network.topology)[0]

    @property
    def slowest_hop_s(self) -> float:
        """Beyond what a flood takes from one switch to the next, whatever the roles."""
        return (6 * self.longest_ms + 2 * max(self.links_ms) + _PATIENT_PROCESSING_MS) / 1000

    def setting(self, masters: Sequence[int]) -> Setting:
        count = len(self.members)
        columns = [list(column) for column in zip(*self.delays_ms, strict=True)]
        return Setting(
            name=self.name,
            sites=list(self.seats),
            masters=list(masters),
            member_delays_ms=columns[:count],
            switch_delays_ms=columns[count:],
        )

    def site(self, end: int) -> str:
        if self.sites:
            return self.sites[end]
        node = self.network.nodes[[*self.seats, *range(len(self.network.nodes))][end]]
        return node.label or node.id

    def as_baseline(self) -> "Layout":
        """The same lab with everything close together, which is where t_c is measured."""
        ends = range(len(self.members) + len(self.network.nodes))
        near = self._with_links([BASELINE_DELAY_MS] * len(self.network.links))
        return near._with_fixed(ends, ends, BASELINE_DELAY_MS)

    def with_delay(self, a: object, b: object, delay_ms: float) -> "Layout":
        """Of the link between two switches, or between the members and ends that the names mean."""
        if not 0 <= delay_ms <= LONGEST_DELAY_MS:
            raise InputError(f"A delay is 0 to {LONGEST_DELAY_MS} ms, not {delay_ms:g} ms.")
        near, far = self._ends(a), self._ends(b)
        if (link := self._link(near, far)) is None:
            return self._with_fixed(near, far, delay_ms)
        return self._with_links([*self.links_ms[:link], delay_ms, *self.links_ms[link + 1 :]])

    def delay_ms(self, a: object, b: object) -> float:
        near, far = self._ends(a), self._ends(b)
        if (link := self._link(near, far)) is not None:
            return self.links_ms[link]
        found = {self.delays_ms[member][end] for member, end in self._pairs(near, far)}
        if len(found) > 1:
            raise InputError(f"{a} and {b} stand for several delays. Name one member or switch.")
        return found.pop()

    def member(self, name: object) -> int:
        """By its name or, if it is alone there, by its site."""
        for names in self.members, map(self.site, range(len(self.members))):
            if len(found := _matches(name, list(names))) == 1:
                return found[0]
        raise InputError(f"{str(name)!r} is not a member. {suggest(str(name), self.members)}")

    def switch(self, name: object) -> int:
        """By Mininet's name for it or its host or, failing that, as the topology names it."""
        count = len(self.network.nodes)
        if (own := re.fullmatch("[sh]([1-9][0-9]{0,8})", str(name))) and int(own[1]) <= count:
            return int(own[1]) - 1
        if self.sites:
            raise InputError(f"{str(name)!r} is not a switch. There are s1 to s{count}.")
        return self.network.topology.find(name)

    def some_switches(self, name: object) -> Sequence[int]:
        is_all = str(name).casefold() in (_ALL_SWITCHES, "all")
        return range(len(self.network.nodes)) if is_all else [self.switch(name)]

    def _ends(self, name: object) -> Sequence[int]:
        if found := _matches(name, self.members) or _matches(name, self.sites):
            return found
        try:
            return [len(self.members) + switch for switch in self.some_switches(name)]
        except InputError as error:
            others = ", ".join(dict.fromkeys([*self.members, *self.sites, _ALL_SWITCHES]))
            raise InputError(f"{error} Or name one of: {others}.") from None

    def _link(self, near: Sequence[int], far: Sequence[int]) -> int | None:
        """The link that is meant, if both ends are switches."""
        count = len(self.members)
        if min(*near, *far) < count:
            return None
        for index, (a, b, _) in enumerate(self.network.links):
            if sorted([a + count, b + count]) == sorted([*near, *far]):
                return index
        raise InputError("Name two switches that a link joins; Mininet's `net` lists them.")

    def _pairs(self, near: Sequence[int], far: Sequence[int]) -> list[tuple[int, int]]:
        both_ways = (pair for a in near for b in far if a != b for pair in ((a, b), (b, a)))
        if pairs := [(member, end) for member, end in both_ways if member < len(self.members)]:
            return pairs
        raise InputError("A delay lies between two ends, and both names mean the same one.")

    def _with_fixed(self, near: Sequence[int], far: Sequence[int], delay_ms: float) -> "Layout":
        changes = dict.fromkeys(self._pairs(near, far), delay_ms)
        return replace(self, fixed_ms={**self.fixed_ms, **changes})

    def _with_links(self, delays_ms: Sequence[float]) -> "Layout":
        links = [(a, b, ms) for (a, b, _), ms in zip(self.network.links, delays_ms, strict=True)]
        # Not `model_copy`, which would keep the cached shortest paths.
        return replace(self, network=Network(**{**self.network.model_dump(), "links": links}))


def _matches(name: object, names: Sequence[str]) -> list[int]:
    """In any letter case, unless that tells two apart."""
    text = " ".join(str(name).split())
    exact = [index for index, each in enumerate(names) if each == text]
    return exact or [i for i, each in enumerate(names) if each.casefold() == text.casefold()]
