"""Starts a lab for a run directory, and follows it from outside as the user."""

import json
import subprocess
from collections.abc import Generator, Mapping
from contextlib import suppress
from typing import Any

from analysis.run_directory import RunDirectory
from experiments.run_kinds import needs_root, open_run
from testbed import isolation
from testbed.processes import log_tail
from topologies.errors import InputError, LabError

_END_DEADLINE_S = 30


def lab_events(
    directory: RunDirectory, settings: Mapping[str, str]
) -> Generator[dict[str, Any], None, None]:
    """The worker's events. No trial starts while the caller handles one.

    Close the iterator to end the lab early.
    """
    log = directory.create_file("logs/lab.log")
    arguments = [str(directory.path.resolve()), json.dumps(dict(settings))]
    as_root = needs_root(open_run(directory).plan())
    with log.open("ab") as errors:
        worker = subprocess.Popen(
            isolation.command("experiments.worker", arguments, keep=["PATH"], needs_root=as_root),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=errors,
        )
    assert worker.stdin
    assert worker.stdout
    try:
        for line in worker.stdout:
            event = json.loads(line)
            if event["event"] == "done":
                return
            if event["event"] == "error":
                is_input = event["exit_status"] == InputError.exit_status
                raise (InputError if is_input else LabError)(event["message"])
            yield event
            with suppress(BrokenPipeError):
                worker.stdin.write(b"\n")
                worker.stdin.flush()
        raise LabError(f"The lab ended before its trials did. {log_tail(log)}")
    finally:
        with suppress(BrokenPipeError):
            worker.stdin.close()
        worker.stdout.close()
        try:
            worker.wait(_END_DEADLINE_S)
        except subprocess.TimeoutExpired:
            raise LabError(
                f"Waited {_END_DEADLINE_S} s for the lab to end. "
                f"`quorumlab clean {directory.path}` ends it."
            ) from None
