"""The ways that frames take through the middle of a network, and what is done to them there."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol


@dataclass(frozen=True)
class Port:
    """An interface in the middle of a network and, among more than two, the machine behind it."""

    interface: str
    mac: str = ""
    address: str = ""


# Ports that reach each other. Only a group's first port may route for other addresses.
Groups = Sequence[Sequence[Port]]


class Lane(NamedTuple):
    """One direction between two ports of a group, with a queue of its own."""

    source: Port
    target: Port
    # If given, only what goes to or comes from this address behind the group's first port.
    behind: str = ""


def lanes_of(groups: Groups) -> list[Lane]:
    return [Lane(*pair) for group in groups for pair in itertools.permutations(group, 2)]


class Treatment(NamedTuple):
    """The default passes every frame on at once."""

    delay_ms: float = 0.0
    # Each frame's delay varies evenly by up to this much either way.
    jitter_ms: float = 0.0
    # The share of frames that is dropped on purpose.
    loss: float = 0.0


class DelayBackend(Protocol):
    name: str

    def treat(self, lanes: Mapping[Lane, Treatment]) -> None:
        """Change these lanes in place, never reordering their frames."""

    def lost_frames(self) -> int:
        """How many frames it has dropped so far without being told to."""

    def close(self) -> None: ...
