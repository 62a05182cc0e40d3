"""A stream's tables and sentences, as the terminal and the report both show them."""

from analysis import wording
from analysis.stream.faults import FaultResult, PhaseResult
from analysis.stream.load import LoadResult
from analysis.stream.records import Fault, StreamPlan
from analysis.wording import NONE, Table


def describe(fault: Fault, member: int | None, plan: StreamPlan) -> str:
    label = plan.network.label
    ends = [*plan.members, *map(label, range(len(plan.network.nodes)))]
    whom = "" if member is None else ends[member]
    if fault.of_leader or fault.master_of is not None:
        role = (
            "the leader" if fault.master_of is None else f"the master of {label(fault.master_of)}"
        )
        whom = f"{whom} ({role})" if whom else role
    if fault.link:
        whom = "–".join(map(label, fault.link))
    if fault.sides:
        whom = " | ".join(", ".join(ends[end] for end in side) for side in fault.sides)
    if fault.action == "impair":
        noise = f"{fault.jitter_ms:g} ms jitter, {100 * fault.loss:g}% loss"
        return f"{noise} on {whom or 'the control network'}"
    return f"{fault.action} {whom}".strip()


def event(phase: PhaseResult) -> str:
    pairs = zip(phase.faults, phase.record.struck, strict=False)
    return "; ".join(describe(*pair, phase.condition.plan) for pair in pairs) or "start"


def leader(phase: PhaseResult) -> str | None:
    return (
        None if phase.record.leader is None else phase.condition.plan.members[phase.record.leader]
    )


def phases_table(result: FaultResult, *, brief: bool = False) -> Table:
    rows = []
    for phase in result.phases:
        reaction = phase.reaction
        stopped = "never" if phase.condition.serves else "stopped"
        row = [
            f"{phase.began_ms / 1000:.0f} s: {event(phase)}",
            leader(phase) or NONE,
            stopped if phase.recovery_ms is None else f"{phase.recovery_ms:.0f}",
            f"{phase.lost}/{phase.offered}",
            wording.milliseconds(reaction.measured_ms if reaction else None),
            wording.milliseconds(reaction.predicted_ms if reaction else None),
            wording.percent(phase.model_error),
        ]
        rows.append(row)
    times = ["ms", "Model"] if brief else ["Reaction ms", "Predicted ms"]
    return Table(["Phase", "Leader", "Back in ms", "Lost", *times, "δ"], rows, left=2)


def masters_table(result: FaultResult) -> Table:
    plan = result.survey
    phases = [phase for phase in result.phases if phase.repeat == 1]
    cells = [
        {
            each.switch: f"{plan.members[each.master]}: "
            f"{wording.milliseconds(each.reaction.measured_ms)} "
            f"({wording.milliseconds(each.reaction.predicted_ms)})"
            for each in phase.switches
        }
        for phase in phases
    ]
    rows = [
        [plan.network.label(switch), *(column.get(switch, NONE) for column in cells)]
        for switch in range(len(plan.network.nodes))
    ]
    return Table(["Switch", *(f"From {phase.began_ms / 1000:.0f} s" for phase in phases)], rows)


def fault_sentences(result: FaultResult) -> list[str]:
    sentences = []
    if result.failover:
        sentences.append(f"Controller failover time: {wording.interval(result.failover, 0)} ms.")
    if result.reprovisioning:
        time_ms = wording.interval(result.reprovisioning, 0)
        sentences.append(f"Network re-provisioning time: {time_ms} ms.")
    lost, offered = (sum(getattr(p, key) for p in result.phases) for key in ("lost", "offered"))
    sentences.append(f"{lost} of {offered} flows were lost.")
    if result.lost_updates is not None:
        sentences.append(
            f"After healing, {result.lost_updates} of {result.acknowledged} acknowledged updates "
            "were missing from a member."
        )
    return sentences


def rates_table(result: LoadResult, *, brief: bool = False) -> Table:
    states = {"holds": "holds", "controller": "controller queues", "testbed": "testbed unsound"}
    rows = [
        [
            *(states[rate.state], f"{rate.per_s:g}", f"{rate.lost}/{rate.offered}"),
            *map(wording.milliseconds, rate.percentiles_ms or [None] * 3),
            wording.percent(rate.setup.model_error),
            *([] if brief else map(wording.milliseconds, (rate.cluster_ms, rate.switches_ms))),
        ]
        for rate in result.rates
    ]
    headings = ["Model", "Flows/s", "Lost", "Median ms", "95% ms", "99% ms", "δ"]
    return Table(headings + ([] if brief else ["In the cluster ms", "In switches ms"]), rows)


def load_sentences(result: LoadResult) -> list[str]:
    if not result.rates:
        return []
    predicted_ms = wording.milliseconds(result.rates[0].setup.predicted_ms)
    sentences = [f"Property 3 predicts {predicted_ms} ms at any rate."]
    if result.held:
        sentences.append(f"It holds up to {result.held[-1].per_s:g} flows a second.")
    if (limit := result.limit) and not limit.testbed:
        sentences.append(
            f"It does not hold at {limit.per_s:g}, where the time goes in the controller."
        )
    return sentences


def verdict_sentence(result: FaultResult | LoadResult) -> str:
    plan = result.survey
    return wording.judgement(plan.name, result.verdict, result.model_error, plan.tolerance)
