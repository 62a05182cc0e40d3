"""Starts a live lab's first process, and calls it from outside as the user."""

import json
import socket
import subprocess
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection
from multiprocessing.reduction import send_handle
from pathlib import Path
from typing import Any

from testbed.processes import log_tail
from topologies.errors import InputError, LabError

_END_DEADLINE_S = 60


class LabConnection:
    """The lab ends when this is closed, or when this process does, in whatever way."""

    def __init__(self, log: Path, needs_root: bool, progress: Callable[[str], None]) -> None:
        from testbed import isolation  # Needs Linux.

        self._log, self._progress = log, progress
        self._unanswered = 0
        keep = ["PATH", "DISPLAY", "XAUTHORITY"]
        command = isolation.command("experiments.live.worker", [], keep=keep, needs_root=needs_root)
        ours, theirs = socket.socketpair()
        with theirs, log.open("ab") as errors:
            # sudo passes on no descriptor but these three. And in a process group of its own, the
            # lab outlives the Ctrl-C that ends a ping or a notebook's cell.
            self._process = subprocess.Popen(
                command,
                stdin=subprocess.PIPE,
                stdout=theirs.fileno(),
                stderr=errors,
                process_group=0,
            )
        self._channel = Connection(ours.detach())

    def call(self, name: str, *arguments: object) -> Any:
        """A method of `experiments.live.steering.Steering`."""
        self.ask(name, arguments)
        return self.answer()

    def ask(self, name: str, arguments: Sequence[object], descriptors: Sequence[int] = ()) -> None:
        if self._channel.closed:
            raise InputError("This lab has been closed. Start another with `up`.")
        with suppress(OSError):  # `answer` says that it has gone.
            self._channel.send_bytes(json.dumps([name, arguments, len(descriptors)]).encode())
            for descriptor in descriptors:
                send_handle(self._channel, descriptor, 0)
        self._unanswered += 1

    def answer(self, deadline_s: float | None = None) -> Any:
        """To the last call. Those that Ctrl-C cut short went on in the lab, and come first."""
        end_s = None if deadline_s is None else time.monotonic() + deadline_s
        while self._unanswered:
            if not self._channel.poll(end_s and max(0, end_s - time.monotonic())):
                raise TimeoutError
            try:
                kind, content = json.loads(self._channel.recv_bytes())
            except (EOFError, OSError):
                raise LabError(f"The lab has ended. {log_tail(self._log)}") from None
            if kind == "progress":
                self._progress(content)
                continue
            self._unanswered -= 1
            if not self._unanswered:
                if kind == "result":
                    return content
                raise (InputError if kind == InputError.__name__ else LabError)(content)
        return None

    def interrupt(self) -> None:
        """As Ctrl-C would the Mininet command that is running."""
        assert self._process.stdin
        with suppress(OSError):
            self._process.stdin.write(b"\n")
            self._process.stdin.flush()

    def close(self) -> None:
        assert self._process.stdin
        with suppress(OSError):
            self._process.stdin.close()
        self._channel.close()
        try:
            self._process.wait(_END_DEADLINE_S)
        except subprocess.TimeoutExpired:
            raise LabError(f"Waited {_END_DEADLINE_S} s for the lab to end.") from None
