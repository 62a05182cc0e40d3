"""Looks at every placement, in NumPy. This is EXA-PLACE, and the default for small questions."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from placement.archive import Archive
from placement.budget import Budget
from placement.masters import Judge, sw_ctr_ms
from placement.problem import TOLERANCE_MS, Floats, Indices, Problem, Sites

_TABLE_CELLS = 4_000_000
_BLOCK_CELLS = 65_000  # Stays in the processor's cache.
_BATCH_PLACEMENTS = 20_000


@dataclass(frozen=True)
class Batch:
    """The placements made of `head` and each row of `tails`. Sw-Ctr delays ignore any cap."""

    head: Sites
    tails: Indices
    sw_ctr_ms: Floats
    ctr_ctr_ms: Floats

    def sites(self, row: int) -> Sites:
        return tuple(sorted((*self.head, *self.tails[row].tolist())))


def _combinations(sites: Indices, count: int) -> Indices:
    rows = math.comb(len(sites), count)
    flat = itertools.chain.from_iterable(itertools.combinations(sites.tolist(), count))
    return np.fromiter(flat, dtype=np.int64, count=rows * count).reshape(rows, count)


def batches(problem: Problem) -> Iterator[Batch]:
    """The last few sites come from a table, so that each step of the loop is a long vector."""
    delays, free, length = problem.delays, problem.free, min(1, problem.to_choose)
    while length < problem.to_choose and math.comb(len(free), length + 1) <= min(
        _BATCH_PLACEMENTS, _TABLE_CELLS // problem.size
    ):
        length += 1
    tails = _combinations(free, length)
    tail_nearest, tail_sum = np.full((len(tails), problem.size), np.inf), np.zeros(len(tails))
    for position, column in enumerate(tails.T):
        np.minimum(tail_nearest, delays[column], out=tail_nearest)
        tail_sum += delays[column[:, None], tails[:, :position]].sum(axis=1)
    columns = np.ascontiguousarray(tails.T)
    block = np.empty((max(1, _BLOCK_CELLS // problem.size), problem.size))
    heads = free[: len(free) - length].tolist()
    for chosen in itertools.combinations(heads, problem.to_choose - length):
        start = int(np.searchsorted(columns[0], chosen[-1], side="right")) if chosen else 0
        head = [*problem.required.tolist(), *chosen]
        rows = delays[head]
        nearest, to_head = rows.min(axis=0, initial=np.inf), rows.sum(axis=0)
        sums = tail_sum[start:] + to_head[head].sum() / 2
        for column in columns:
            sums += to_head[column[start:]]
        means = np.empty(len(sums))
        for first in range(0, len(sums), len(block)):
            part = tail_nearest[start + first : start + first + len(block)]
            served = np.minimum(part, nearest, out=block[: len(part)])
            np.matmul(served, problem.weights, out=means[first : first + len(part)])
        yield Batch(tuple(head), tails[start:], means, sums / problem.pairs)


def enumerate_frontier(problem: Problem, budget: Budget) -> tuple[Archive, int]:
    """The frontier, and how many placements were seen. It is whole if that is all of them."""
    archive, seen = Archive(), 0
    for batch in batches(problem):
        rows = archive.uncovered(batch.sw_ctr_ms, batch.ctr_ctr_ms)
        points = zip(batch.sw_ctr_ms[rows].tolist(), batch.ctr_ctr_ms[rows].tolist(), strict=True)
        for row, (sw_ms, ctr_ms) in zip(rows.tolist(), points, strict=True):
            if archive.covers(sw_ms, ctr_ms):
                continue
            sites = batch.sites(row)
            archive.add(sw_ms if problem.cap is None else sw_ctr_ms(problem, sites), ctr_ms, sites)
            if budget.spent:
                return archive, seen
        seen += len(batch.tails)
        if budget.spent:
            break
    return archive, seen


def leader_times_ms(judge: Judge, placements: Indices) -> Floats:
    """By placement and position of the leader in it. Under a cap these are lower bounds."""
    problem, trips = judge.problem, judge.trips
    away = problem.delays[placements]
    between = problem.delays[placements[:, :, None], placements[:, None, :]]
    barred = np.zeros(1)
    if judge.rule == "nearest" and problem.cap is None:
        barred = np.where(away == away.min(axis=1, keepdims=True), 0, np.inf)
    to_master = trips.switch * away + barred
    times_ms = trips.majority * np.sort(between, axis=2)[:, :, problem.count // 2]
    for leader in range(problem.count):
        costs = to_master + trips.leader * between[:, leader, :, None]
        times_ms[:, leader] += costs.min(axis=1) @ problem.weights
    return 2 * times_ms


def _lower_times_ms(judge: Judge, batch: Batch) -> Floats:
    if not judge.needs_leader:
        return 2 * judge.trips.switch * batch.sw_ctr_ms
    head = np.broadcast_to(np.array(batch.head, np.int64), (len(batch.tails), len(batch.head)))
    placements = np.hstack([head, batch.tails])
    step = max(1, _BLOCK_CELLS // (judge.problem.size * judge.problem.count))
    parts = range(0, len(placements), step)
    return np.concatenate(
        [leader_times_ms(judge, placements[first : first + step]).min(axis=1) for first in parts]
    )


def enumerate_optimum(judge: Judge, budget: Budget) -> tuple[Sites, bool]:
    """The best placement, and whether all were seen. Ties go to the lowest Sw-Ctr delay."""
    best: Sites = ()
    best_ms = best_sw_ms = math.inf
    seen = 0
    for batch in batches(judge.problem):
        lower_ms = _lower_times_ms(judge, batch)
        for row in np.lexsort((batch.sw_ctr_ms, lower_ms.round(9))).tolist():
            time_ms, sw_ms = float(lower_ms[row]), float(batch.sw_ctr_ms[row])
            if time_ms > best_ms + 2 * TOLERANCE_MS:
                break
            can_win_tie = sw_ms < best_sw_ms - TOLERANCE_MS
            if time_ms >= best_ms - TOLERANCE_MS and not can_win_tie:
                continue
            if judge.problem.cap is not None:
                if best and budget.spent:
                    return best, False
                time_ms, _ = judge.best_leader(batch.sites(row))
            if time_ms < best_ms + (TOLERANCE_MS if can_win_tie else -TOLERANCE_MS):
                best, best_ms, best_sw_ms = batch.sites(row), time_ms, sw_ms
        seen += len(batch.tails)
        if budget.spent:
            break
    return best, seen == judge.problem.placements
