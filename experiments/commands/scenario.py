"""`quorumlab scenario`: the built-in scenarios and the file format's schema."""

import sys

from experiments import terminal
from experiments.scenario_format import ScenarioFile, Section, json_schema
from experiments.scenario_reader import BUILT_IN, has_stream, locate, names_topology, open_scenarios
from experiments.yaml_document import MOST_BYTES
from topologies.textfile import read_text


def _model_of(name: str) -> type[Section]:
    if not names_topology(document := open_scenarios([name], terminal.warn)[0]):
        return ScenarioFile
    from experiments.stream.file_format import StreamFile
    from experiments.survey.file_format import ValidationFile

    return StreamFile if has_stream(document) else ValidationFile


def scenario(name: str | None, schema: bool) -> int:
    if schema:
        terminal.print_json(json_schema(_model_of(name) if name else ScenarioFile))
    elif name and name.lower() != "all":
        sys.stdout.write(read_text(locate(name), MOST_BYTES, terminal.warn))
    else:
        files = [document.data for document in open_scenarios(BUILT_IN, terminal.warn)]
        rows = [[file["name"], " ".join(file["description"].split())] for file in files]
        terminal.out.print(terminal.table(["Scenario", "Placement"], rows, left=2))
    return 0
