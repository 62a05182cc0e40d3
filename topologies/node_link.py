"""Reads node-link JSON, as networkx, topohub and D3 write it, and networkx's own graphs."""

import json
import re
from typing import Any

from topologies.draft import Draft, attribute_name, tidy

# A string that is never closed runs to the end, so that no text is scanned twice.
_BRACKETS = re.compile(r'"(?:[^"\\]++|\\.)*+"?|([\[{])|([\]}])', re.DOTALL)


def _parse(text: str, draft: Draft) -> Any:
    depth = 0
    for match in _BRACKETS.finditer(text):
        if match.lastindex:
            depth += 1 if match[1] else -1
            draft.check_nesting(depth)
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise draft.error(
            f"this is not valid JSON ({error.msg}, column {error.colno}). "
            "Correct it, or export the network again.",
            error.lineno,
        ) from None
    except ValueError:
        raise draft.error("a number has thousands of digits. Is it the right file?") from None


def _fields(item: object, what: str, draft: Draft) -> dict[str, Any]:
    if not isinstance(item, dict):
        raise draft.error(
            f"{what} is not a JSON object. Write node-link JSON, such as "
            '{"nodes": [{"id": "a"}, {"id": "b"}], '
            '"links": [{"source": "a", "target": "b", "delay_ms": 2}]}.'
        )
    return {attribute_name(name): value for name, value in item.items()}


def _key(value: object) -> object:
    if isinstance(value, dict):  # D3 replaces a link's ends with the nodes themselves.
        return value.get("id")
    if isinstance(value, float) and value.is_integer():
        return int(value)
    return tuple(value) if isinstance(value, list) else value


def read_node_link(text: str, draft: Draft) -> None:
    document = _fields(_parse(text, draft), "the document", draft)
    nodes, links = document.get("nodes"), document.get("links", document.get("edges"))
    if not isinstance(nodes, list) or not isinstance(links, list):
        raise draft.error(
            'node-link JSON needs a list of "nodes" and a list of "links" or "edges". '
            "networkx.node_link_data writes both."
        )
    draft.check_size(len(nodes), len(links))
    draft.directed = document.get("directed") in (True, "true")
    for position, item in enumerate(nodes):
        node = _fields(item, f"node number {position + 1}", draft)
        draft.add_node(_key(node.get("id", position)), node)
    # Where nodes have no id, D3 links them by position or by name.
    named = {
        tidy(node["name"]): identity
        for identity, node in draft.nodes.items()
        if "id" not in node and "name" in node
    }
    for position, item in enumerate(links):
        link = _fields(item, f"link number {position + 1}", draft)
        ends = [_key(link.pop(end, None)) for end in ("source", "target")]
        source, target = (named.get(tidy(e), e) if isinstance(e, str) else e for e in ends)
        draft.add_link(source, target, link)


def read_graph(graph: Any) -> Draft:
    """A networkx graph of any kind. A node's id is its key as text."""
    name = tidy(graph.name) or "graph"
    draft = Draft(name, name, directed=graph.is_directed())
    draft.check_size(graph.number_of_nodes(), graph.number_of_edges())
    # 1 and 1.0 are one key, and a link may be stored under either.
    keys = {key: key for key in graph}
    for key, attributes in graph.nodes(data=True):
        draft.add_node(key, attributes)
    for source, target, attributes in graph.edges(data=True):
        draft.add_link(keys[source], keys[target], attributes)
    return draft
