"""What a run under a stream of flows records, beyond what a survey does. A file format."""

import itertools
from typing import Annotated, Literal

from pydantic import Field, NonNegativeInt, model_validator

from analysis.records import Delay, FileName, Record
from analysis.survey.records import Milliseconds, Round, Step, Survey

Action = Literal[
    "kill", "restart", "freeze", "thaw", "isolate", "partition", "heal", "cut", "restore", "impair"
]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]

# The baseline is a trickle, so that no flow finds another in its way.
BASELINE_PER_S = 10
BASELINE_FLOWS = 20
STANDING_PER_S = 100


class Fault(Record):
    at_ms: Milliseconds
    action: Action
    # Whom it strikes: a member by its place, the leader, or the master of a switch.
    member: NonNegativeInt | None = None
    of_leader: bool = False
    master_of: NonNegativeInt | None = None
    link: tuple[NonNegativeInt, NonNegativeInt] | None = None
    # The sides of a partition. Members are ends from 0, and the switches follow them.
    sides: tuple[tuple[NonNegativeInt, ...], ...] = ()
    jitter_ms: Milliseconds = 0
    loss: Annotated[float, Field(ge=0, le=1)] = 0


class StreamPlan(Survey):
    """It has one pair of hosts, and the same placement in a setting for each rate."""

    # In the order of the settings' sites.
    member_names: list[str]
    rates_per_s: list[Positive]
    # Of the stream at each rate.
    duration_ms: Positive
    faults: list[Fault]

    @model_validator(mode="after")
    def _has_one_stream(self) -> "StreamPlan":
        members, switches = len(self.settings[0].sites), len(self.network.nodes)
        if (len(self.pairs), len(self.rates_per_s)) != (1, len(self.settings)):
            raise ValueError("a stream needs one pair, and a setting for each rate")
        links = {frozenset(link[:2]) for link in self.network.links}
        for fault in self.faults:
            if (
                (fault.member or 0) >= members
                or (fault.master_of or 0) >= switches
                or (fault.link and frozenset(fault.link) not in links)
                or max(itertools.chain(*fault.sides), default=0) >= members + switches
            ):
                raise ValueError("a fault names something that is not there")
        return self

    @property
    def members(self) -> list[str]:
        return self.member_names

    @property
    def moments(self) -> list[list[Fault]]:
        """The faults that begin each phase. The first phase has none."""
        return [
            [],
            *(list(group) for _, group in itertools.groupby(self.faults, lambda f: f.at_ms)),
        ]

    def rate_per_s(self, step: Step) -> float:
        return BASELINE_PER_S if step.is_baseline else self.rates_per_s[step.setting]

    def flows(self, step: Step) -> int:
        at_rate = round(self.rate_per_s(step) * self.duration_ms / 1000)
        return BASELINE_FLOWS if step.is_baseline else at_rate


class Phase(Record):
    """The time from one moment's faults to the next's. Times are on the capture's clock."""

    began_ns: int
    # When its faults were all in force.
    applied_ns: int
    ended_ns: int
    # For each of its faults, the member that it struck.
    struck: list[NonNegativeInt | None]
    # As read back at its end, from the members that have a majority.
    leader: NonNegativeInt | None
    # Measured under the stream, where nothing impairs them.
    delays: list[Delay]
    links: list[Delay]


class StreamRound(Round):
    # Flow n is an ARP request from this, followed by n in three bytes.
    prefix: str
    start_ns: int
    # The hosts' addresses, where one flow stands throughout.
    standing: tuple[str, str] | None
    phases: Annotated[list[Phase], Field(min_length=1)]
    # What each member's own copy held in the end.
    stores: FileName | None


class Stores(Record):
    # For each member: each MAC address of the stream, with the switches' numbers that saw it.
    members: list[dict[str, list[int]]]
