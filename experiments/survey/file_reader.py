"""Turns a scenario file that names a topology into a request."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import placement
from experiments.scenario_reader import checked, name_of
from experiments.survey.file_format import Choose, OnNetwork, Placement, ValidationFile
from experiments.survey.planning import Asked, ValidationRequest
from experiments.yaml_document import Where, YamlDocument
from topologies import load_topology
from topologies.errors import InputError
from topologies.topology import Topology


@contextmanager
def at_line(document: YamlDocument, *where: str | int) -> Iterator[None]:
    """Give an error the line of the value that caused it."""
    try:
        yield
    except InputError as error:
        raise document.error(where, str(error)) from None


def read_topology(
    file: OnNetwork,
    document: YamlDocument,
    warn: Callable[[str], None],
    where: Where = ("topology",),
) -> Topology:
    folder, reading = document.path.parent, file.reading
    options = reading.model_dump(exclude={"nodes", "link_delay"}, exclude_none=True)
    beside = folder / file.topology
    with at_line(document, *where):
        topology = load_topology(
            beside if beside.suffix and ":" not in beside.name else file.topology,
            node_table=folder / reading.nodes if reading.nodes else None,
            link_delay_ms=reading.link_delay,
            **options,
        )
    for warning in topology.warnings:
        warn(warning)
    return topology


def read_placement(entry: Placement, file: OnNetwork, topology: Topology) -> Asked:
    if entry.master_of and entry.masters == "best":
        raise InputError("`masters: best` chooses every master. Leave out it or `master_of`.")
    asked = Asked(
        entry.at, entry.leader, entry.master_of or entry.masters or file.masters, entry.name
    )
    # Only for its complaints, while the line is known.
    placement.predict(topology, asked.at, leader=asked.leader, masters=asked.masters)
    return asked


def read_validation(
    document: YamlDocument, warn: Callable[[str], None]
) -> tuple[ValidationRequest, str]:
    """The request, and the data ownership that the file asks for."""
    file = checked(ValidationFile, document)
    if file.placements and file.choose:
        raise document.error(["choose"], "`placements` are listed already. Keep one of the two.")
    topology = read_topology(file, document, warn)
    placements, pairs, choose = [], [], file.choose or Choose()
    for index, entry in enumerate(file.placements):
        with at_line(document, "placements", index):
            placements.append(read_placement(entry, file, topology))
    for index, (source, target) in enumerate(file.pairs or []):
        with at_line(document, "pairs", index):
            pairs.append((topology.find(source), topology.find(target)))
    request = ValidationRequest(
        name=name_of(file, document),
        topology=topology,
        placements=placements,
        controllers=choose.controllers,
        count=choose.placements,
        seed=choose.seed,
        masters=file.masters,
        pairs=None if file.pairs is None else pairs,
        repeats=file.repeats,
        tolerance=file.tolerance,
    )
    return request, file.ownership
