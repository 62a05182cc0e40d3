"""A measured time beside its prediction, and whether a predicted order held."""

import itertools
import math
import statistics
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from analysis.estimates import Estimate, known_mean


@dataclass(frozen=True)
class Comparison:
    measured: Estimate | None
    # The model's delays alone, and then with the processing time; None without a baseline.
    network_ms: float
    predicted_ms: float | None

    @property
    def measured_ms(self) -> float | None:
        return self.measured.mean if self.measured else None

    @property
    def model_error(self) -> float | None:
        """The paper's δ."""
        if self.measured is None or self.predicted_ms is None or self.predicted_ms <= 0:
            return None
        return abs(self.measured.mean - self.predicted_ms) / self.predicted_ms

    def least_error(self, processing: Estimate | None) -> float:
        """The smallest δ that the intervals of the mean and of t_c allow."""
        widths = [each.half_width if each else None for each in (self.measured, processing)]
        if None in widths or self.model_error is None or not self.predicted_ms:
            return 0.0
        return max(0.0, self.model_error - math.hypot(*filter(None, widths)) / self.predicted_ms)


def compare(
    measured: Estimate | None, network_ms: float, processing: Estimate | None, updates: float = 1
) -> Comparison:
    predicted_ms = network_ms + updates * processing.mean if processing else None
    return Comparison(measured, network_ms, predicted_ms)


def mean_error(comparisons: Iterable[Comparison | None]) -> float | None:
    return known_mean(each.model_error for each in comparisons if each)


@dataclass(frozen=True)
class Swap:
    """The model puts `faster` ahead of `slower`, and the measurement does not."""

    faster: int
    slower: int
    predicted_gap_ms: float
    measured_gap_ms: float
    # Whether the reversal is larger than the two 95% intervals allow.
    is_certain: bool


@dataclass(frozen=True)
class Order:
    # Spearman's coefficient; None if either side has no order.
    rank_correlation: float | None
    swaps: list[Swap]

    @property
    def held(self) -> bool:
        return not any(swap.is_certain for swap in self.swaps)


def _ranks(values: Sequence[float]) -> list[float]:
    return [sum(v < value for v in values) + (values.count(value) + 1) / 2 for value in values]


def order_of(comparisons: Sequence[Comparison]) -> Order | None:
    """None unless two or more were measured.

    >>> times = {1: 9, 2: 8, 3: 30}
    >>> order = order_of([Comparison(Estimate(5, times[ms], 1), ms, None) for ms in times])
    >>> order.rank_correlation, len(order.swaps), order.held
    (0.5, 1, True)
    """
    # Rounded, so that two sums of the same delays are a tie.
    known = [
        (i, round(c.network_ms, 6), c.measured) for i, c in enumerate(comparisons) if c.measured
    ]
    if len(known) < 2:
        return None
    swaps = []
    for (i, low_ms, first), (j, high_ms, second) in itertools.permutations(known, 2):
        if low_ms < high_ms and (gap_ms := first.mean - second.mean) > 0:
            widths = [math.inf if e.half_width is None else e.half_width for e in (first, second)]
            swaps.append(Swap(i, j, high_ms - low_ms, gap_ms, gap_ms > math.hypot(*widths)))
    predicted, measured = [ms for _, ms, _ in known], [each.mean for *_, each in known]
    if len(set(predicted)) < 2 or len(set(measured)) < 2:
        return Order(None, swaps)
    return Order(statistics.correlation(_ranks(predicted), _ranks(measured)), swaps)
