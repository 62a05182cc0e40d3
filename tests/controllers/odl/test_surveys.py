"""`validate` and `fingerprint` on OpenDaylight, through the command line."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from tests.experiments.survey.test_live_surveys import least

pytestmark = [pytest.mark.live, pytest.mark.odl]


def run(*arguments):
    program = Path(sys.executable).with_name("quorumlab")
    options = ["--controller", "odl", "--repeats", "3", "--json"]
    done = subprocess.run(
        [program, *arguments, *options], stdout=subprocess.PIPE, timeout=1800, check=False
    )
    return json.loads(done.stdout)


def test_masters_move_between_placements(tmp_path):
    placements = ["--at", "1,2,4", "--at", "1,3,4", "--leader", "1", "--pair", "1,3"]
    summary = run("validate", "ring:5:30ms", *placements, "--out", tmp_path)
    assert not [text for text in summary["problems"] if text.startswith(("Lost", "Master"))]
    measured = least(tmp_path, "measured_ms", lambda row: (row["setting"], row["node"]))
    # In whole round trips of one link: a busy machine can only make a probe slower.
    assert {key: ms // 60 for key, ms in measured.items()} == {
        (switch["placement"], switch["node"]): switch["network_ms"] // 60
        for switch in summary["switches"]
    }
    assert len(set(measured.values())) == 10


def test_the_users_own_bundle_is_fingerprinted(tmp_path):
    from controllers.odl import bundle, image

    repository, parts = image._fetch(print)
    bundle.compile_bundle(tmp_path / "hub.jar", repository, parts, Path(__file__).with_name("hub"))
    found = run("fingerprint", "--app", tmp_path / "hub.jar", "--out", tmp_path / "run")
    terms = [found["flow_setup"][term]["estimate"] for term in ("switch", "leader", "majority")]
    # Each of four frames asks at each of three switches.
    assert (found["packet_ins"], terms) == (12, pytest.approx([12, 0, 0], abs=2))
