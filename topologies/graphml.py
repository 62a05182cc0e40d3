"""Reads GraphML, as the Zoo, networkx, Gephi and yEd write it."""

from dataclasses import dataclass, field
from xml.parsers import expat

from topologies.draft import Draft


@dataclass
class _Element:
    tag: str
    attributes: dict[str, str]
    line: int
    text: list[str] = field(default_factory=list)
    data: dict[str, str] = field(default_factory=dict)


class _Reader:
    """Takes elements as they come, so that a file beyond a limit is never held as a tree."""

    def __init__(self, draft: Draft) -> None:
        self.draft = draft
        self.open: list[_Element] = []
        self.names: dict[str, str] = {}
        self.defaults: dict[str, dict[str, str]] = {"node": {}, "edge": {}}
        self.graphs = 0
        self.parser = expat.ParserCreate()
        self.parser.buffer_text = True
        self.parser.StartElementHandler = self.start
        self.parser.EndElementHandler = self.end
        self.parser.CharacterDataHandler = self.text
        self.parser.EntityDeclHandler = self.refuse_entity

    def refuse_entity(self, *_declaration: object) -> None:
        raise self.draft.error(
            "the file declares XML entities, which are not read because they can grow without "
            "limit. Remove its <!DOCTYPE> and write their text in place.",
            self.parser.CurrentLineNumber,
        )

    def text(self, text: str) -> None:
        self.open[-1].text.append(text)

    def start(self, name: str, attributes: dict[str, str]) -> None:
        tag, line = name.rpartition(":")[2], self.parser.CurrentLineNumber
        if not self.open and tag not in ("graphml", "graph"):
            raise self.draft.error(
                f"this is <{tag[:40]}> XML, not GraphML. Export the network as GraphML or GML."
            )
        self.open.append(_Element(tag, attributes, line))
        self.draft.check_nesting(len(self.open))
        if tag == "hyperedge":
            raise self.draft.error("a hyperedge has no delay. Replace it with a node.", line)
        if tag == "graph" and len(self.open) <= 2:
            self.graphs += 1
            if self.graphs > 1:
                raise self.draft.error("a second graph begins. Keep one in each file.", line)
            self.draft.directed = attributes.get("edgedefault") == "directed"
        elif tag == "graph":
            self.open[-2].tag = "group"

    def end(self, _name: str) -> None:
        element = self.open.pop()
        given, text = element.attributes, "".join(element.text).strip()
        if element.tag == "key":
            name = self.names[given.get("id", "")] = given.get("attr.name", given.get("id", ""))
            for kind, defaults in self.defaults.items():
                if element.data and given.get("for", "all") in (kind, "all"):
                    defaults[name] = element.data["default"]
        elif element.tag == "default" and self.open[-1].tag == "key":
            self.open[-1].data["default"] = text
        elif element.tag == "data" and text and self.open[-1].tag != "key":
            key = given.get("key", "")
            self.open[-1].data[self.names.get(key, key)] = text
        elif element.tag == "NodeLabel" and text:
            for owner in [outer for outer in self.open if outer.tag == "node"][-1:]:
                owner.data.setdefault("label", text)
        elif element.tag == "node":
            self.draft.add_node(given.get("id"), self.defaults["node"] | element.data, element.line)
        elif element.tag == "edge":
            data = self.defaults["edge"] | element.data
            self.draft.add_link(given.get("source"), given.get("target"), data, element.line)


def read_graphml(text: str, draft: Draft) -> None:
    # Given text and not bytes, expat disregards a declared encoding, which re-saving makes stale.
    document = text.lstrip()
    try:
        _Reader(draft).parser.Parse(document, True)
    except expat.ExpatError as error:
        raise draft.error(
            f"this is not well-formed XML ({expat.ErrorString(error.code)}). "
            "Correct it, or export the network again.",
            error.lineno + text.count("\n", 0, len(text) - len(document)),
        ) from None
