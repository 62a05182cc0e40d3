"""Reads and writes a run directory, in steps that survive a kill at any moment."""

import json
import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeVar

from pydantic import ValidationError

from analysis.records import FORMAT, Manifest, Record, Trial
from topologies.errors import InputError
from topologies.textfile import read_text

MANIFEST = "manifest.json"
JOURNAL = "journal.jsonl"
PARTIAL_SUFFIX = ".partial"

# The kind of a manifest that names none.
LINE = "line"

R = TypeVar("R", bound=Record)

_LIMIT_BYTES = 1 << 29


def slug(name: str) -> str:
    """A user's name as a part of a file name that is safe on every system."""
    return re.sub(r"[^A-Za-z0-9_]+", "-", name).strip("-")[:40] or "scenario"


def _first_complaint(error: ValidationError) -> str:
    first = error.errors()[0]
    return f"{'.'.join(map(str, first['loc']))}: {first['msg']}".removeprefix(": ")


class RunDirectory:
    def __init__(self, path: Path) -> None:
        self.path = path

    def create_file(self, name: str) -> Path:
        """Make sure that the file exists, and that it belongs to the directory's owner."""
        path = self.path / name
        if not path.parent.exists():
            path.parent.mkdir()
            self._hand_over(path.parent)
        path.touch()
        self._hand_over(path)
        return path

    @contextmanager
    def replacing(self, name: str) -> Iterator[Path]:
        """A path to write to, which takes the file's place only once it is whole."""
        partial = self.create_file(name + PARTIAL_SUFFIX)
        try:
            yield partial
            partial.replace(self.path / name)
        except OSError as error:
            error.filename = error.filename or str(self.path / name)  # A failed write names none.
            raise
        finally:
            partial.unlink(missing_ok=True)

    def write_manifest(self, manifest: Record) -> None:
        with self.replacing(MANIFEST) as path, path.open("w", encoding="utf-8") as file:
            file.write(manifest.model_dump_json(indent=1) + "\n")
            file.flush()
            os.fsync(file.fileno())

    def kind(self) -> str:
        """What sort of run this is, which says how to `read` it."""
        return str(self._document().get("kind", LINE))

    def read_manifest(self) -> Manifest:
        """That of a run on a line of switches."""
        return self.read(Manifest)

    def read(self, model: type[R]) -> R:
        try:
            return model.model_validate(self._document())
        except ValidationError as error:
            raise self._damaged(_first_complaint(error)) from None

    def _document(self) -> dict[str, object]:
        path = self.path / MANIFEST
        if not path.is_file():
            raise InputError(
                f"{self.path} is not a run directory: it has no {MANIFEST}. "
                "Name one such as results/TPC/latest."
            )
        try:
            document = json.loads(read_text(path, _LIMIT_BYTES, warn=lambda _: None))
        except (json.JSONDecodeError, RecursionError) as error:
            raise self._damaged(str(error)) from None
        if not isinstance(document, dict):
            raise self._damaged("it is not a JSON object")
        if isinstance(version := document.get("format"), int) and version > FORMAT:
            raise InputError(
                f"{path} has format {version}, and this release reads up to {FORMAT}. "
                "Upgrade quorumlab."
            )
        return document

    def _damaged(self, cause: str) -> InputError:
        return InputError(
            f"{self.path / MANIFEST} is damaged ({cause}). "
            "Restore the file from a copy, or start a new run."
        )

    def append_trial(self, trial: Record) -> None:
        with self.create_file(JOURNAL).open("ab") as file:
            file.write(trial.model_dump_json().encode() + b"\n")
            file.flush()
            os.fsync(file.fileno())

    def end_unfinished_line(self) -> None:
        """A kill or a full disk can leave half a line, which must not swallow the next one."""
        journal = self.create_file(JOURNAL)
        if journal.read_bytes()[-1:] not in (b"", b"\n"):
            with journal.open("ab") as file:
                file.write(b"\n")

    def read_trials(self, warn: Callable[[str], None]) -> list[Trial]:
        return self.read_journal(Trial, warn)

    def read_journal(self, model: type[R], warn: Callable[[str], None] = lambda _: None) -> list[R]:
        path = self.path / JOURNAL
        trials = []
        lines = read_text(path, _LIMIT_BYTES, warn).split("\n") if path.exists() else []
        for number, line in enumerate(lines, start=1):
            try:
                if line.strip():
                    trials.append(model.model_validate_json(line))
            except ValidationError:
                warn(f"Line {number} of {JOURNAL} is not a whole trial, and counts as not run.")
        return trials

    def _hand_over(self, path: Path) -> None:
        if hasattr(os, "geteuid") and os.geteuid() == 0:
            owner = self.path.stat()
            give_to(path, owner.st_uid, owner.st_gid)


def give_to(path: Path, user: int, group: int) -> None:
    # Shared folders of virtual machines, and FAT, have one owner and refuse to change it. In a
    # rootless lab the files are the user's already, and other groups have no number.
    with suppress(OSError):
        os.chown(path, user, group, follow_symlinks=False)
