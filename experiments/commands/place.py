"""`quorumlab place`."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path

import placement
from experiments import terminal
from experiments.commands import predict
from placement.model import RoundTrips
from placement.prediction import rule_of
from placement.problem import MasterRule
from placement.results import Frontier, FrontierPoint, Interrupted, Optimum
from topologies.topology import Topology

_MOST_POINTS_SHOWN = 300


@dataclass(frozen=True)
class Request:
    controllers: int
    objective: str
    masters: str | None
    cap: int | None
    allow: Sequence[str] | None
    require: Sequence[str] | None
    algorithm: str
    time_limit_s: float | None
    seed: int
    iterations: int | None
    threads: int | None
    report: Path | None
    as_json: bool
    round_trips: RoundTrips = field(default_factory=RoundTrips)

    @property
    def rule(self) -> MasterRule | None:
        return None if self.masters is None else rule_of(self.masters.casefold())


def _search(topology: Topology, request: Request) -> Frontier | Optimum:
    try:
        return placement.place(
            topology,
            request.controllers,
            request.objective.casefold(),
            algorithm=request.algorithm,
            masters=request.rule,
            round_trips=request.round_trips,
            cap=request.cap,
            allowed=None if request.allow is None else predict.site_ids(topology, request.allow),
            required=predict.site_ids(topology, request.require or ()),
            seed=request.seed,
            iterations=request.iterations,
            time_limit_s=request.time_limit_s,
            threads=request.threads,
            progress=terminal.note,
        )
    except Interrupted as interruption:
        return interruption.best


def _shown(frontier: Frontier) -> list[FrontierPoint]:
    """A long frontier is thinned evenly, and keeps both ends."""
    last, steps = len(frontier.points) - 1, _MOST_POINTS_SHOWN - 1
    return [frontier.points[i] for i in sorted({i * last // steps for i in range(steps + 1)})]


def _notes(result: Frontier | Optimum) -> list[str]:
    """What was found, and what is known about it."""
    if isinstance(result, Frontier):
        count = len(result.points)
        found = f"{count} frontier point{'s' * (count != 1)}"
        proof = "proven complete"
        limit = (
            f"No placement has a Sw-Ctr delay below {result.bound_sw_ctr_ms:.3f} ms, "
            f"or a Ctr-Ctr delay below {result.bound_ctr_ctr_ms:.3f} ms."
        )
    else:
        found = f"Mean {result.objective.upper()} reaction time {result.reaction_ms:.3f} ms"
        proof = "proven optimal"
        limit = f"No placement is below {result.bound_ms:.3f} ms."
    notes = [f"{found}, {'' if result.exact else 'not '}{proof} ({result.algorithm})."]
    if result.stopped:
        cause = "Ctrl-C" if result.stopped == "interrupt" else "The time limit"
        notes.append(f"{cause} ended the search, so this is the best so far.")
    if not result.exact:
        notes.append(limit)
    if isinstance(result, Frontier) and len(result.points) > _MOST_POINTS_SHOWN:
        notes.append(f"{_MOST_POINTS_SHOWN} of the points are shown. --json lists them all.")
    if result.placements_analysed is not None:
        notes.append(f"Placements analysed: {result.placements_analysed:,}.")
    if isinstance(result, Optimum) and result.program_ms is not None:
        notes.append(f"The integer program's own objective is {result.program_ms:.3f} ms.")
    return notes


def _document(topology: Topology, result: Frontier | Optimum) -> dict[str, object]:
    common = {
        "exact": result.exact,
        "algorithm": result.algorithm,
        "stopped": result.stopped,
        "placements_analysed": result.placements_analysed,
    }
    if isinstance(result, Frontier):
        return {
            "objective": "pareto",
            **common,
            "bound_sw_ctr_ms": result.bound_sw_ctr_ms,
            "bound_ctr_ctr_ms": result.bound_ctr_ctr_ms,
            "frontier": [asdict(point) for point in result.points],
            "warnings": topology.warnings,
        }
    return {
        "objective": result.objective,
        **common,
        "reaction_ms": result.reaction_ms,
        "bound_ms": result.bound_ms,
        "program_ms": result.program_ms,
        **predict.document(topology, result.prediction),
    }


def _show(topology: Topology, result: Frontier | Optimum) -> None:
    if isinstance(result, Optimum):
        predict.show(topology, result.prediction)
        terminal.say("")
    else:
        rows = [
            [
                ", ".join(predict.label(topology, site) for site in point.controllers),
                f"{point.sw_ctr_ms:.3f}",
                f"{point.ctr_ctr_ms:.3f}",
            ]
            for point in _shown(result)
        ]
        terminal.out.print(terminal.table(["Controllers", "Sw-Ctr (ms)", "Ctr-Ctr (ms)"], rows))
    for note in _notes(result):
        terminal.say(note)


def _write_page(
    path: Path, topology: Topology, request: Request, result: Frontier | Optimum
) -> None:
    from analysis.placement_report import Choice, write_placement_report

    if isinstance(result, Optimum):
        predictions = [result.prediction]
    else:
        predictions = [
            placement.predict(
                topology, point.controllers, round_trips=request.round_trips, cap=request.cap
            )
            for point in _shown(result)
        ]
    position = {node.id: index for index, node in enumerate(topology.nodes)}
    choices = [
        Choice(
            controllers=tuple(position[site] for site in prediction.controllers),
            leader=position[prediction.leader],
            masters=tuple(position[switch.master] for switch in prediction.switches),
            sw_ctr_ms=prediction.sw_ctr_ms,
            ctr_ctr_ms=prediction.ctr_ctr_ms,
            figures=predict.figures(topology, prediction),
        )
        for prediction in predictions
    ]
    notes = _notes(result)
    if request.cap is not None:
        notes.append(f"No controller has more than {request.cap} switches.")
    for kind, given in (("Allowed", request.allow), ("Required", request.require)):
        if given:
            names = (predict.label(topology, site) for site in predict.site_ids(topology, given))
            notes.append(f"{kind} sites: {', '.join(names)}.")
    objective = result.objective if isinstance(result, Optimum) else "pareto"
    write_placement_report(
        path, topology, choices, objective=objective, exact=result.exact, notes=notes
    )
    terminal.note(f"Report: {path}")


def place(topology: Topology, request: Request) -> int:
    if request.report:
        from analysis.pages import check_destination

        check_destination(request.report)
    result = _search(topology, request)
    # The table comes before the page, so that a full disk does not lose a long search.
    if not request.as_json:
        _show(topology, result)
    if request.report:
        _write_page(request.report, topology, request, result)
    if request.as_json:
        terminal.print_json(_document(topology, result))
    return 0
