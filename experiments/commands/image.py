"""`quorumlab image build`: does ahead of time what a controller's first run would do."""

from collections.abc import Mapping

from controllers.registry import find_kind
from experiments import terminal
from testbed import tools
from topologies.errors import InputError


def build(controller: str, options: Mapping[str, str], as_json: bool) -> int:
    kind = find_kind(controller)
    tools.require_linux()
    tools.require(kind.tools)
    settings = kind.prepare(1, options, terminal.note)
    if "archive" not in settings:
        raise InputError(
            f"The controller {controller} has no image to build. Try `quorumlab image build odl`."
        )
    if as_json:
        terminal.print_json({"controller": controller, "archive": settings["archive"]})
    else:
        terminal.say(f"The image is ready: {settings['archive']}")
    return 0
