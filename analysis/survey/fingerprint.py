"""Fits how many round trips of each kind an application makes, by least squares."""

import statistics
from collections.abc import Sequence
from dataclasses import astuple, dataclass

import numpy as np
from scipy.special import stdtrit

from analysis.estimates import Estimate
from analysis.survey.measurements import Judged, SurveyMeasurements
from placement.model import UpdateDelays

TERMS = ("switch", "leader", "majority")
# Below this share of the variance, round trips alone do not describe the application.
_LEAST_EXPLAINED = 0.95


@dataclass(frozen=True)
class Fit:
    # By TERMS, each with its 95% interval.
    round_trips: dict[str, Estimate]
    # What is left with no delay at all.
    constant_ms: Estimate
    explained: float
    samples: list[tuple[UpdateDelays, float]]

    def time_ms(self, delays: UpdateDelays) -> float:
        trips = [self.round_trips[term].mean for term in TERMS]
        return self.constant_ms.mean + 2 * float(np.dot(trips, astuple(delays)))

    def weights(self, updates: float = 1) -> dict[str, float]:
        """The round trips for each update, for the model. A term that may be zero is zero."""
        return {
            term: round(each.mean / updates, 4) if each.mean > (each.half_width or 0) else 0.0
            for term, each in self.round_trips.items()
        }


def fit(samples: Sequence[tuple[UpdateDelays, float]]) -> Fit | None:
    """None unless the samples tell all three terms apart, with some to spare."""
    design = np.array([[1, *(2 * ms for ms in astuple(delays))] for delays, _ in samples])
    if len(samples) <= 4 or np.linalg.matrix_rank(design) < 4:
        return None
    times = np.array([time_ms for _, time_ms in samples])
    solver = np.linalg.pinv(design)
    values = solver @ times
    residuals = times - design @ values
    # Longer times scatter more, so each residual stands for its own variance (HC3).
    leverage = np.minimum(np.einsum("ij,ji->i", design, solver), 0.99)
    errors = np.sqrt(solver**2 @ (residuals / (1 - leverage)) ** 2)
    widths = float(stdtrit(len(samples) - 4, 0.975)) * errors
    constant, *trips = (
        Estimate(len(samples), float(value), float(width))
        for value, width in zip(values, widths, strict=True)
    )
    explained = 1 - float(residuals.var() / times.var()) if times.var() else 0.0
    return Fit(dict(zip(TERMS, trips, strict=True)), constant, explained, list(samples))


@dataclass(frozen=True)
class Fingerprint(Judged):
    # From a host's ARP request: to the echo reply, and to the ARP reply alone. ONOS's fwd has
    # end points of its own, and no ARP.
    flow: Fit | None
    arp: Fit | None
    # From a probe's packet-in to its answer.
    probe: Fit | None
    # For each flow setup.
    packet_ins: float | None

    @property
    def per_packet_in(self) -> dict[str, float] | None:
        return self.flow.weights(self.packet_ins) if self.flow and self.packet_ins else None


def fingerprint(measurements: SurveyMeasurements, failure: str | None = None) -> Fingerprint:
    settings = measurements.survey.settings
    # Every switch has the same master and the same delays.
    rounds = [(settings[r.record.step.setting].update_delays(0), r) for r in measurements.rounds]
    pings = [(delays, timing) for delays, each in rounds for _, timing in each.pings]
    flow = fit([(delays, t.flow_ms) for delays, t in pings if t.flow_ms is not None])
    arp = fit([(delays, t.arp_ms) for delays, t in pings if t.arp_ms is not None])
    probes = [(delays, timing.reaction_ms) for delays, each in rounds for _, timing in each.probes]
    probe = fit([(delays, time_ms) for delays, time_ms in probes if time_ms is not None])
    counts = [timing.packet_ins for _, timing in pings if timing.flow_ms is not None]
    problems = measurements.faults
    warnings, overload = [*filter(None, [failure]), *measurements.warnings], measurements.overload
    if flow is None:
        problems = problems or ["Too few flows were timed for a fit."]
    elif flow.explained < _LEAST_EXPLAINED and overload:
        # Load can explain a poor fit, so it matters only where there is one.
        problems, overload = problems + overload, []
    elif flow.explained < _LEAST_EXPLAINED:
        warnings.append(
            f"Round trips explain only {flow.explained:.0%} of the variance of the flow setup "
            "time. The application may race, batch or wait for timers."
        )
    packet_ins = statistics.fmean(counts) if counts else None
    return Fingerprint(measurements, problems, warnings + overload, flow, arp, probe, packet_ins)
