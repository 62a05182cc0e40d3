"""Finds a scenario by name or path, checks it, and resolves its sites into delays."""

import itertools
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from analysis.records import Scenario
from experiments.scenario_format import FORMAT, ScenarioFile, Section, Titled
from experiments.yaml_document import YamlDocument
from topologies.errors import InputError, suggest

BUILT_IN_FOLDER = Path(__file__).with_name("scenarios")
PAPER_SCENARIOS = ("TT", "TMC", "TMF", "TPC", "TPF")
BUILT_IN = (*PAPER_SCENARIOS, "TPC-SPREAD", "BACKBONE", "FAILOVER", "PARTITION", "REROUTE", "LOAD")

S = TypeVar("S", bound=Section)

_EXAMPLE = "`quorumlab scenario TPC` prints an example."
_SHAPES = {
    "list_type": "a list, such as [a, b]",
    "dict_type": "lines of `name: value`",
    "model_type": "lines of `key: value`",
    "string_type": "one value",
}


def locate(name: str) -> Path:
    """A built-in scenario in any letter case, or else a file."""
    if name.upper() in BUILT_IN:
        return BUILT_IN_FOLDER / f"{name.upper()}.yaml"
    path = Path(name)
    if path.suffix or len(path.parts) > 1 or os.path.exists(path):  # noqa: PTH110 (never raises)
        return path
    raise InputError(
        f"Unknown scenario {name!r}. {suggest(name, [*BUILT_IN, 'all'])} Or name a YAML file."
    )


def load_scenarios(names: Sequence[str], warn: Callable[[str], None]) -> list[Scenario]:
    return list(map(line_scenario, open_scenarios(names, warn)))


def open_scenarios(names: Sequence[str], warn: Callable[[str], None]) -> list[YamlDocument]:
    expanded = [n for name in names for n in (PAPER_SCENARIOS if name.lower() == "all" else [name])]
    return [YamlDocument(locate(name), warn) for name in expanded]


def names_topology(document: YamlDocument) -> bool:
    """Otherwise it is a scenario on the paper's line of switches."""
    return isinstance(document.data, dict) and "topology" in document.data


def has_stream(document: YamlDocument) -> bool:
    """Whether one that names a topology has faults or load. Otherwise it is a validation."""
    return not {"faults", "rates", "flows", "members"}.isdisjoint(document.data)


def checked(model: type[S], document: YamlDocument, example: str = _EXAMPLE) -> S:
    if not isinstance(document.data, dict):
        raise document.error((), f"a scenario is made of `key: value` lines. {_EXAMPLE}")
    if (version := document.data.get("format", str(FORMAT))) != str(FORMAT):
        raise document.error(
            ["format"], f"this release reads format {FORMAT}, not {version!r}. Upgrade quorumlab."
        )
    try:
        return model.model_validate(document.data)
    except ValidationError as error:
        # A misspelt key also makes the right one missing, and the misspelling is the cause.
        first = min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
        raise document.error(first["loc"], _explain(first, model, example)) from None


def name_of(file: Titled, document: YamlDocument) -> str:
    stem = "".join(c for c in document.path.stem if c.isprintable())
    return file.name or stem[:60] or "scenario"


def read_scenario(path: Path, warn: Callable[[str], None]) -> Scenario:
    return line_scenario(YamlDocument(path, warn))


def line_scenario(document: YamlDocument) -> Scenario:
    if names_topology(document):
        raise document.error(["topology"], "a scenario with a topology needs a run of its own.")
    file = checked(ScenarioFile, document)
    if len(file.members) != len(document.data["members"]):
        raise document.error(["members"], "two members differ only in spacing. Rename one.")
    _check_names(file, document)
    return Scenario(
        name=name_of(file, document),
        description=file.description,
        switch_site=file.switches,
        members=file.members,
        leader=file.leader,
        master=file.master,
        delays_ms=_delays_ms(file, document),
        sizes=sorted(set(file.sizes)),
        repeats=file.repeats,
        tolerance=file.tolerance,
        paper=file.paper,
        assumed_leader=file.assume.leader,
        assumed_processing_ms=file.assume.processing,
    )


def _section_in(annotation: object) -> Any:
    if isinstance(annotation, type) and issubclass(annotation, Section):
        return annotation
    return next(filter(None, map(_section_in, get_args(annotation))), None)


def _explain(error: ErrorDetails, section: type[Section], example: str) -> str:
    keys, kind = [part for part in error["loc"] if isinstance(part, str)], error["type"]
    # pydantic's mark for a fault in a name, unless it is the file's own unknown key.
    key = keys[-2] if keys[-1] == "[key]" and kind != "extra_forbidden" else keys[-1]
    context: dict[str, Any] = error.get("ctx", {})
    if kind == "extra_forbidden":
        for outer in keys[:-1]:
            section = _section_in(section.model_fields[outer].annotation)
        return f"unknown key {key!r}. {suggest(key, section.model_fields)}"
    if kind == "missing":
        return f"the key {key!r} is missing. Add it; {example}"
    if kind == "value_error":
        return str(context["error"])
    if kind in _SHAPES:
        return f"{key!r} must be {_SHAPES[kind]}. {example}"
    if kind == "too_short":
        return f"{key!r} has too few entries. Give at least {context['min_length']}."
    if kind == "too_long":
        return f"{key!r} has too many entries. Give at most {context['max_length']}."
    return f"{key!r} cannot be {error['input']!r}. {error['msg']}."


def _check_names(file: ScenarioFile, document: YamlDocument) -> None:
    sites: list[tuple[list[str | int], str]] = [(["switches"], file.switches)]
    sites += [(["members", member], site) for member, site in file.members.items()]
    for index, entry in enumerate(file.delays.between):
        sites += [(["delays", "between", index, "sites"], site) for site in entry.sites]
    for where, site in sites:
        if site not in file.sites:
            raise document.error(where, f"{site!r} is not in `sites`. {suggest(site, file.sites)}")
    roles = {
        ("leader",): file.leader,
        ("master",): file.master,
        ("assume", "leader"): file.assume.leader,
    }
    for keys, member in roles.items():
        if member is not None and member not in file.members:
            raise document.error(
                keys, f"the {keys[-1]} {member!r} is not a member. {suggest(member, file.members)}"
            )


def _delays_ms(file: ScenarioFile, document: YamlDocument) -> list[list[float]]:
    by_sites = {frozenset([site]): file.delays.within_site for site in file.sites}
    for index, entry in enumerate(file.delays.between):
        if frozenset(entry.sites) in by_sites:
            raise document.error(
                ["delays", "between", index],
                f"the delay between {entry.sites[0]!r} and {entry.sites[1]!r} is already set. "
                "List each pair once; `within_site` covers a site with itself.",
            )
        by_sites[frozenset(entry.sites)] = entry.delay
    ends = [file.switches, *file.members.values()]
    for a, b in itertools.combinations(ends, 2):
        if frozenset([a, b]) not in by_sites:
            raise document.error(
                ["delays", "between"],
                f"there is no delay between {a!r} and {b!r}. Add one under `delays: between:`.",
            )
    return [
        [by_sites[frozenset([a, b])] * (i != j) for j, b in enumerate(ends)]
        for i, a in enumerate(ends)
    ]
