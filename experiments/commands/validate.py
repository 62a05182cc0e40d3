"""`quorumlab validate` and `quorumlab fingerprint`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

from analysis.run_directory import slug
from analysis.survey import exports, wording
from analysis.survey.measurements import SurveyMeasurements
from analysis.survey.records import Survey
from analysis.survey.validation import validate as judge
from analysis.wording import Table
from experiments import measuring, results_folder, terminal
from experiments.commands.predict import listed_masters, site_ids
from experiments.display import show_table
from experiments.scenario_format import parse_repeats, parse_size, parse_tolerance, whole_number
from experiments.survey import planning
from experiments.survey.planning import Asked, Setup, ValidationRequest
from experiments.survey.runs import duration_s
from placement.fingerprint import read_fingerprint
from placement.prediction import rule_of
from placement.problem import MasterRule
from topologies.errors import InputError
from topologies.topology import Topology

T = TypeVar("T")
S = TypeVar("S", bound=Survey)


@dataclass(frozen=True)
class Options:
    """The command line. None means that an option was not given."""

    controllers: int | None
    at: Sequence[str]
    leader: str | None
    masters: str | None
    listed: Sequence[str]
    placements: str | None
    seed: int
    pairs: Sequence[str]


@dataclass(frozen=True)
class Output:
    out: Path | None
    dry_run: bool
    as_json: bool


def parsed(flag: str, text: str | None, parse: Callable[[str], T], default: T) -> T:
    try:
        return default if text is None else parse(text)
    except ValueError as error:
        raise InputError(f"{flag}: {error}") from None


def _pairs(topology: Topology, texts: Sequence[str]) -> list[tuple[int, int]] | None:
    if [text.casefold() for text in texts] == ["none"]:
        return []
    pairs = []
    for text in texts:
        if len(ids := site_ids(topology, [text])) != 2:
            raise InputError(f"--pair {text!r} is not two switches. Write A,B, or none.")
        pairs.append((topology.find(ids[0]), topology.find(ids[1])))
    return pairs or None


def _placements(topology: Topology, options: Options, rule: MasterRule) -> list[Asked]:
    if not options.at:
        if options.leader or options.listed:
            raise InputError("--leader and --master need a placement. Name its sites with --at.")
        return []
    if options.placements:
        raise InputError("--placements chooses them, and --at names them. Give one of the two.")
    if options.listed and rule == "best":
        raise InputError("--masters best chooses every master. Leave out either it or --master.")
    masters = listed_masters(topology, options.listed) or rule
    asked = [Asked(site_ids(topology, [text]), options.leader, masters) for text in options.at]
    if options.controllers not in (None, len(asked[0].at)):
        raise InputError(
            f"-c {options.controllers} disagrees with the {len(asked[0].at)} sites of --at. "
            "Leave it out, and give each placement as one --at A,B,C."
        )
    return asked


def request_of(topology: Topology, options: Options) -> ValidationRequest:
    rule = rule_of((options.masters or "nearest").casefold())
    count = whole_number("placements", 1, planning.MOST_PLACEMENTS)
    return ValidationRequest(
        name=topology.name,
        topology=topology,
        placements=_placements(topology, options, rule),
        controllers=3 if options.controllers is None else options.controllers,
        count=parsed("--placements", options.placements, count, None),
        seed=options.seed,
        masters=rule,
        pairs=_pairs(topology, options.pairs),
    )


def adjusted(
    request: ValidationRequest,
    repeats: str | None,
    tolerance: str | None = None,
    fingerprint: Path | None = None,
) -> ValidationRequest:
    """Apply the options that also override a scenario file."""
    trips = (
        read_fingerprint(fingerprint, of_probe=True, warn=terminal.warn) if fingerprint else None
    )
    return replace(
        request,
        repeats=parsed("--repeats", repeats, parse_repeats, request.repeats),
        tolerance=parsed("--tolerance", tolerance, parse_tolerance, request.tolerance),
        round_trips=trips,
    )


def _show_plan(survey: Survey, as_json: bool) -> None:
    seconds, memory_mb = round(duration_s(survey, survey.steps())), planning.memory_mb(survey)
    document: dict[str, Any] = {"kind": survey.kind, "controller": survey.controller}
    if survey.kind == "validation":
        result = judge(SurveyMeasurements(survey, [], []))
        document = exports.validation_summary(result) | {"problems": []}
        headings = ["Placement", "Sites (* leads)", f"{wording.formula(survey)}, ms"]
        rows = [
            [p.setting.name, wording.sites(survey, p.setting), f"{p.reaction.network_ms:.2f} + t_c"]
            for p in result.placements
        ]
        table = Table(headings, rows, left=2)
    else:
        rows = [
            [s.name, *map("{:g}".format, vars(s.update_delays(0)).values())]
            for s in survey.settings
        ]
        table = Table(["Setting", *wording.TERM_NAMES.values()], rows)
    if as_json:
        estimates = {"expected_duration_s": seconds, "expected_memory_mb": memory_mb}
        terminal.print_json(document | {"verdict": None, "dry_run": True, **estimates})
        return
    show_table(table)
    terminal.say(
        f"{len(survey.network.nodes)} switches and {len(survey.members)} {survey.controller} "
        f"members; {len(survey.steps())} rounds. Expect about {seconds // 60} min "
        f"{seconds % 60} s and {memory_mb} MB."
    )


def carry_out(survey: S, output: Output, show_plan: Callable[[S, bool], None]) -> int:
    if output.dry_run:
        show_plan(survey, output.as_json)
        return 0
    planning.require_memory(survey)
    return measuring.start(survey, slug(survey.name), output.out, output.as_json)


def validate(request: ValidationRequest, setup: Setup, output: Output) -> int:
    if output.out:
        results_folder.check_unused(output.out)
    return carry_out(planning.plan_validation(request, setup, terminal.warn), output, _show_plan)


def fingerprint(
    setup: Setup, switches: str | None, repeats: str | None, scale: str | None, output: Output
) -> int:
    if output.out:
        results_folder.check_unused(output.out)
    size = parsed("--switches", switches, parse_size, 3)
    count = parsed("--repeats", repeats, parse_repeats, 5)
    factor = parsed("--scale", scale, whole_number("times", 1, 10), 1)
    return carry_out(planning.plan_fingerprint(setup, size, count, factor), output, _show_plan)
