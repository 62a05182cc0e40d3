"""What the reproduction's charts and summaries have in common."""

import math
from collections.abc import Iterable, Sequence
from typing import TypeVar

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from placement.results import Frontier, FrontierPoint, Optimum
from topologies import InputError, Topology

SIZES = (3, 4)
_Result = TypeVar("_Result", Frontier, Optimum)


def proven(result: _Result, topology: Topology) -> _Result:
    """A best guess must never pass for the optimum that other methods are measured against."""
    if not result.exact:
        raise InputError(
            f"The search on {topology.name} was not proven within its time limit. Try again on a "
            "machine that is less busy, or move that network out of the folder."
        )
    return result


def panels(count: int = 1, rows: int = 1) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(9, 0.6 + 2.8 * rows))
    axes = list(figure.subplots(rows, count, squeeze=False).flat)
    for each in axes:
        each.grid(linewidth=0.4, alpha=0.5)
        each.set_axisbelow(True)
    return figure, axes


def plot_frontier(
    axes: Axes, points: Sequence[FrontierPoint], colour: str, marker: str, label: str
) -> None:
    """With the paper's axes: the Ctr-Ctr delay across, and the Sw-Ctr delay up."""
    across, up = [p.ctr_ctr_ms for p in points], [p.sw_ctr_ms for p in points]
    axes.plot(across, up, marker, color=colour, markersize=4, label=label)
    axes.step(across, up, where="pre", color=colour, linewidth=0.7)
    axes.set(xlabel="Ctr-Ctr delay (ms)", ylabel="Sw-Ctr delay (ms)")


def ratio(numerator: float, denominator: float) -> float:
    """NaN where controllers that share one place make the denominator zero."""
    return numerator / denominator if denominator > 1e-9 else math.nan


def _defined(values: Iterable[float]) -> list[float]:
    return [value for value in values if not math.isnan(value)] or [math.nan]


def mean(values: Iterable[float]) -> float:
    return float(np.mean(_defined(values)))


def median(values: Iterable[float]) -> float:
    return float(np.median(_defined(values)))


def largest(values: Iterable[float]) -> float:
    return max(_defined(values))


def least(values: Iterable[float]) -> float:
    return min(_defined(values))
