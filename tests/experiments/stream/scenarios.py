"""Scenario files for streams: the built-in ones, with keys replaced."""

import yaml

from experiments.scenario_reader import locate
from experiments.stream.planning import plan_stream
from experiments.survey.planning import Setup
from experiments.yaml_document import YamlDocument


def write(folder, base="FAILOVER", **changes):
    path = folder / "mine.yaml"
    path.write_text(yaml.safe_dump(yaml.safe_load(locate(base).read_text()) | changes))
    return path


def plan(folder, base="FAILOVER", controller="ryu", **changes):
    document = YamlDocument(write(folder, base, **changes), print)
    return plan_stream(document, lambda ownership: Setup(controller, {}, ownership), int, print)
