import json
from pathlib import Path

import pytest

FIXTURES = Path(__file__).parents[2] / "fixtures/onos"


@pytest.fixture(scope="session")
def replies():
    """What ONOS 2.7.0 answered about a line of three switches."""
    return json.loads((FIXTURES / "rest-replies.json").read_text())


@pytest.fixture(scope="session")
def activations():
    """The lines in which one node activated its applications, fwd last."""
    return (FIXTURES / "onos-1.log").read_text().splitlines(keepends=True)


@pytest.fixture(scope="session")
def atomix_logs():
    """The Raft lines of three nodes, whose leader was moved from 2 to 3, to 1 and back to 2."""
    return [(FIXTURES / f"atomix-{n}.log").read_text() for n in (1, 2, 3)]
