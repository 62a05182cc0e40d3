import json

import pytest
from typer.testing import CliRunner

from experiments.cli import app


@pytest.fixture
def topo(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda *arguments: CliRunner().invoke(app, ["topo", *arguments])


def test_show_prints_one_document_and_warns_apart(quorumlab, tmp_path):
    (tmp_path / "net.csv").write_text("source,target,delay_ms\na,b,4\nb,c,2\nx,y,1\n")
    result = quorumlab("topo", "show", "net.csv", "--largest-component", "--round-trips", "--json")
    document = json.loads(result.stdout)
    assert (document["nodes"], document["links"], document["diameter_ms"]) == (3, 2, 3)
    assert document["link_list"][0] == {"source": "a", "target": "b", "delay_ms": 2}
    assert result.stderr == f"Warning: {document['warnings'][0]}\n"


def test_show_describes_the_network(topo):
    text = topo("show", "abilene", "--km-per-ms", "100").stdout
    assert "11 nodes, 14 links, diameter 48.2" in text and "Kansas City" in text


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--link-delay", "5"], "--link-delay: the delay '5' has no unit"),
        (["--km-per-ms", "fast"], "--km-per-ms: 'fast' is not a number"),
        (["--nodes", "absent.csv"], "absent.csv: No such file"),
        (["--map", "map.png"], ".html or .svg"),
        (["--map", "absent/map.svg"], "there is no folder"),
    ],
)
def test_bad_options(topo, arguments, message):
    result = topo("show", "ring:4", *arguments, "--json")
    assert result.exit_code == 2 and message in json.loads(result.stdout)["error"]


@pytest.mark.parametrize("name", ["map.svg", "map.html"])
def test_a_map_replaces_only_an_earlier_map(topo, tmp_path, name):
    for size in (3, 5):
        assert topo("show", f"ring:{size}", "--map", name).exit_code == 0
        assert (tmp_path / name).read_text(encoding="utf-8").count('class="switch"') == size
    (tmp_path / name).write_text("mine")
    assert topo("show", "ring:4", "--map", name).exit_code == 2
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_list_gives_names_that_show_accepts(topo):
    networks = json.loads(topo("list", "ABIL", "--json").stdout)["networks"]
    assert [network["name"] for network in networks] == ["Abilene", "sndlib/abilene"]
    for network in networks:
        shown = json.loads(topo("show", network["name"], "--json").stdout)
        assert shown["diameter_ms"] == network["diameter_ms"]
    assert "needs --link-delay" in topo("list", "sndlib").stdout
