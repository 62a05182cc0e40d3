"""`quorumlab image build`: does ahead of time what a controller's first run would do."""

from collections.abc import Mapping

from controllers.registry import find_kind
from experiments import terminal
from testbed import tools
from topologies.errors import InputError

# Other kinds are refused before `prepare`, in which they may download gigabytes.
_BUILDS_AN_IMAGE = ("odl",)


def build(controller: str, options: Mapping[str, str], as_json: bool) -> int:
    kind = find_kind(controller)
    if controller not in _BUILDS_AN_IMAGE:
        raise InputError(
            f"The controller {controller} has no image to build: `quorumlab run --controller "
            f"{controller}` gets whatever it needs. Try `quorumlab image build odl`."
        )
    tools.require_linux()
    tools.require(kind.tools)
    settings = kind.prepare(1, options, terminal.note)
    if as_json:
        terminal.print_json({"controller": controller, "archive": settings["archive"]})
    else:
        terminal.say(f"The image is ready: {settings['archive']}")
    return 0
