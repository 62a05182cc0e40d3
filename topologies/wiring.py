"""How a network's switches are numbered and cabled."""

import heapq
import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from topologies.errors import InputError

HOST_PORT = 1


@dataclass(frozen=True)
class Cable:
    """A link between two switch ports."""

    switch_a: int
    port_a: int
    switch_b: int
    port_b: int
    # One-way. None is a plain wire, whose delay cannot be set.
    delay_ms: float | None = None

    @property
    def ends(self) -> tuple[tuple[int, int], tuple[int, int]]:
        return (self.switch_a, self.port_a), (self.switch_b, self.port_b)


@dataclass(frozen=True)
class Wiring:
    """Switches 1 to n, each with one host on `HOST_PORT`.

    A switch's number is its datapath id, and names its interfaces. Labels are never used for
    either: they can be long, hold spaces, or share their digits.
    """

    labels: tuple[str, ...]
    cables: tuple[Cable, ...]
    # The switch at the root of the spanning tree.
    root: int = 1

    @classmethod
    def of(
        cls,
        labels: Sequence[str],
        links: Sequence[tuple[str, str]],
        delays_ms: Sequence[float] = (),
        root: int = 1,
    ) -> "Wiring":
        """Number the labelled switches in order, and their ports in the order of `links`."""
        numbers = {label: number for number, label in enumerate(labels, start=1)}
        last_port = dict.fromkeys(labels, HOST_PORT)
        cables = []
        for (a, b), delay_ms in itertools.zip_longest(links, delays_ms):
            last_port[a] += 1
            last_port[b] += 1
            cables.append(Cable(numbers[a], last_port[a], numbers[b], last_port[b], delay_ms))
        return cls(tuple(labels), tuple(cables), root)

    @classmethod
    def line(cls, switches: int) -> "Wiring":
        """The paper's topology."""
        labels = [f"s{number}" for number in range(1, switches + 1)]
        return cls.of(labels, [(labels[i], labels[i + 1]) for i in range(switches - 1)])

    @property
    def switches(self) -> range:
        return range(1, len(self.labels) + 1)

    def without(self, cables: Iterable[Cable]) -> "Wiring":
        """The same switches and port numbers, with these links cut."""
        cut = set(cables)
        return replace(self, cables=tuple(cable for cable in self.cables if cable not in cut))

    def tree_path(self, start: int, end: int) -> list[int]:
        """The switches between two along the spanning tree, both included."""
        tree, paths = self.spanning_tree(), [[start]]
        while (path := paths.pop())[-1] != end:
            paths += [[*path, onward] for onward in tree[path[-1]] if onward not in path[-2:]]
        return path

    def neighbours(self) -> Mapping[tuple[int, int], int]:
        """The switch at the far end of each switch's port."""
        return {
            near: far[0]
            for cable in self.cables
            for near, far in itertools.permutations(cable.ends)
        }

    def spanning_tree(self) -> Mapping[int, Mapping[int, int]]:
        """For each switch, its neighbours on the root's shortest paths, and its port to each."""
        ends: dict[int, list[tuple[float, int, int, int]]] = {n: [] for n in self.switches}
        for cable in self.cables:
            for (switch, port), far in itertools.permutations(cable.ends):
                ends[switch].append((cable.delay_ms or 0, port, *far))
        tree: dict[int, dict[int, int]] = {}
        # The delay and the links from the root; a switch and its port; the parent and its port.
        reached = [(0.0, 0, self.root, 0, 0, 0)]
        while reached:
            delay_ms, links, switch, port, parent, parent_port = heapq.heappop(reached)
            if switch in tree:
                continue
            tree[switch] = {}
            if parent:
                tree[switch][parent], tree[parent][switch] = port, parent_port
            for more_ms, own_port, neighbour, far_port in ends[switch]:
                further = delay_ms + more_ms, links + 1, neighbour, far_port, switch, own_port
                heapq.heappush(reached, further)
        if apart := [self.labels[switch - 1] for switch in self.switches if switch not in tree]:
            root = self.labels[self.root - 1]
            raise InputError(f"No link leads from {root} to {', '.join(apart)}.")
        return tree

    def for_application(self) -> dict[str, Any]:
        """What a forwarding application is told in place of LLDP discovery, ready for JSON.

        >>> Wiring.line(2).for_application()["2"]
        {'host_ports': [1], 'tree': {'1': 2}}
        """
        return {
            str(switch): {
                "host_ports": [HOST_PORT],
                "tree": {str(neighbour): port for neighbour, port in ports.items()},
            }
            for switch, ports in self.spanning_tree().items()
        }
