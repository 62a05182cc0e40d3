"""Branch and bound for the frontier, depth first.

A site's gain is how far it would lower the Sw-Ctr delay, and gains only shrink as controllers are
added. Each level takes its candidates by falling gain and hands on only the later ones, so the
next few gains in the list bound all that a branch can still achieve.
"""

from typing import NamedTuple

import numpy as np

from placement.compiled.jit import FAR, helper, kernel
from placement.compiled.rows import sort_by
from placement.compiled.seating import Seating, priced_bound, seat
from placement.compiled.staircase import Network, Staircase, insert, to_beat
from placement.problem import Floats, Indices

WHOLE, STOPPED, FULL = range(3)
_BUCKETS = 2048


class Levels(NamedTuple):
    """One row for each number of controllers placed. Candidates are in the order of trial."""

    nearest: Floats  # By switch: its share of the Sw-Ctr delay.
    candidates: Indices
    gained: Floats  # The sum of the gains of the candidates before this one.
    costs: Floats  # What the candidate would add to the Ctr-Ctr delay.
    cheapest: Indices  # The position of the lowest cost, from this candidate on.
    lengths: Indices
    sw_ctr_ms: Floats
    ctr_ctr_ms: Floats


@helper
def _with_site(nearest: Floats, level: int, by_site: Floats, site: int) -> float:
    total = 0.0
    for switch in range(by_site.shape[1]):
        total += min(nearest[level, switch], by_site[site, switch])
    return total


@helper
def _rank(levels: Levels, level: int, by_site: Floats, keys: Floats, costs: Floats) -> None:
    """Sort the level's candidates by their gains. `costs` is by site."""
    candidates, length = levels.candidates[level], levels.lengths[level]
    nearest, sw_ms = levels.nearest, levels.sw_ctr_ms[level]
    for position in range(length):
        site = candidates[position]
        keys[site] = _with_site(nearest, level, by_site, site)
    sort_by(keys, candidates, length)
    gained, cheapest, lowest = levels.gained[level], length - 1, FAR
    gained[0] = 0.0
    for position in range(length):
        gained[position + 1] = gained[position] + (sw_ms - keys[candidates[position]])
    for position in range(length - 1, -1, -1):
        cost = levels.costs[level, position] = costs[candidates[position]]
        if cost < lowest:
            cheapest, lowest = position, cost
        levels.cheapest[level, position] = cheapest


@helper
def _look_up(table: Floats, scale: float, ctr_ms: float) -> float:
    wanted: float = table[np.uint32(min(ctr_ms * scale, _BUCKETS))]
    return wanted


@helper
def _at_least(cheapest: float, cost: float, placed: int) -> float:
    """What a site must cost once one of this `cost` has joined the `placed` controllers.

    By the triangle inequality, a site that is nearer to them must be that far from the newcomer.
    """
    return cheapest + max(0.0, cost - cheapest) * (1 / placed)


@helper
def _first_hope(
    levels: Levels, level: int, pick: int, later: int, between: Floats, table: Floats, scale: float
) -> int:
    """The first candidate that could follow `pick`, with `later` more after it; or -1.

    Candidates are judged a run at a time, by the best gains and the lowest cost in the run. Only
    in a run that passes are they judged one by one.
    """
    candidates, gained, costs = levels.candidates, levels.gained, levels.costs
    site, end = candidates[level, pick], levels.lengths[level] - later
    sw_ms = levels.sw_ctr_ms[level] - gained[level, pick + 1] + gained[level, pick]
    ctr_ms = levels.ctr_ctr_ms[level] + costs[level, pick]
    start = pick + 1
    while start < end:
        last = levels.cheapest[level, start]
        each = _at_least(costs[level, last], costs[level, pick], level)
        wanted = _look_up(table, scale, ctr_ms + (later + 1) * each)
        for position in range(start, min(last + 1, end)):
            lowest_ms = sw_ms - gained[level, position + later + 1] + gained[level, position]
            if lowest_ms >= wanted:
                break
            cost = costs[level, position] + between[site, candidates[level, position]]
            cost += later * _at_least(each, cost, level + 1)
            if lowest_ms < _look_up(table, scale, ctr_ms + cost):
                return position
        start = last + 1
    return -1


@helper
def _offer(
    by_site: Floats, sites: Indices, sw_ms: float, ctr_ms: float, stairs: Staircase, work: Seating
) -> None:
    wanted = to_beat(stairs.sw_ctr_ms, stairs.ctr_ctr_ms, stairs.size[0], ctr_ms)
    if work.cap and sw_ms < wanted:
        sw_ms = priced_bound(by_site, sites, len(sites) - 1, work.prices, work)
        if sw_ms < wanted:
            sw_ms = seat(by_site, sites, wanted, work)
    if sw_ms < wanted:
        insert(stairs, sw_ms, ctr_ms, sites)


@helper
def _start(
    levels: Levels, network: Network, sites: Indices, placed: int, candidates: Indices
) -> None:
    sw_ms = ctr_ms = 0.0
    for switch in range(network.by_site.shape[1]):
        nearest = FAR
        for slot in range(placed):
            nearest = min(nearest, network.by_site[sites[slot], switch])
        levels.nearest[placed, switch] = nearest
        sw_ms += nearest
    for slot in range(placed):
        for other in range(slot):
            ctr_ms += network.between[sites[slot], sites[other]]
    for position in range(len(candidates)):
        levels.candidates[placed, position] = candidates[position]
    levels.lengths[placed] = len(candidates)
    levels.sw_ctr_ms[placed], levels.ctr_ctr_ms[placed] = sw_ms, ctr_ms


@kernel
def complete(
    network: Network,
    sites: Indices,
    placed: int,
    candidates: Indices,
    stairs: Staircase,
    seating: Seating,
    stop: Indices,
) -> int:
    """Give `stairs` every new point that keeps the first `placed` of `sites`.

    One site at least is placed, and one at least remains to be taken from `candidates`.
    """
    by_site, between, count = network.by_site, network.between, len(sites)
    # Looking a bound up in a table is several times faster than bisecting the staircase.
    table, scale = np.empty(_BUCKETS + 1), _BUCKETS / (1.001 * stairs.ctr_ctr_ms[0] + 1e-6)
    for bucket in range(_BUCKETS + 1):
        table[bucket] = to_beat(stairs.sw_ctr_ms, stairs.ctr_ctr_ms, stairs.size[0], bucket / scale)
    levels = Levels(
        np.empty((count, by_site.shape[1])),
        np.empty((count, len(between)), np.int64),
        np.empty((count, len(between) + 1)),
        np.empty((count, len(between))),
        np.empty((count, len(between)), np.int64),
        np.empty(count, np.int64),
        np.empty(count),
        np.empty(count),
    )
    _start(levels, network, sites, placed, candidates)
    nearest, listed, gained, costs, _, lengths, sw_ctr_ms, ctr_ctr_ms = levels
    keys, site_costs = np.empty(len(between)), np.empty(len(between))
    for site in candidates:
        site_costs[site] = 0.0
        for slot in range(placed):
            site_costs[site] += between[sites[slot], site]
    if placed == count - 1:
        for site in candidates:
            if stop[0] or stairs.size[0] == len(stairs.fresh):
                return STOPPED if stop[0] else FULL
            sites[placed] = site
            last_ms = _with_site(nearest, placed, by_site, site)
            _offer(by_site, sites, last_ms, ctr_ctr_ms[placed] + site_costs[site], stairs, seating)
        return WHOLE
    _rank(levels, placed, by_site, keys, site_costs)
    picks, level = np.empty(count, np.int64), placed
    picks[level] = 0
    while level >= placed:
        pick, later, length = picks[level], count - level - 2, lengths[level]
        if pick + later + 2 > length:
            level -= 1
            continue
        if stop[0]:
            return STOPPED
        picks[level] += 1
        first = _first_hope(levels, level, pick, later, between, table, scale)
        if first < 0:
            continue
        site = sites[level] = listed[level, pick]
        sw_ms = sw_ctr_ms[level] - gained[level, pick + 1] + gained[level, pick]
        ctr_ms = ctr_ctr_ms[level] + costs[level, pick]
        for switch in range(by_site.shape[1]):
            nearest[level + 1, switch] = min(nearest[level, switch], by_site[site, switch])
        for position in range(first, length):
            other = listed[level, position]
            cost = costs[level, position] + between[site, other]
            if later:
                listed[level + 1, position - first], site_costs[other] = other, cost
                continue
            wanted = _look_up(table, scale, ctr_ms + cost)
            if sw_ms - gained[level, position + 1] + gained[level, position] < wanted:
                last_ms = _with_site(nearest, level + 1, by_site, other)
                if last_ms < wanted:
                    if stop[0] or stairs.size[0] == len(stairs.fresh):
                        return STOPPED if stop[0] else FULL
                    sites[level + 1] = other
                    _offer(by_site, sites, last_ms, ctr_ms + cost, stairs, seating)
        if later:
            level += 1
            picks[level], lengths[level] = 0, length - first
            sw_ctr_ms[level], ctr_ctr_ms[level] = sw_ms, ctr_ms
            _rank(levels, level, by_site, keys, site_costs)
    return WHOLE
