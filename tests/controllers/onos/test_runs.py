"""Short runs of real ONOS through the command line. They count only whole round trips."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from tests.controllers.onos.given_images import image_options

pytestmark = [pytest.mark.live, pytest.mark.onos]


def quorumlab(*arguments):
    program = Path(sys.executable).with_name("quorumlab")
    images = [f"--{name}={source}" for name, source in image_options().items()]
    command = [program, *arguments, "--controller", "onos", *images, "--repeats", "2", "--json"]
    return json.loads(
        subprocess.run(command, stdout=subprocess.PIPE, timeout=1800, check=False).stdout
    )


def test_a_flow_reads_once_from_the_leader_and_asks_the_master_at_every_switch(tmp_path):
    result = quorumlab("run", "TPC", "TPF", "--switches", "4", "--out", tmp_path / "run")
    assert result["application"] == "fwd"
    assert [point["measured_ms"] // 132 for point in result["points"]] == [1, 4]
    for name in ("onos-1", "onos-2", "onos-3", "atomix-1", "atomix-2", "atomix-3"):
        assert "Started" in (tmp_path / f"run/logs/{name}.log").read_text()


def test_its_fingerprint(tmp_path):
    flow = quorumlab("fingerprint", "--out", tmp_path / "run")["flow_setup"]
    for term, expected in {"switch": 3, "leader": 1, "majority": 0}.items():
        assert flow[term]["low"] - 0.5 < expected < flow[term]["high"] + 0.5
