"""Delays that no placement can beat, found without a search."""

import numpy as np

from placement.masters import Judge
from placement.problem import Floats, Problem


def sw_ctr_bound_ms(problem: Problem) -> float:
    """Only as many switches as there are controllers have their master at home."""
    costs = problem.weighted[problem.candidates]
    costs[np.arange(len(costs)), problem.candidates] = np.inf
    away = costs.min(axis=0)
    away[np.isinf(away)] = 0
    return float(max(0, away.sum() - np.sort(away[problem.candidates])[-problem.count :].sum()))


def _nearest_candidates_ms(problem: Problem) -> Floats:
    """For each candidate, the delays to its nearest candidates, itself first."""
    between = problem.delays[np.ix_(problem.candidates, problem.candidates)]
    return np.sort(between, axis=1)[:, : problem.count]


def ctr_ctr_bound_ms(problem: Problem) -> float:
    """Each controller is at best as close to the others as to its nearest candidates."""
    sums = np.sort(_nearest_candidates_ms(problem).sum(axis=1))
    return float(sums[: problem.count].sum() / 2 / problem.pairs)


def leader_bounds_ms(judge: Judge, sw_ctr_ms: float) -> tuple[Floats, Floats]:
    """For each candidate leader: the least mean cost of reaching it, and its least majority delay.

    By the triangle inequality no master is a short cut to the leader. Trips to the master beyond
    those that go on to the leader cost at least `sw_ctr_ms`, a bound on the Sw-Ctr delay.
    """
    problem, trips = judge.problem, judge.trips
    through = min(trips.switch, trips.leader)
    reach_ms = through * problem.weighted[problem.candidates].sum(axis=1)
    reach_ms += (trips.switch - through) * sw_ctr_ms
    # The free followers can sit next to the leader, but the required ones cannot move.
    majority_ms = np.full(len(problem.candidates), np.inf)
    for position, leader in enumerate(problem.candidates):
        free = problem.free[problem.free != leader]
        if (spare := problem.to_choose - (len(free) < len(problem.free))) >= 0:
            members = np.union1d(problem.required, [leader])
            near = np.sort(problem.delays[leader, free])[:spare]
            delays = np.sort(np.concatenate([problem.delays[leader, members], near]))
            majority_ms[position] = delays[problem.count // 2]
    # Where every controller is required, no other site can lead.
    reach_ms[np.isinf(majority_ms)] = np.inf
    return reach_ms, np.nan_to_num(majority_ms, posinf=0)


def reaction_bound_ms(judge: Judge) -> float:
    reach_ms, majority_ms = leader_bounds_ms(judge, sw_ctr_bound_ms(judge.problem))
    return 2 * float((reach_ms + judge.trips.majority * majority_ms).min())
