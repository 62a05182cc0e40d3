"""How a network's switches are numbered and cabled."""

from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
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


@dataclass(frozen=True)
class Wiring:
    """Switches 1 to n, each with one host on `HOST_PORT`.

    A switch's number is its datapath id, and names its interfaces. Labels are never used for
    either: they can be long, hold spaces, or share their digits.
    """

    labels: tuple[str, ...]
    cables: tuple[Cable, ...]

    @classmethod
    def of(cls, labels: Sequence[str], links: Sequence[tuple[str, str]]) -> "Wiring":
        """Number the labelled switches in order, and their ports in the order of `links`."""
        numbers = {label: number for number, label in enumerate(labels, start=1)}
        last_port = dict.fromkeys(labels, HOST_PORT)
        cables = []
        for a, b in links:
            last_port[a] += 1
            last_port[b] += 1
            cables.append(Cable(numbers[a], last_port[a], numbers[b], last_port[b]))
        return cls(tuple(labels), tuple(cables))

    @classmethod
    def line(cls, switches: int) -> "Wiring":
        """The paper's topology."""
        labels = [f"s{number}" for number in range(1, switches + 1)]
        return cls.of(labels, [(labels[i], labels[i + 1]) for i in range(switches - 1)])

    @property
    def switches(self) -> range:
        return range(1, len(self.labels) + 1)

    def spanning_tree(self) -> Mapping[int, Mapping[int, int]]:
        """For each switch, its neighbours on a breadth-first tree and its own port to each."""
        ends: dict[int, list[tuple[int, int, int]]] = {switch: [] for switch in self.switches}
        for cable in self.cables:
            ends[cable.switch_a].append((cable.port_a, cable.switch_b, cable.port_b))
            ends[cable.switch_b].append((cable.port_b, cable.switch_a, cable.port_a))
        tree: dict[int, dict[int, int]] = {1: {}}
        queue = deque([1])
        while queue:
            switch = queue.popleft()
            for port, neighbour, far_port in ends[switch]:
                if neighbour not in tree:
                    tree[switch][neighbour] = port
                    tree[neighbour] = {switch: far_port}
                    queue.append(neighbour)
        if apart := [self.labels[switch - 1] for switch in self.switches if switch not in tree]:
            raise InputError(f"No link leads from {self.labels[0]} to {', '.join(apart)}.")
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
