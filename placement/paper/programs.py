"""The paper's integer programs, its equations 6 to 10, solved with HiGHS.

The variables X, Y, γ and ε and both objectives are the paper's. It ties each product to its
factors with three inequalities. Here products add up to their factors instead, which admits the
same integer solutions and which an open solver can finish.
"""

import math
from dataclasses import dataclass

import highspy
import numpy as np
from numpy.typing import ArrayLike

from placement.budget import Budget
from placement.masters import Judge
from placement.problem import Floats, Indices, Problem, Sites
from topologies.errors import InputError

# Beyond this, HiGHS goes for many seconds without looking for an interruption.
_MOST_PRODUCTS = 100_000


@dataclass(frozen=True)
class Solution:
    """The leader comes first. `program_ms` and its bound are the objective as a reaction time."""

    sites: Sites
    program_ms: float
    bound_ms: float


class _Program:
    """Variables between 0 and 1, held as arrays of column numbers."""

    def __init__(self) -> None:
        self.highs = highspy.Highs()
        self.highs.setOptionValue("output_flag", False)
        self.highs.setOptionValue("mip_rel_gap", 0.0)
        self.highs.setOptionValue("mip_abs_gap", 0.0)

    def variables(self, costs: Floats, binary: bool = False) -> Indices:
        first, size = self.highs.getNumCol(), costs.size
        columns = np.arange(first, first + size)
        self.highs.addVars(size, np.zeros(size), np.ones(size))
        self.highs.changeColsCost(size, columns.astype(np.int32), costs.ravel())
        kinds = np.full(size, binary, dtype=np.uint8)
        self.highs.changeColsIntegrality(size, columns.astype(np.int32), kinds)
        return columns.reshape(costs.shape)

    def sums(self, terms: Indices, low: float, high: float, factors: ArrayLike = 1.0) -> None:
        """Keep each sum along the last axis between `low` and `high`."""
        rows = math.prod(terms.shape[:-1])
        self.highs.addRows(
            rows,
            np.full(rows, float(low)),
            np.full(rows, float(high)),
            terms.size,
            np.arange(rows, dtype=np.int32) * terms.shape[-1],
            terms.ravel().astype(np.int32),
            np.broadcast_to(np.asarray(factors, dtype=np.float64), terms.shape).ravel(),
        )

    def tie(self, terms: Indices, totals: Indices, at_most: bool = False) -> None:
        """Make each sum along the last axis equal to its variable in `totals`."""
        totals = np.broadcast_to(totals, terms.shape[:-1])[..., None]
        factors = [1.0] * terms.shape[-1] + [-1.0]
        self.sums(np.concatenate([terms, totals], axis=-1), -np.inf if at_most else 0, 0, factors)


def _add_leader(program: _Program, judge: Judge, at: Indices, gamma: Indices) -> None:
    """The second and third terms of equation 10. The first controller leads."""
    problem, trips = judge.problem, judge.trips
    size, count = problem.size, problem.count
    # By switch, master's site and leader's site: γ ε, summed over the controllers.
    path = program.variables(trips.leader * problem.weights[:, None, None] * problem.delays)
    masters = gamma.transpose(0, 2, 1)
    program.sums(np.concatenate([path, masters], axis=2), 0, 0, [1.0] * size + [-1.0] * count)
    program.tie(path.transpose(0, 2, 1), at[0])
    if count > 1:
        # By follower, leader's site and follower's site.
        shape = (count - 1, size, size)
        epsilon = program.variables(np.broadcast_to(trips.majority * problem.delays / count, shape))
        program.tie(epsilon, at[0])
        program.tie(epsilon.transpose(0, 2, 1), at[1:])
        program.tie(epsilon.transpose(1, 2, 0), at[0][:, None], at_most=True)
        program.sums(epsilon.diagonal(axis1=1, axis2=2), 0, 0)


def _add_limits(program: _Program, problem: Problem, at: Indices, master: Indices) -> None:
    program.sums(at.T[problem.required], 1, 1)
    program.sums(np.delete(at.T, problem.candidates, axis=0), 0, 0)
    if problem.cap is not None:
        program.sums(master.T, 0, problem.cap)


def check_size(judge: Judge) -> None:
    size, count = judge.problem.size, judge.problem.count
    products = size * size * (2 * count + size if judge.needs_leader else count)
    if products > _MOST_PRODUCTS:
        raise InputError(
            f"The paper's integer program would have {products:,} variables here, and the limit "
            f"is {_MOST_PRODUCTS:,}. Use the default algorithm, which is exact and much faster."
        )


def solve_program(judge: Judge, budget: Budget) -> Solution | None:
    """None if the budget ends before HiGHS has any solution."""
    check_size(judge)
    problem, program = judge.problem, _Program()
    size, count = problem.size, problem.count
    at = program.variables(np.zeros((count, size)), binary=True)
    master = program.variables(np.zeros((size, count)), binary=True)
    costs = judge.trips.switch * problem.weighted.T[:, None, :]
    gamma = program.variables(np.broadcast_to(costs, (size, count, size)))
    program.sums(at, 1, 1)
    program.sums(at.T, 0, 1)
    program.sums(master, 1, 1)
    program.tie(gamma, master)
    program.tie(gamma[..., None], at, at_most=True)
    _add_limits(program, problem, at, master)
    if judge.needs_leader:
        _add_leader(program, judge, at, gamma)

    def check_budget(event: highspy.HighsCallbackEvent) -> None:
        event.interrupt(budget.spent)

    highs = program.highs
    highs.cbMipInterrupt.subscribe(check_budget)
    highs.cbSimplexInterrupt.subscribe(check_budget)
    highs.setOptionValue("time_limit", budget.left_s)
    highs.run()
    if highs.getModelStatus() == highspy.HighsModelStatus.kTimeLimit and not budget.spent:
        budget.stop("time limit")
    info = highs.getInfo()
    if info.primal_solution_status != highspy.kSolutionStatusFeasible:
        return None
    sites = tuple(np.array(highs.getSolution().col_value)[at].argmax(axis=1).tolist())
    return Solution(sites, 2 * info.objective_function_value, 2 * info.mip_dual_bound)
