"""Measures a campaign on a cluster: each machine gets its next run when it is free.

Dask counts threads, not machines, and would queue a run behind a busy one while another stands
idle. So runs wait here, and go out one at a time.
"""

import time
import uuid
from collections import Counter, defaultdict
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any

from analysis.campaign import RUNS
from experiments import terminal
from experiments.campaign import parcels
from experiments.campaign.cells import Cell
from experiments.campaign.cluster import Cluster, Worker
from experiments.campaign.errand import GRACE_S
from experiments.campaign.folder import CampaignFolder
from topologies.errors import InputError, LabError

WORKER_DEADLINE_S = 60
# A run that takes its worker with it must not take the whole cluster.
MOST_LOSSES = 3
_POLL_S = 0.3


@dataclass(frozen=True)
class _Away:
    cell: Cell
    worker: Worker
    ticket: str
    answer: Future[dict[str, Any]]

    @property
    def mishap(self) -> str | None:
        """Why no answer will come, if Dask knows."""
        if not self.answer.done():
            return None
        if self.answer.cancelled():
            return "Dask cancelled its task"
        error = self.answer.exception()
        return f"{type(error).__name__}: {error}" if error else None


class Dispatcher:
    def __init__(self, cluster: Cluster, folder: CampaignFolder) -> None:
        self._cluster, self._folder = cluster, folder
        self._waiting = folder.to_do()
        # By the machine's identity.
        self._away: dict[str, _Away] = {}
        self._losses: Counter[str] = Counter()
        # For each cell: the workers that lack something that it needs, and what.
        self._unfit: defaultdict[str, dict[Worker, str]] = defaultdict(dict)
        self._has_said_busy = False

    def check(self) -> None:
        if not self._cluster.workers() and self._cluster.refused:
            raise self._no_worker()
        self._await_worker()

    def _no_worker(self) -> InputError:
        reasons = " ".join(self._cluster.refused.values())
        remedy = f"Start one on each machine with `dask worker {self._cluster.address}`."
        return InputError(
            f"The scheduler at {self._cluster.address} has no worker that can run labs. "
            f"{reasons or remedy}"
        )

    def _await_worker(self) -> None:
        end = time.monotonic() + WORKER_DEADLINE_S
        if not self._cluster.workers():
            terminal.note(f"Waiting up to {WORKER_DEADLINE_S} s for a worker to join.")
        while not self._cluster.workers():
            if time.monotonic() > end:
                raise self._no_worker()
            time.sleep(_POLL_S)

    def measure(self) -> None:
        try:
            while self._waiting or self._away:
                # What has arrived is saved first, in case the scheduler has gone since.
                self._collect()
                workers = self._cluster.workers()
                for away in list(self._away.values()):
                    has_left = away.worker not in workers and not away.answer.done()
                    if has_left or away.mishap:
                        self._lose(away, away.mishap or "it has left the cluster")
                if workers:
                    self._hand_out(workers)
                elif self._waiting:
                    self._await_worker()
                time.sleep(_POLL_S)
        except KeyboardInterrupt:
            self._call_back()
            raise

    def _hand_out(self, workers: list[Worker]) -> None:
        for cell in [each for each in self._waiting if self._unfit[each.name].keys() >= {*workers}]:
            self._waiting.remove(cell)
            reasons = (f"On the {w}: {self._unfit[cell.name][w]}" for w in workers)
            self._folder.record(cell, InputError(f"No worker can run it. {' '.join(reasons)}"))
        for worker in workers:
            next_cell = None if worker.identity in self._away else self._next(worker, workers)
            if next_cell and self._cluster.is_free(worker):
                self._send(next_cell, worker)
        if self._waiting and not self._away and not self._has_said_busy:
            terminal.note("The machines are busy with other work. Waiting for one.")
            self._has_said_busy = True

    def _next(self, worker: Worker, workers: list[Worker]) -> Cell | None:
        """A run that began on this machine, or else one that no other machine has a claim to."""
        unclaimed = None
        for cell in self._waiting:
            if worker in (unfit := self._unfit[cell.name]):
                continue
            if (home := self._folder.home(cell)) == worker.machine:
                return cell
            if not any(each.machine == home and each not in unfit for each in workers):
                unclaimed = unclaimed or cell
        return unclaimed

    def _send(self, cell: Cell, worker: Worker) -> None:
        root, directory = self._folder.path, self._folder.begin(cell, worker.machine)
        files = [*parcels.files_in(directory.path), *(root / each.name for each in cell.inputs)]
        ticket = uuid.uuid4().hex
        order = {"ticket": ticket, "run": f"{RUNS}/{cell.name}", "files": parcels.pack(root, files)}
        self._away[worker.identity] = _Away(
            cell, worker, ticket, self._cluster.start(worker, order)
        )
        self._waiting.remove(cell)

    def _collect(self) -> None:
        for away in list(self._away.values()):
            if away.answer.done() and not away.mishap:
                self._receive(away, away.answer.result())
                # Only now, so that after Ctrl-C in between it is received again.
                del self._away[away.worker.identity]

    def _receive(self, away: _Away, answer: dict[str, Any]) -> None:
        cell, failure = away.cell, None
        if answer.get("is_unfit"):
            self._unfit[cell.name][away.worker] = answer["error"]
            terminal.warn(f"The {away.worker} cannot run {cell.name}: {answer['error']}")
        if answer.get("is_unfit") or answer.get("is_busy"):
            self._waiting.insert(0, cell)
            return
        if "error" in answer:
            is_input = answer["exit_status"] == InputError.exit_status
            failure = (InputError if is_input else LabError)(answer["error"])
        try:
            parcels.unpack(answer["files"], self._folder.directory(cell).path)
        except LabError as error:
            failure = error
        self._folder.record(cell, failure)
        if not failure and self._folder.result(cell).state != "finished":
            self._waiting.insert(0, cell)  # Its worker is shutting down.

    def _lose(self, away: _Away, cause: str) -> None:
        cell = away.cell
        del self._away[away.worker.identity]
        away.answer.cancel()
        self._losses[cell.name] += 1
        lost = f"The {away.worker} was lost ({cause})"
        if self._losses[cell.name] < MOST_LOSSES:
            terminal.warn(f"{lost}. {cell.name} will be run again.")
            self._waiting.insert(0, cell)
        else:
            remedy = "See the workers' logs, and whether they ran out of memory."
            error = LabError(f"{lost}, as were {MOST_LOSSES - 1} before it in this run. {remedy}")
            self._folder.record(cell, error)

    def _call_back(self) -> None:
        if not (away := list(self._away.values())):
            return
        terminal.note("Interrupted. Fetching the trials so far; Ctrl-C again skips that.")
        self._cluster.stop([each.worker for each in away], [each.ticket for each in away])
        end = time.monotonic() + GRACE_S + WORKER_DEADLINE_S
        while time.monotonic() < end and not all(each.mishap for each in self._away.values()):
            self._collect()
            time.sleep(_POLL_S)
