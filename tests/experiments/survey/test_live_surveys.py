"""Real labs through the command. A busy machine only adds time, so these look at minima."""

import csv
import json
import shutil
import signal
import subprocess
from collections import defaultdict
from pathlib import Path

import pytest

from testbed.waiting import wait_for

pytestmark = pytest.mark.live

EXAMPLE = Path(__file__).parents[3] / "docs/examples/learning_switch.py"
# A cycle, a link of no length, and names that are not fit for interfaces, pages or spreadsheets.
NETWORK = """\
source,target,delay_ms
=a,<b>,10
<b>,Washington DC,20
Washington DC,d,0
d,=a,45
"""


def least(directory, column, key, kind="probe"):
    samples = defaultdict(list)
    with (directory / "trials.csv").open(encoding="utf-8") as file:
        for row in csv.DictReader(file):
            if (row["role"], row["kind"]) == ("judged", kind):
                samples[key(row)].append(float(row[column]))
    return {name: min(values) for name, values in samples.items()}


def above(expected_ms):
    """No faster than the delays allow, and less than the shortest round trip slower."""
    return pytest.approx(expected_ms + 9, abs=10)


@pytest.fixture
def network(tmp_path):
    (tmp_path / "net.csv").write_text(NETWORK)
    return tmp_path / "net.csv"


def test_placements_are_measured_in_one_lab_that_survives_ctrl_c(
    quorumlab, executable, network, tmp_path
):
    run = tmp_path / "run"
    placements = ["--at", "=a,<b>,d", "--at", "<b>,Washington DC,d", "--leader", "<b>"]
    options = ["--pair", "=a,d", "--repeats", "3", "--out", run]
    first = subprocess.Popen([executable, "validate", network, *placements, *options])
    journal = run / "journal.jsonl"
    wait_for(
        "two rounds",
        lambda: journal.exists() and journal.read_text().count("\n") > 1,
        deadline_s=90,
    )
    first.send_signal(signal.SIGINT)
    assert first.wait(60) == 130
    summary = json.loads(quorumlab("run", "--resume", "--out", run, "--json").stdout)

    assert journal.read_text().count("\n") == 12
    expected = {
        "placement 1": {"'=a": 40, "<b>": 20, "Washington DC": 60, "d": 60},
        "placement 2": {"'=a": 60, "<b>": 40, "Washington DC": 80, "d": 80},
    }
    assert least(run, "measured_ms", lambda row: (row["setting"], row["node"])) == {
        (name, node): above(ms) for name, times in expected.items() for node, ms in times.items()
    }
    # 2 × 30 ms of links, and an update at each switch and twice at the last.
    assert [(flow["path"], flow["network_ms"]) for flow in summary["flows"]] == [
        (["=a", "<b>", "Washington DC", "d"], ms) for ms in (300, 400)
    ]
    for name, ms in least(run, "measured_ms", lambda row: row["setting"], "ping").items():
        assert ms > {"placement 1": 299, "placement 2": 399}[name]
    assert not [
        text for text in summary["problems"] if not text.startswith(("Drift", "δ", "The m"))
    ]
    page = (run / "report.html").read_text("utf-8")
    assert "&lt;b&gt;" in page
    assert "<b>" not in page


def test_under_mdo_the_switch_does_not_wait_for_the_other_members(quorumlab, network, tmp_path):
    options = ["--ownership", "mdo", "--pair", "=a,d", "--repeats", "3", "--out", "run"]
    done = quorumlab("validate", network, "--at", "=a,d", *options, "--json")
    assert json.loads(done.stdout)["flows"][0]["masters"] == 2
    for column, times in (("measured_ms", [0, 20, 0, 0]), ("spreading_ms", [30, 40, 30, 30])):
        found = least(tmp_path / "run", column, lambda row: row["node"])
        assert list(found.values()) == list(map(above, times))


@pytest.mark.parametrize("members", [1, 7])
def test_the_smallest_and_the_largest_cluster(quorumlab, tmp_path, members):
    at = ",".join(map(str, range(1, members + 1)))
    options = ["--leader", "1", "--pair", "none", "--repeats", "3", "--out", "run"]
    quorumlab("validate", "ring:7:10ms", "--at", at, *options)
    majority_ms = 20 if members == 7 else 0
    assert list(least(tmp_path / "run", "measured_ms", lambda row: row["node"]).values()) == [
        above(2 * (10 * hops + majority_ms)) for hops in (0, 1, 2, 3, 3, 2, 1)
    ]


# Half a round trip is 16 ms here, which other labs' start-ups can add to every one of three flows.
@pytest.mark.calm
@pytest.mark.parametrize(
    ("options", "round_trips"),
    [
        (["--switches", "4"], [5, 5, 5]),
        (["--ownership", "mdo"], [4, 0, 0]),
        (["--app", EXAMPLE], [9, 0, 0]),
    ],
    ids=["reference", "mdo", "own application"],
)
def test_a_fingerprint_sees_the_round_trips(quorumlab, tmp_path, options, round_trips):
    raised = ["switch delay 20 ms", "leader delay 40 ms", "majority delay 20 ms"]
    # A miss stands, unless the run itself says that the machine was busy and to measure again.
    for _ in range(8):
        shutil.rmtree(tmp_path / "run", ignore_errors=True)
        done = quorumlab("fingerprint", *options, "--repeats", "3", "--out", "run", "--json")
        assert json.loads(done.stdout)["flow_setup"]["samples"] == 21
        quickest = least(tmp_path / "run", "echo_ms", lambda row: row["setting"], "ping")
        counted = [round((quickest[name] - quickest["base"]) / 32) for name in raised]
        if counted == round_trips or "The machine was busy" not in done.stdout + done.stderr:
            break
    assert counted == round_trips
    packet_ins = least(tmp_path / "run", "packet_ins", lambda row: "any", "ping")
    assert packet_ins == {"any": round_trips[0]}
