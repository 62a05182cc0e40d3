"""ONOS's fwd: its prediction, and its end points in captures of real ONOS 2.7.0."""

import shutil
from dataclasses import replace
from pathlib import Path

import pytest

from analysis.decoding import FLOW_MOD, PACKET_IN, read_capture
from analysis.exports import summary
from analysis.fwd import fwd_flow_setup
from analysis.measurements import MeasurementReader
from analysis.report import write_report
from analysis.results import analyse
from analysis.run_directory import RunDirectory
from analysis.survey.fingerprint import fingerprint
from analysis.survey.measurements import read_survey
from analysis.survey.validation import validate
from analysis.timing import time_trials
from placement.model import UpdateDelays
from testbed.tools import TSHARK

FIXTURES = Path(__file__).parents[1] / "fixtures/onos"


@pytest.fixture(scope="module")
def saved(tmp_path_factory, unavailable):
    if problem := TSHARK.problem():
        unavailable(problem)

    def unpack(name):
        folder = tmp_path_factory.mktemp(name)
        shutil.unpack_archive(FIXTURES / f"{name}.tar.xz", folder)
        return RunDirectory(folder)

    return unpack


@pytest.fixture(scope="module")
def line(saved):
    """The packets of a run on three switches, and a function that times its trials from some."""
    directory = saved("run")
    block = directory.read_manifest().blocks[0]
    trials = [t for t in directory.read_trials(pytest.fail) if t.block == block.number]
    packets = list(read_capture(directory.path / block.capture, pytest.fail))
    return packets, lambda some: time_trials(some, block, trials, "10.200.0.1", "fwd")


def test_only_the_last_switchs_master_reads_and_no_majority_counts():
    path = [UpdateDelays(1, 100, 1000), UpdateDelays(2, 10, 1000)]
    assert fwd_flow_setup(path, 0.5).total_ms == 2 * (1 + 2) + 2 * 10 + 3 * 0.5


def test_packet_ins_to_members_that_stand_by_do_not_count(line):
    packets, time = line
    receivers = {p.target for p in packets for m in p.messages if m.kind == PACKET_IN}
    assert receivers == {"10.200.0.1", "10.200.0.2", "10.200.0.3"}
    timings = time(packets)
    assert {(timing.packet_ins, timing.extra_packet_ins) for timing in timings} == {(9, 0)}
    assert timings == time([p for p in packets if "10.200.0.1" in (p.source, p.target)])


def test_a_ping_that_installs_no_rule_is_no_flow_setup(line):
    packets, time = line
    flooded = [
        replace(p, messages=tuple(m for m in p.messages if m.kind != FLOW_MOD)) for p in packets
    ]
    assert None not in {timing.setup_ms for timing in time(packets)}
    assert {timing.setup_ms for timing in time(flooded)} == {None}


def test_a_validation_across_masters_on_a_ring(saved):
    result = validate(read_survey(saved("validation")))
    assert result.measurements.faults == []
    flows = [flow for placement in result.placements for flow in placement.flows]
    assert [flow.path for flow in flows] == [(0, 1, 2), (3, 0, 1), (0, 1, 2), (3, 2, 1)]
    # Two links of 20 ms, and 40 ms for each link from a switch to its master or on to the leader.
    assert [flow.setup.network_ms for flow in flows] == [120, 120, 160, 80]
    measured_ms = [flow.setup.measured_ms for flow in flows]
    assert measured_ms == pytest.approx([126.56, 125.96, 166.40, 85.46], abs=0.01)
    assert result.processing.flow.mean == pytest.approx(1.72, abs=0.01)


def test_its_fingerprint_has_one_read_for_three_switches_and_no_majority(saved):
    result = fingerprint(read_survey(saved("fingerprint")))
    assert (result.problems, result.packet_ins, result.arp) == ([], 3, None)
    expected = {"switch": 2.97, "leader": 0.94, "majority": 0}
    assert result.flow.weights() == pytest.approx(expected, abs=0.01)


def test_the_directory_alone_gives_the_report_with_the_papers_formula_beside_it(saved):
    directory = saved("run")
    # Only TPC's diagram is looked at, and each takes seconds.
    for trace in ("1-TT", "3-TPF"):
        (directory.path / f"traces/{trace}.pcapng").unlink()
    result = analyse(MeasurementReader(directory).read())
    document = summary(result, directory)
    point = document["scenarios"][1]["points"][0]
    assert (document["application"], document["scenarios"][1]["verdict"]) == ("fwd", "holds")
    assert point["measured_ms"] == pytest.approx(139.843, abs=1e-3)
    assert point["predicted_ms"] == pytest.approx(3 * 0.5 + 132 + 4 * document["tc_ms"])
    assert point["paper_formula_ms"] == pytest.approx(4 * (133 + document["tc_ms"]))
    assert point["host_predicted_ms"] is None

    page = write_report(result, directory).read_text("utf-8")
    assert f"<td>{point['paper_formula_ms']:.1f}</td>" in page
    assert "They differ because" in page
    assert "ARP round trip" not in page
    assert (directory.path / "figures/2-TPC-sequence.svg").exists()
