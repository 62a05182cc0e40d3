"""Lines, rings, trees and grids, from names such as `ring:8` or `grid:3x4:2ms`."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from topologies.draft import MOST_NODES, Draft

DEFAULT_DELAY = "1 ms"

# The number of nodes, and the links between them counted from 0.
_Shape = tuple[int, Iterator[tuple[int, int]]]


def _line(nodes: int) -> _Shape:
    return nodes, ((i - 1, i) for i in range(1, nodes))


def _ring(nodes: int) -> _Shape:
    return nodes, ((i, (i + 1) % nodes) for i in range(nodes if nodes > 2 else nodes - 1))


def _tree(depth: int, fanout: int = 2) -> _Shape:
    """As in Mininet, the depth counts levels of switches."""
    nodes, level = 0, 1
    while depth and nodes <= MOST_NODES:
        nodes, level, depth = nodes + level, level * fanout, depth - 1
    return nodes, (((i - 1) // fanout, i) for i in range(1, nodes))


def _grid(rows: int, columns: int | None = None) -> _Shape:
    width = columns or rows
    nodes = rows * width
    return nodes, (
        (i, j)
        for i in range(nodes)
        for j in ([i + 1] if (i + 1) % width else []) + ([i + width] if i + width < nodes else [])
    )


@dataclass(frozen=True)
class Generator:
    form: str
    example: str
    build: Callable[..., _Shape]
    most_sizes: int


GENERATORS = {
    "linear": Generator("linear:NODES", "linear:12", _line, 1),
    "ring": Generator("ring:NODES", "ring:8", _ring, 1),
    "tree": Generator("tree:LEVELS,FANOUT", "tree:3,2", _tree, 2),
    "grid": Generator("grid:ROWSxCOLUMNS", "grid:3x4", _grid, 2),
}


def find_generator(name: str) -> Generator | None:
    kind = name.partition(":")[0].strip().casefold()
    return GENERATORS.get("linear" if kind == "line" else kind)


def generate(name: str, generator: Generator) -> Draft:
    """Nodes are numbered from 1, and labelled s1, s2, … as Mininet's switches are."""
    draft = Draft(name.strip().lower(), name)
    size, _, delay = name.partition(":")[2].partition(":")
    sizes = re.split("[,x×]", size.lower())
    if len(sizes) > generator.most_sizes or not all(
        re.fullmatch(r"\s*0*[1-9][0-9]{0,17}\s*", part) for part in sizes
    ):
        raise draft.error(
            f"write {generator.form} with whole numbers above 0, such as {generator.example}, "
            f"or {generator.example}:5ms to set the delay of its links."
        )
    nodes, links = generator.build(*map(int, sizes))
    draft.check_size(nodes=nodes)
    for number in range(1, nodes + 1):
        draft.add_node(number, {"label": f"s{number}"})
    for a, b in links:
        draft.add_link(a + 1, b + 1, {"delay_ms": delay.strip() or DEFAULT_DELAY})
    return draft
