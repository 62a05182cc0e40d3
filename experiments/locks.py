"""Keeps two commands, or two labs, from writing to one run directory."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from analysis.run_directory import JOURNAL, RunDirectory
from testbed import isolation
from testbed.file_locks import try_lock
from testbed.waiting import wait_for
from topologies.errors import InputError

LAB_FILE = "lab.pid"


@contextmanager
def _locking(path: Path) -> Iterator[bool]:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        yield try_lock(descriptor)
    finally:
        os.close(descriptor)


@contextmanager
def held_by_command(directory: RunDirectory) -> Iterator[None]:
    with _locking(directory.path) as taken:
        if not taken:
            raise InputError(f"{directory.path} is in use by another run. Wait for it to end.")
        yield


def has_command(directory: RunDirectory) -> bool:
    with _locking(directory.path) as taken:
        return not taken


def _identity(process: Path) -> str:
    """A process id can be used again, but not with the same start time in the same boot."""
    started = (process / "stat").read_text().rpartition(")")[2].split()[19]
    boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    return f"{process.name} {started} {boot}"


@contextmanager
def held_by_lab(directory: RunDirectory) -> Iterator[None]:
    """Wait for a killed command's lab to finish dying, then note which process this lab is."""
    with directory.create_file(JOURNAL).open("rb") as journal:
        wait_for(
            "an earlier lab of this run to end",
            lambda: try_lock(journal.fileno()),
            deadline_s=20,
            explain=lambda: "`quorumlab clean` ends it.",
        )
        note = directory.create_file(LAB_FILE)
        try:
            note.write_text(_identity(isolation.HOST_PROC / str(isolation.host_process_id())))
            yield
        finally:
            note.unlink()


def lab_process(directory: RunDirectory) -> int | None:
    """The first process of the directory's lab, if that very process is still there."""
    try:
        noted = (directory.path / LAB_FILE).read_text()
        process_id = int(noted.split()[0])
        return process_id if _identity(Path("/proc", str(process_id))) == noted else None
    except (OSError, ValueError, IndexError):
        return None
