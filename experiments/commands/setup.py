"""`quorumlab setup`: what `make setup` does in a checkout, for an installed package."""

import subprocess
from importlib.resources import files

from controllers.registry import find_kind
from experiments import terminal
from placement import precompile
from testbed import tools
from topologies.errors import InputError

_IN_CONTAINERS = ("odl", "onos")


def setup(controller: str) -> int:
    kind = find_kind(controller)
    tools.require_linux()
    script = str(files("testbed") / "install.sh")
    for part in ["lab", *([controller] if controller in _IN_CONTAINERS else [])]:
        if subprocess.run(["bash", script, part], check=False).returncode:
            return InputError.exit_status  # It has said why.
    if problems := [text for tool in (*tools.LAB_TOOLS, *kind.tools) if (text := tool.problem())]:
        raise InputError(f"{'; '.join(problems)}. Install that in your system's own way.")
    terminal.note("Compiling the placement search, if it is not yet.")
    precompile.main()
    choice = "" if controller == "ryu" else f" --controller {controller}"
    terminal.say(f"Ready. Next: quorumlab doctor{choice}, or quorumlab run TPC{choice}")
    return 0
