"""A survey's results for programs and spreadsheets. Keys may be added, never renamed or removed."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

from analysis.estimates import Estimate, known_mean
from analysis.exports import write_table
from analysis.run_directory import RunDirectory
from analysis.survey.comparisons import Comparison
from analysis.survey.fingerprint import Fingerprint, Fit
from analysis.survey.measurements import Judged, SurveyMeasurements
from analysis.survey.records import Survey
from analysis.survey.validation import PlacementResult, Validation
from placement.fingerprint import FORMAT

_COLUMNS = [
    *("setting", "role", "round", "kind", "node", "target", "master", "measured_ms"),
    *("spreading_ms", "echo_ms", "switch_delay_ms", "leader_delay_ms", "majority_delay_ms"),
    *("path", "packet_ins", "faults", "capture", "source_mac"),
]


def _rows(measurements: SurveyMeasurements) -> Iterator[list[object]]:
    survey = measurements.survey
    ids = [node.id for node in survey.network.nodes]
    for each in measurements.rounds:
        step, setting = each.record.step, survey.setting(each.record.step)
        head = [setting.name, "baseline" if step.is_baseline else "judged", step.repeat]
        tail = ["; ".join(each.faults), each.capture]
        names = [ids[site] for site in setting.sites] or survey.members
        for probe, timing in each.probes:
            yield [
                *(*head, "probe", ids[probe.switch], None, names[setting.masters[probe.switch]]),
                *(timing.reaction_ms, timing.spreading_ms, None),
                *asdict(setting.update_delays(probe.switch)).values(),
                *(None, None, *tail, probe.mac),
            ]
        for ping, flow in each.pings:
            path = " > ".join(ids[switch] for switch in flow.path or ())
            yield [
                *(*head, "ping", ids[ping.source], ids[ping.target], None),
                *(flow.setup_ms, None, flow.echo_ms, None, None, None),
                *(path, flow.packet_ins, *tail, ping.source_mac),
            ]


def write_trials(measurements: SurveyMeasurements, directory: RunDirectory) -> None:
    write_table(directory, "trials.csv", _COLUMNS, _rows(measurements))


def time_keys(comparison: Comparison) -> dict[str, float | None]:
    return {
        "measured_ms": comparison.measured_ms,
        "half_width_ms": comparison.measured.half_width if comparison.measured else None,
        "predicted_ms": comparison.predicted_ms,
        "network_ms": comparison.network_ms,
        "model_error": comparison.model_error,
    }


def _placement(result: PlacementResult, survey: Survey) -> dict[str, Any]:
    ids, name = [node.id for node in survey.network.nodes], result.setting.name
    return {
        "name": name,
        "controllers": [ids[site] for site in sorted(result.setting.sites)],
        "leader": ids[result.setting.sites[0]],
        **time_keys(result.reaction),
        "model_error": result.model_error,
        "convergence": time_keys(result.spreading) if result.spreading else None,
        "switches": [
            {
                "placement": name,
                "node": ids[each.switch],
                "master": ids[each.master],
                **time_keys(each.reaction),
                "convergence": time_keys(each.spreading) if each.spreading else None,
            }
            for each in result.switches
        ],
        "flows": [
            {
                "placement": name,
                "source": ids[flow.source],
                "target": ids[flow.target],
                "path": [ids[switch] for switch in flow.path],
                "masters": flow.masters,
                **time_keys(flow.setup),
                "late_packet_ins": flow.late_packet_ins,
            }
            for flow in result.flows
        ],
    }


def common_keys(result: Judged) -> dict[str, Any]:
    survey = result.measurements.survey
    return {
        "kind": survey.kind,
        "controller": survey.controller,
        "app": survey.controller_options.get("app"),
        "application": survey.application,
        "ownership": survey.ownership,
        "delay_backend": survey.attempts[-1].delay_backend if survey.attempts else None,
        "problems": result.problems,
        "warnings": result.warnings,
    }


def validation_summary(result: Validation) -> dict[str, Any]:
    placements = [_placement(each, result.survey) for each in result.placements]
    t_c, order = result.processing, result.order
    swaps = [
        asdict(swap)
        | {side: placements[getattr(swap, side)]["name"] for side in ("faster", "slower")}
        for swap in (order.swaps if order else [])
    ]
    return {
        "verdict": result.verdict.value,
        "topology": result.survey.network.name,
        "tc_ms": t_c.reaction.mean if t_c.reaction else None,
        "tc_half_width_ms": t_c.reaction.half_width if t_c.reaction else None,
        "flow_tc_ms": t_c.flow.mean if t_c.flow else None,
        "model_error": result.model_error,
        "flow_model_error": result.flow_error,
        "tolerance": result.survey.tolerance,
        "measured_ms": known_mean(each.reaction.measured_ms for each in result.placements),
        "predicted_ms": known_mean(each.reaction.predicted_ms for each in result.placements),
        "convergence_ms": known_mean(
            e.spreading.measured_ms for e in result.placements if e.spreading
        ),
        "order_held": order.held if order else None,
        "rank_correlation": order.rank_correlation if order else None,
        "swaps": swaps,
        "switches": [switch for each in placements for switch in each.pop("switches")],
        "flows": [flow for each in placements for flow in each.pop("flows")],
        "placements": placements,
        **common_keys(result),
    }


def _interval(value: Estimate) -> dict[str, float]:
    width = value.half_width or 0
    return {"estimate": value.mean, "low": value.mean - width, "high": value.mean + width}


def _fit(fit: Fit | None) -> dict[str, Any] | None:
    if fit is None:
        return None
    return {
        **{term: _interval(value) for term, value in fit.round_trips.items()},
        "constant_ms": _interval(fit.constant_ms),
        "explained": fit.explained,
        "samples": len(fit.samples),
    }


def fingerprint_summary(result: Fingerprint) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "verdict": "inconclusive" if result.problems else "measured",
        "switches": len(result.survey.network.nodes),
        "flow_setup": _fit(result.flow),
        "arp_exchange": _fit(result.arp),
        "probe": _fit(result.probe),
        "packet_ins": result.packet_ins,
        "per_packet_in": result.per_packet_in,
        "per_probe": result.probe.weights() if result.probe else None,
        **common_keys(result),
    }
