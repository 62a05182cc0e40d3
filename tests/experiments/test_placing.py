import json
import os
import re

import pytest


@pytest.fixture
def ask(quorumlab):
    def run(*arguments):
        done = quorumlab(*arguments, "--json")
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    return run


def test_a_small_frontier_needs_no_compiler(quorumlab):
    environment = os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}
    done = quorumlab("place", "highwinds", "-c", 3, "--json", env=environment)
    answer = json.loads(done.stdout)
    delays = [point["sw_ctr_ms"] for point in answer["frontier"]]
    assert answer["exact"]
    assert delays == sorted(delays)
    assert answer["frontier"][0].keys() == {"controllers", "sw_ctr_ms", "ctr_ctr_ms"}
    assert "numpy" in done.stderr
    assert not re.search(r"\| +(numba|highspy|scipy)\b", done.stderr)


def test_predict_agrees_with_place_under_every_limit(ask):
    limits = ["--cap", 4, "--masters", "best"]
    sites = ["--require", "s1", "--allow", "2,3", "--allow", "8, 9"]
    found = ask("place", "linear:9", "--objective", "sdo", *sites, *limits)
    judged = ask("predict", "linear:9", "--at", ",".join(found["controllers"]), *limits)
    assert found["exact"]
    assert {"1"} < set(found["controllers"]) < {"1", "2", "3", "8", "9"}
    assert len(found["masters"]) == 9
    assert max(found["loads"].values()) <= 4
    assert found["reaction_ms"] == judged["sdo_ms"]
    assert judged.items() <= found.items()


def test_labels_with_commas_weights_and_listed_masters(ask, tmp_path):
    (tmp_path / "net.csv").write_text(
        'source,target,delay_ms\n"Washington, DC",Rome,40\nRome,Pisa,2\n'
    )
    (tmp_path / "nodes.csv").write_text("id,weight\nPisa,2\n")
    at = ["--at", "Washington, DC,rome", "--master", "Pisa=Washington, DC"]
    answer = ask("predict", "net.csv", "--nodes", "nodes.csv", *at)
    assert answer["controllers"] == ["Washington, DC", "Rome"]
    assert answer["sw_ctr_ms"] == 42 * 2 / 4
    assert answer["failure"]["sdo_ms"] is None


def test_the_table_says_what_is_proven(quorumlab):
    proven = quorumlab("place", "abilene", "--objective", "mdo").stdout
    assert "proven optimal" in proven
    assert "not proven" not in proven
    cut = quorumlab("place", "tatanld", "-c", 9, "--algorithm", "exa", "--time-limit", 0.1).stdout
    assert "not proven complete" in cut
    assert "The time limit ended the search" in cut


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["place", "abilene", "-c", 3, "--cap", 3], "Raise the cap to 4"),
        (["predict", "abilene", "--at", "1,2", "--master", "3"], "SWITCH=CONTROLLER"),
    ],
)
def test_bad_input_is_one_message(quorumlab, arguments, message):
    done = quorumlab(*arguments, "--json")
    assert done.returncode == 2
    assert message in json.loads(done.stdout)["error"]
    assert "Traceback" not in done.stderr
