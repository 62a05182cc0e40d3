"""Asks things of a host's agent, from the command or from the lab."""

import signal
import socket
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from testbed.processes import log_tail
from testbed.remote.streams import Stream, in_background, receive, send, shut
from topologies.errors import LabError

_STOP_DEADLINE_S = 30


class Refused(OSError):
    """The agent tried, and this is the host's own error."""


def answer_on(stream: Stream) -> Any:
    answer = receive(stream)
    if "error" in answer:
        raise Refused(answer.get("errno"), answer["error"])
    return answer


class Agent:
    """Every call raises OSError on failure. `reach` gives a new stream to the agent."""

    def __init__(self, reach: Callable[[], Stream]) -> None:
        self._reach = reach

    def _begin(self, job: str, details: Mapping[str, object]) -> tuple[Stream, Any]:
        stream = self._reach()
        try:
            send(stream, {"job": job, **details})
            return stream, answer_on(stream)
        except BaseException:
            stream.close()
            raise

    def open(self, job: str, **details: object) -> Stream:
        return self._begin(job, details)[0]

    def connect(self, port: int) -> Stream:
        """To a port on the host's loopback. If nothing listens there, the stream just ends."""
        stream = self._reach()
        send(stream, {"job": "connect", "port": port})
        return stream

    def ask(self, job: str, **details: object) -> Any:
        stream, answer = self._begin(job, details)
        stream.close()
        return answer

    @contextmanager
    def holding(self, job: str, **details: object) -> Iterator[None]:
        """A door, which is shut again when the block has ended."""
        with closing(self.open(job, **details)) as stream:
            try:
                yield
            finally:
                shut(stream, socket.SHUT_WR)
                with suppress(OSError):
                    stream.recv(1)

    def run(self, arguments: Sequence[str], environment: Mapping[str, str]) -> tuple[int, str]:
        """A command's exit status and its output."""
        output = ""
        with closing(self.open("run", arguments=arguments, environment=environment)) as stream:
            while isinstance(message := receive(stream), str):
                output += message
        return message, output


class RemoteDaemon:
    """A long-lived process on a host. Its output is appended to a log here, as it comes."""

    def __init__(self, name: str, stream: Stream, log: Path) -> None:
        self.name = name
        self.log = log
        self._stream = stream
        self._status: int | None = None
        self._copier = in_background(self._copy_output)

    def check(self) -> None:
        if not self._copier.is_alive():
            how = "is out of reach" if self._status is None else f"ended with status {self._status}"
            raise LabError(f"{self.name} {how}. {log_tail(self.log)}")

    def send_signal(self, number: int) -> None:
        with suppress(OSError):  # It has ended, which `check` reports.
            send(self._stream, number)

    def stop(self) -> None:
        self.send_signal(signal.SIGKILL)
        self._copier.join(_STOP_DEADLINE_S)
        self._stream.close()

    def _copy_output(self) -> None:
        with self.log.open("ab", buffering=0) as log:
            while isinstance(message := receive(self._stream), str):
                log.write(message.encode())
        self._status = message
