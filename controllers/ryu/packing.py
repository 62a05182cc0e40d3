"""Packs a member's Python code for a host, which then needs no packages of its own.

As a program it writes a .tar.gz to standard output, of whatever a member imports. Its argument,
if there is one, is the user's own application.
"""

import importlib
import subprocess
import sys
import tarfile
from collections.abc import Iterator
from importlib.metadata import files
from pathlib import Path

from topologies.errors import InputError

# What the user's application is called on a host.
APPLICATION = "own_application.py"
MODULES = ("controllers.ryu.member", "controllers.ryu.application")

_OURS = ("controllers", "topologies")


def pack(app: str | None) -> bytes:
    """In a process of its own, which has imported nothing else."""
    command = [sys.executable, "-B", "-P", "-m", __name__, *([app] if app else [])]
    done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, check=False)
    if done.returncode:
        cause = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise InputError(f"os-ken cannot be packed for the hosts ({cause}). Reinstall quorumlab.")
    return done.stdout


def _imported(app: str | None) -> Iterator[tuple[str, Path]]:
    before = {name.partition(".")[0] for name in sys.modules} - {*_OURS}
    for name in MODULES:
        importlib.import_module(name)
    if app:
        from controllers.ryu.own_application import load_module

        load_module(app)
    for name, module in list(sys.modules.items()):
        top, file = name.partition(".")[0], getattr(module, "__file__", None)
        if not file or top in before or top in sys.stdlib_module_names or top.startswith("_sysc"):
            continue
        path = Path(file)
        if top in _OURS:
            yield "/".join(path.parts[-name.count(".") - 1 - (path.stem == "__init__") :]), path
        elif name == top and path.stem == "__init__":
            # A library imports some of its parts only when it needs them.
            for part in path.parent.rglob("*"):
                inside = part.relative_to(path.parent)
                if part.suffix in (".py", ".so") and "tests" not in inside.parts:
                    yield f"{top}/{inside}", part
        elif name == top:
            yield f"{top}{path.suffix}", path
    # os-ken asks for its own version when it is imported.
    for entry in files("os-ken") or ():
        if entry.name == "METADATA":
            yield str(entry), Path(entry.locate())


def _main(app: str | None = None) -> None:
    # The user's application may print.
    output, sys.stdout = sys.stdout.buffer, sys.stderr
    with tarfile.open(fileobj=output, mode="w|gz", dereference=True) as archive:
        for name, path in dict(_imported(app)).items():
            archive.add(path, name)


if __name__ == "__main__":
    _main(*sys.argv[1:])
