"""What a campaign calls on a Dask worker. Arguments and answers are plain data."""

import asyncio
import json
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from distributed import Status, Worker, get_worker

from experiments.campaign import machine, parcels
from testbed import tools
from testbed.processes import log_tail
from topologies.errors import InputError, LabError

_stopped: set[str] = set()


def _errand(
    folder: Path, arguments: Sequence[str], is_wanted: Callable[[], bool], held: Sequence[int] = ()
) -> dict[str, Any]:
    log = folder / "errand.log"
    with (
        log.open("wb") as errors,
        tempfile.TemporaryFile(dir=folder) as output,
        subprocess.Popen(
            [sys.executable, "-P", "-m", "experiments.campaign.errand", *arguments],
            cwd=folder,
            stdin=subprocess.PIPE,
            stdout=output,
            stderr=errors,
            pass_fds=held,
            # Without a terminal, sudo fails where it would wait for a password that nobody types.
            start_new_session=True,
        ) as process,
    ):
        assert process.stdin
        while process.poll() is None:
            if not is_wanted():
                process.stdin.close()
            try:
                process.wait(0.5)
            except subprocess.TimeoutExpired:
                continue
        output.seek(0)
        if line := output.read():
            return dict(json.loads(line))
    cause = f"The run's process ended with status {process.returncode}. {log_tail(log)}"
    return {"error": cause, "exit_status": LabError.exit_status}


async def describe(dask_worker: Worker) -> dict[str, Any]:
    """Its machine's `name` and `identity`, and an `error` if it cannot run labs."""
    try:
        tools.require_linux()
    except InputError as error:
        return {"name": machine.name(), "error": str(error)}
    with tempfile.TemporaryDirectory(dir=dask_worker.local_directory) as folder:
        # This is called on the worker's event loop, which must go on answering the scheduler.
        outcome = await asyncio.to_thread(_errand, Path(folder), [], lambda: True)
    return {"name": machine.name(), "identity": machine.identity(), **outcome}


def is_free(dask_worker: Worker) -> bool:
    """Whether a run would start at once. If not, another machine may get to it sooner."""
    if dask_worker.status != Status.running:
        return False
    if turn := machine.take_turn():
        turn.close()
    return bool(turn) and dask_worker.state.executing_count < dask_worker.state.nthreads


def stop(tickets: Sequence[str]) -> None:
    """Have these runs end in good order, and answer with their trials so far."""
    _stopped.update(tickets)


def measure(order: dict[str, Any]) -> dict[str, Any]:
    """What the errand says and the run directory's `files`, or else `is_busy`."""
    worker = get_worker()
    key = worker.get_current_task()

    def is_wanted() -> bool:
        # Dask cannot interrupt a task. It marks it once the campaign has gone, even by SIGKILL.
        task = worker.state.tasks.get(key)
        is_cancelled = task is None or task.state == "cancelled"
        is_closing = worker.status in (Status.closing, Status.closed, Status.failed)
        return not (is_cancelled or is_closing or order["ticket"] in _stopped)

    if not (turn := machine.take_turn()):
        return {"is_busy": True}
    with turn, tempfile.TemporaryDirectory(dir=worker.local_directory) as name:
        folder, run = Path(name), Path(name, order["run"])
        parcels.unpack(order["files"], folder)
        # The errand holds the turn too, so that it lasts until a killed worker's lab has ended.
        outcome = _errand(folder, [str(run)], is_wanted, [turn.fileno()])
        return outcome | {"files": parcels.pack(run, parcels.files_in(run))}
