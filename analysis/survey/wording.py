"""A survey's tables and sentences, as the terminal and the report both show them."""

from analysis import wording
from analysis.survey.comparisons import Comparison
from analysis.survey.fingerprint import TERMS, Fingerprint, Fit
from analysis.survey.records import Setting, Survey
from analysis.survey.validation import PlacementResult, Validation
from analysis.wording import Table

_TIMES = ["Measured ms", "Predicted ms", "δ"]
TERM_NAMES = {"switch": "Switch–master", "leader": "Master–leader", "majority": "Leader–majority"}


def _times(each: Comparison, error: float | None = None) -> list[str]:
    return [
        wording.interval(each.measured, 2),
        wording.milliseconds(each.predicted_ms, 2),
        wording.percent(each.model_error if error is None else error),
    ]


def sites(survey: Survey, setting: Setting) -> str:
    leader, *followers = map(survey.network.label, setting.sites)
    return ", ".join([f"{leader}*", *followers])


def placements_table(result: Validation) -> Table:
    """By rising prediction, so that the measured column shows whether the order held."""
    rows = [
        [
            each.setting.name,
            sites(result.survey, each.setting),
            *_times(each.reaction, each.model_error),
        ]
        for each in sorted(result.placements, key=lambda each: each.reaction.network_ms)
    ]
    return Table(["Placement", "Sites (* leads)", *_TIMES], rows, left=2)


def switches_table(result: Validation, placement: PlacementResult) -> Table:
    label = result.survey.network.label
    rows = [[label(s.switch), label(s.master), *_times(s.reaction)] for s in placement.switches]
    return Table(["Switch", "Master", *_TIMES], rows, left=2)


def spreading_table(result: Validation) -> Table | None:
    rows = [[p.setting.name, *_times(p.spreading)] for p in result.placements if p.spreading]
    return Table(["Until every member has it", *_TIMES], rows) if rows else None


def flows_table(result: Validation, *, brief: bool = False) -> Table | None:
    nodes = result.survey.network.topology.nodes
    name = (lambda switch: nodes[switch].id) if brief else result.survey.network.label
    details = [] if brief else ["Switches", "Masters", "Late"]
    rows = [
        [
            *(each.setting.name, f"{name(flow.source)} to {name(flow.target)}"),
            *[str(len(flow.path)), str(flow.masters), f"{flow.late_packet_ins:.1f}"][
                : len(details)
            ],
            *_times(flow.setup),
        ]
        for each in result.placements
        for flow in each.flows
    ]
    return Table(["Placement", "Flow setup", *details, *_TIMES], rows, left=2) if rows else None


def formula(survey: Survey) -> str:
    if survey.round_trips == (1, 0, 0):
        return "Property 1"
    if survey.round_trips == (1, 1, 1):
        return "Property 2"
    return "{:g} switch, {:g} leader and {:g} majority round trips".format(*survey.round_trips)


def processing_sentence(result: Validation) -> str | None:
    if (processing := result.processing.reaction) is None:
        return None
    survey = result.survey
    return (
        f"Predicted by {formula(survey)}, plus t_c = {wording.interval(processing, 2)} ms from "
        f"{processing.count} separate baseline rounds ({survey.controller}, "
        f"{survey.attempts[-1].delay_backend if survey.attempts else survey.delays})."
    )


def order_sentence(result: Validation) -> str | None:
    if (order := result.order) is None:
        return None
    if order.rank_correlation is None:
        return "The model predicts the same time for all of these placements."
    text = f"The predicted order {'held' if order.held else 'did not hold'}"
    text += f" (rank correlation {order.rank_correlation:.3f})"
    if not order.swaps:
        return f"{text}."
    worst = max(order.swaps, key=lambda swap: (swap.is_certain, swap.measured_gap_ms))
    faster, slower = (result.survey.settings[i].name for i in (worst.faster, worst.slower))
    return (
        f"{text}{', as far as the intervals can tell' if order.held else ''}. Pairs that swapped: "
        f"{len(order.swaps)}; '{faster}' should be {worst.predicted_gap_ms:.2f} ms ahead of "
        f"'{slower}', and was {worst.measured_gap_ms:.2f} ms behind."
    )


def verdict_sentence(result: Validation) -> str:
    return wording.judgement(
        result.survey.name, result.verdict, result.model_error, result.survey.tolerance
    )


def fingerprint_table(result: Fingerprint) -> Table:
    names = [*TERM_NAMES.values(), "Rest, in ms", "Variance explained"]

    def column(fit: Fit | None) -> list[str]:
        if fit is None:
            return [wording.NONE] * len(names)
        trips = [wording.interval(fit.round_trips[term], 2) for term in TERMS]
        return [*trips, wording.interval(fit.constant_ms), wording.percent(fit.explained)]

    columns = map(column, (result.flow, result.arp, result.probe))
    rows = list(map(list, zip(names, *columns, strict=True)))
    return Table(["Round trips", "Flow setup", "Its ARP exchange", "A lone probe"], rows)


def fingerprint_sentence(result: Fingerprint) -> str | None:
    if (weights := result.per_packet_in) is None:
        return None
    return (
        f"A flow setup over {len(result.survey.network.nodes)} switches makes "
        f"{result.packet_ins:.1f} packet-ins. Each costs {weights['switch']:.2f} switch, "
        f"{weights['leader']:.2f} leader and {weights['majority']:.2f} majority round trips."
    )
