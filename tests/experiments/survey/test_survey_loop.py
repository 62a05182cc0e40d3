"""Faults made in a real lab, in the middle of a round, must reach the verdict."""

import pytest

from analysis.run_directory import RunDirectory
from analysis.survey.measurements import read_survey
from analysis.survey.validation import validate
from experiments.survey import planning
from experiments.survey.loop import SurveyLoop
from testbed.lanes import Treatment
from tests.experiments.test_trial_loop import Silent
from topologies import load_topology

pytestmark = pytest.mark.lab


def test_a_lost_link_delay_and_moved_roles_are_each_named(tmp_path, monkeypatch):
    asked = [planning.Asked(["1", "2", "3"], "1")]
    request = planning.ValidationRequest("x", load_topology("ring:3:5ms"), asked, repeats=1)
    directory = RunDirectory(tmp_path)
    directory.write_manifest(planning.plan_validation(request, planning.Setup(), pytest.fail))
    ping = SurveyLoop._ping

    def sabotaged_ping(loop, *arguments):
        done = ping(loop, *arguments)
        if 5 in (links := loop._bench.network.links).asked_ms.values():
            links._line.backend.treat(dict.fromkeys(links._line.asked_ms, Treatment()))
            loop._lab.cluster.move_leader("member-2")
            loop._lab.cluster.move_masters({1: "member-1", 2: "member-2", 3: "member-1"})
        return done

    monkeypatch.setattr(SurveyLoop, "_ping", sabotaged_ping)
    monkeypatch.setattr("controllers.ryu.kind.RyuKind.warm_up_updates", lambda *_: 0)
    SurveyLoop(directory, Silent()).run({})

    result = validate(read_survey(directory))
    [judged] = result.measurements.judged(0)
    assert result.verdict == "inconclusive"
    assert judged.faults["leader change"] == "the leader was member-2, not member-1"
    assert judged.faults["master change"].startswith("1 switches")
    assert "drifted delay" in judged.faults
    assert max(delay.measured_ms for delay in judged.record.after.links) < 4
