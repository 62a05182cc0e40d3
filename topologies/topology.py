"""A network as plain data, and the shortest paths through it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from topologies.errors import InputError, suggest

_MOST_NAMES_LISTED = 40


@dataclass(frozen=True)
class Node:
    """A switch. `id` is unique in its topology; `label` need not be."""

    id: str
    label: str
    latitude: float | None = None
    longitude: float | None = None
    # False where the coordinates were estimated from the neighbours, or are missing.
    located: bool = False
    weight: float = 1.0

    def __str__(self) -> str:
        return self.id if self.label in ("", self.id) else f"{self.label} ({self.id})"


@dataclass(frozen=True)
class Link:
    """Joins the nodes at two positions of `Topology.nodes`. The delay is one-way, and may be 0."""

    a: int
    b: int
    delay_ms: float


@dataclass(frozen=True)
class Topology:
    """A connected network, with no self-loop and at most one link between two nodes."""

    name: str
    nodes: tuple[Node, ...]
    links: tuple[Link, ...]
    warnings: tuple[str, ...] = ()

    @cached_property
    def delays_ms(self) -> NDArray[np.float64]:
        """The shortest-path delay between every two nodes, by position. Read-only."""
        delays = np.full((len(self.nodes),) * 2, np.inf)
        np.fill_diagonal(delays, 0)
        for link in self.links:
            delays[link.a, link.b] = delays[link.b, link.a] = link.delay_ms
        for via in range(len(self.nodes)):
            np.minimum(delays, delays[:, via, None] + delays[via], out=delays)
        delays.flags.writeable = False
        return delays

    @cached_property
    def neighbours(self) -> Sequence[dict[int, float]]:
        """For each node, the delay of the link to each of its neighbours."""
        neighbours: list[dict[int, float]] = [{} for _ in self.nodes]
        for link in self.links:
            neighbours[link.a][link.b] = neighbours[link.b][link.a] = link.delay_ms
        return neighbours

    def path(self, start: int, end: int) -> list[int]:
        """A shortest path, ends included. Of equally short ones, that with the fewest links."""
        to_end = self.delays_ms[end]
        previous, reached = {start: start}, [start]
        for node in reached:
            if node == end:
                break
            for neighbour, delay_ms in self.neighbours[node].items():
                if (
                    neighbour not in previous
                    and delay_ms + to_end[neighbour] <= to_end[node] + 1e-9
                ):
                    previous[neighbour] = node
                    reached.append(neighbour)
        path = [end]
        while path[-1] != start:
            path.append(previous[path[-1]])
        return path[::-1]

    def find(self, name: str) -> int:
        """The position of the node with this id or, failing that, this label."""
        for position, node in enumerate(self.nodes):
            if node.id == name.strip():
                return position
        wanted = name.strip().casefold()
        matches = [i for i, node in enumerate(self.nodes) if node.label.casefold() == wanted]
        if len(matches) == 1:
            return matches[0]
        if matches:
            candidates = ", ".join(str(self.nodes[i]) for i in matches)
            raise InputError(f"{name!r} names several nodes: {candidates}. Give the id instead.")
        names = [str(node) for node in self.nodes[:_MOST_NAMES_LISTED]]
        raise InputError(f"{self.name} has no node {name!r}. {suggest(name, names)}")
