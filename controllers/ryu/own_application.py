"""Loads a user's own os-ken application. As a program, it says why a file cannot be one."""

import importlib.util
import inspect
import sys
import traceback
from pathlib import Path
from typing import Any

from os_ken.base.app_manager import OSKenApp
from os_ken.ofproto import ofproto_v1_3 as openflow

from topologies.errors import InputError

_MODULE = "own_application"


def load_module(file: str) -> str:
    """Import the file, which may import its neighbours, and return the name of its module."""
    # Last, so that a neighbour called `queue.py` cannot stand in for a library.
    sys.path.append(str(Path(file).parent))
    specification = importlib.util.spec_from_file_location(_MODULE, file)
    assert specification
    assert specification.loader
    module = sys.modules[_MODULE] = importlib.util.module_from_spec(specification)
    try:
        specification.loader.exec_module(module)
    except (Exception, SystemExit) as error:
        if isinstance(error, ImportError) and (error.name or "").partition(".")[0] == "ryu":
            raise InputError(
                "it imports ryu, and the controller is Ryu's fork os-ken. Replace `ryu` with "
                "`os_ken`, and `RyuApp` with `OSKenApp`."
            ) from None
        frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename == file]
        where = f" at line {frames[-1].lineno}" if frames else ""
        raise InputError(f"importing it fails{where} ({type(error).__name__}: {error}).") from None
    classes: list[Any] = [
        each
        for _, each in inspect.getmembers(module, inspect.isclass)
        if issubclass(each, OSKenApp) and each.__module__ == _MODULE
    ]
    if len(classes) != 1:
        raise InputError(f"it must define one subclass of OSKenApp, and defines {len(classes)}.")
    if openflow.OFP_VERSION not in (classes[0].OFP_VERSIONS or [openflow.OFP_VERSION]):
        raise InputError("the switches speak only OpenFlow 1.3. Add that to its OFP_VERSIONS.")
    return _MODULE


if __name__ == "__main__":
    try:
        load_module(sys.argv[1])
    except InputError as problem:
        sys.exit(f"\n{' '.join(str(problem).split())}")
