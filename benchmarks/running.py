"""The two ways in which a benchmark gets a lab."""

import json
import os
import subprocess
import sys
from pathlib import Path

from analysis.measurements import MeasurementReader
from analysis.results import RunResult, analyse
from analysis.run_directory import RunDirectory
from testbed import isolation


def move_into_lab(module: str) -> None:
    """Start this benchmark again as a lab's first process, unless it is one already."""
    if not isolation.is_inside():
        os.environ["PYTHONPATH"] = str(Path(__file__).parent.parent)
        command = isolation.command(module, sys.argv[1:], keep=["PYTHONPATH"])
        os.execvp(command[0], command)


def start_run(*arguments: str) -> subprocess.Popen[bytes]:
    """`quorumlab run`, as a user would start it."""
    command = [str(Path(sys.executable).with_name("quorumlab")), "run", *arguments, "--json"]
    return subprocess.Popen(command, stdout=subprocess.PIPE)


def directory_of(run: subprocess.Popen[bytes]) -> Path:
    summary = json.loads(run.communicate()[0])
    if "error" in summary:
        sys.exit(run.returncode)
    return Path(summary["directory"])


def result_of(directory: Path) -> RunResult:
    return analyse(MeasurementReader(RunDirectory(directory)).read())
