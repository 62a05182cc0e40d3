"""`quorumlab scenario`: the built-in scenarios and the file format's schema."""

import sys

from experiments import terminal
from experiments.scenario_format import json_schema
from experiments.scenario_reader import BUILT_IN, load_scenarios, locate
from experiments.yaml_document import MOST_BYTES
from topologies.textfile import read_text


def scenario(name: str | None, schema: bool) -> int:
    if schema:
        terminal.print_json(json_schema())
    elif name and name.lower() != "all":
        sys.stdout.write(read_text(locate(name), MOST_BYTES, terminal.warn))
    else:
        rows = [[each.name, each.description] for each in load_scenarios(BUILT_IN, terminal.warn)]
        terminal.out.print(terminal.table(["Scenario", "Placement"], rows, left=2))
    return 0
