"""Proves a frontier whole, with one branch-and-bound tree for each choice of a first site."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from placement.archive import Archive
from placement.budget import Budget
from placement.compiled.frontier_tree import FULL, WHOLE, complete
from placement.compiled.jit import call
from placement.compiled.seating import new_seating
from placement.compiled.staircase import add_to_archive, with_room
from placement.fast.local_search import LocalSearch
from placement.problem import Problem

_ROOM = 64


def prove_frontier(
    problem: Problem, start: LocalSearch, threads: int, budget: Budget
) -> tuple[Archive, bool]:
    """The frontier, and whether every tree was finished. Two sites at least must be free.

    Each tree starts from the points of `start` alone, and the finds are merged in a fixed order.
    So the result does not depend on the number of threads, even where placements tie.
    """
    network, known = start.network, start.stairs
    # Central sites go first, which leaves the later trees with poor candidates.
    order = problem.free[np.argsort(problem.weighted[problem.free].sum(axis=1), kind="stable")]

    def search(first: int) -> tuple[Archive, bool]:
        head = [*problem.required, order[first]]
        sites = np.array(head + [0] * (problem.count - len(head)), dtype=np.int64)
        seating = new_seating(problem.size, problem.count, problem.cap)
        stairs, outcome = known, FULL
        while outcome == FULL:
            stairs = with_room(stairs, _ROOM + int(stairs.size[0]))
            rest = order[first + 1 :]
            outcome = call(
                budget, complete, network, sites, len(head), rest, stairs, seating, budget.flag
            )
        finds = Archive()
        add_to_archive(stairs, finds, only_fresh=True)
        return finds, outcome == WHOLE

    archive, last = start.archive(), len(order) - problem.to_choose
    known.fresh[:] = 0
    results = [search(last)]  # The smallest tree comes first and alone, as it may have to compile.
    with ThreadPoolExecutor(threads) as pool:
        results += pool.map(
            lambda first: (Archive(), False) if budget.spent else search(first), range(last)
        )
    for finds, _ in results:
        for point in finds:
            archive.add(*point)
    return archive, all(whole for _, whole in results)
