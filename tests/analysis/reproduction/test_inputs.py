import networkx as nx

from analysis.reproduction.inputs import COLT, DELTACOM, FULL, gather


def test_a_folder_replaces_the_built_in_networks(tmp_path):
    colt = nx.path_graph(12)
    for node in set(colt) - {5}:
        colt.add_node(node, Latitude=50, Longitude=node)
    (tmp_path / "gml").mkdir()
    nx.write_gml(colt, tmp_path / "gml" / "colt.GML")
    nx.write_gml(colt.subgraph(range(5)), tmp_path / "gml" / "Small.gml")
    nx.write_graphml(colt.subgraph(range(5)), tmp_path / "Small.graphml")
    (tmp_path / "Broken.gml").write_text("graph [")

    inputs = gather(tmp_path, FULL, 0)
    assert [topology.name for topology in inputs.networks] == ["Small"]
    assert "ends inside" in inputs.left_out["Broken"] and "disconnected" in inputs.left_out["colt"]
    assert len(inputs.named[COLT].nodes) == 12
    assert inputs.stand_ins == {DELTACOM}
    assert "lacks Highwinds" in inputs.warnings[1]
