"""Reads the p-median instances of J. E. Beasley's OR-Library."""

from dataclasses import dataclass
from pathlib import Path

from topologies.topology import Link, Node, Topology


@dataclass(frozen=True)
class Instance:
    """`optimum` is the published lowest sum of the distances to the nearest median."""

    topology: Topology
    medians: int
    optimum: int


def read_instance(folder: Path, number: int) -> Instance:
    name = f"pmed{number}"
    size, _, medians, *numbers = map(int, (folder / f"{name}.txt").read_text().split())
    # Where an edge is repeated, the last cost counts.
    costs = {
        (min(a, b) - 1, max(a, b) - 1): cost
        for a, b, cost in zip(numbers[::3], numbers[1::3], numbers[2::3], strict=True)
    }
    nodes = tuple(Node(str(node), str(node)) for node in range(1, size + 1))
    links = tuple(Link(a, b, cost) for (a, b), cost in costs.items() if a != b)
    optima = (folder / "pmedopt.txt").read_text().split()
    return Instance(Topology(name, nodes, links), medians, int(optima[optima.index(name) + 1]))
