"""A stream's results for programs and spreadsheets. Keys may be added, never renamed or removed."""

from collections.abc import Iterator
from typing import Any

from analysis.exports import write_table
from analysis.run_directory import RunDirectory
from analysis.stream import wording
from analysis.stream.faults import FaultResult, PhaseResult
from analysis.stream.load import LoadResult, Rate
from analysis.stream.measurements import StreamMeasurements
from analysis.survey.comparisons import Comparison
from analysis.survey.exports import common_keys, time_keys

_COLUMNS = [
    *("setting", "role", "round", "flow", "sent_ms", "arrived_ms", "measured_ms", "updates"),
    *("faults", "capture", "source_mac"),
]


def _rows(measurements: StreamMeasurements) -> Iterator[list[object]]:
    for each in measurements.streams(baseline=True) + measurements.streams():
        step, start_ns = each.record.step, each.record.start_ns
        role = "baseline" if step.is_baseline else "judged"
        for number, (mac, flow) in enumerate(each.flows.items(), start=1):
            yield [
                *(measurements.survey.settings[step.setting].name, role, step.repeat, number),
                *((ns - start_ns) / 1e6 if ns else None for ns in (flow.sent_ns, flow.arrived_ns)),
                *(flow.setup_ms, len(flow.updates), "; ".join(each.faults), each.capture, mac),
            ]


def write_trials(measurements: StreamMeasurements, directory: RunDirectory) -> None:
    write_table(directory, "trials.csv", _COLUMNS, _rows(measurements))


def _head(result: FaultResult | LoadResult) -> dict[str, Any]:
    return {
        "verdict": result.verdict.value,
        "name": result.survey.name,
        "topology": result.survey.network.name,
        "tc_ms": result.processing.mean if result.processing else None,
        "model_error": result.model_error,
        "tolerance": result.survey.tolerance,
        **common_keys(result),
    }


def _phase(phase: PhaseResult) -> dict[str, Any]:
    plan = phase.condition.plan
    return {
        "repeat": phase.repeat,
        "at_ms": phase.began_ms,
        "event": wording.event(phase),
        "leader": wording.leader(phase),
        "has_majority": bool(phase.condition.majority),
        "should_serve": phase.condition.serves,
        **{key: getattr(phase, key) for key in ("offered", "served", "lost", "lost_frames")},
        "recovery_ms": phase.recovery_ms,
        "failover_ms": phase.failover_ms,
        "reprovisioning_ms": phase.reprovisioning_ms,
        **time_keys(phase.reaction or Comparison(None, 0, None)),
        "model_error": phase.model_error,
        "switches": [
            {
                "node": plan.network.nodes[each.switch].id,
                "master": plan.members[each.master],
                **time_keys(each.reaction),
            }
            for each in phase.switches
        ],
    }


def fault_summary(result: FaultResult) -> dict[str, Any]:
    return {
        **_head(result),
        "failover_ms": result.failover.mean if result.failover else None,
        "failover_half_width_ms": result.failover.half_width if result.failover else None,
        "reprovisioning_ms": result.reprovisioning.mean if result.reprovisioning else None,
        "flows": sum(phase.offered for phase in result.phases),
        "lost_flows": sum(phase.lost for phase in result.phases),
        "acknowledged_updates": result.acknowledged,
        "lost_updates": result.lost_updates,
        "differences": result.differences,
        "phases": list(map(_phase, result.phases)),
    }


def _rate(rate: Rate) -> dict[str, Any]:
    percentiles = rate.percentiles_ms or [None] * 3
    return {
        "flows_per_s": rate.per_s,
        "state": rate.state,
        "offered": rate.offered,
        "lost": rate.lost,
        **dict(zip(("median_ms", "p95_ms", "p99_ms"), percentiles, strict=True)),
        **time_keys(rate.setup),
        "cluster_ms": rate.cluster_ms,
        "switches_ms": rate.switches_ms,
        "testbed": rate.testbed,
    }


def load_summary(result: LoadResult) -> dict[str, Any]:
    return {
        **_head(result),
        "holds_up_to_per_s": result.held[-1].per_s if result.held else None,
        "stops_holding_at_per_s": result.limit.per_s if result.limit else None,
        "saturated": result.limit.state if result.limit else None,
        "rates": list(map(_rate, result.rates)),
    }
