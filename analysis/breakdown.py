"""One flow setup, question by question: what its capture shows, beside what the model says."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from analysis.decoding import ARP_REPLY, ARP_REQUEST
from analysis.fwd import fwd_flow_setup
from analysis.records import Application
from analysis.survey.records import Network, Ping, Setting
from analysis.survey.timing import BlockTimer
from placement.model import RoundTrips, UpdateDelays, majority_delay_ms


@dataclass(frozen=True)
class Update:
    """A switch's question to its master. Each predicted term is there and back."""

    switch: str
    master: str
    # "ARP request", "ARP reply" or, with ONOS's fwd, "echo request".
    packet: str
    switch_ms: float
    leader_ms: float
    majority_ms: float
    processing_ms: float
    # From the switch's PACKET_IN to its master's first answer.
    measured_ms: float | None

    @property
    def predicted_ms(self) -> float:
        return self.switch_ms + self.leader_ms + self.majority_ms + self.processing_ms


@dataclass(frozen=True)
class Breakdown:
    measured_ms: float | None
    # Empty where the model has nothing to say.
    updates: tuple[Update, ...]
    links_ms: float
    # Packet-ins for which the model has no term.
    late_packet_ins: int

    @property
    def predicted_ms(self) -> float | None:
        return self.links_ms + sum(u.predicted_ms for u in self.updates) if self.updates else None


@dataclass(frozen=True)
class Situation:
    """What a flow's prediction rests on. Members go by position."""

    network: Network
    setting: Setting
    members: Sequence[str]
    leader: int | None
    running: Sequence[int]
    trips: RoundTrips
    # None where the application's flow setup has no formula.
    application: Application | None

    def update_delays(self, switch: int) -> UpdateDelays | None:
        """None if its master cannot answer. Only running members count towards a majority."""
        master, between_ms = self.setting.masters[switch], self.setting.member_delays_ms
        switch_ms = self.setting.switch_delays_ms[switch][master]
        if master not in self.running:
            return None
        if not (self.trips.leader or self.trips.majority or self.application == "fwd"):
            return UpdateDelays(switch_ms, 0, 0)
        if self.leader is None:
            return None
        majority_ms = majority_delay_ms(
            [
                delay_ms if member in self.running else math.inf
                for member, delay_ms in enumerate(between_ms[self.leader])
                if member != self.leader
            ]
        )
        delays = UpdateDelays(switch_ms, between_ms[master][self.leader], majority_ms)
        return delays if math.isfinite(majority_ms) else None


def break_down(timer: BlockTimer, ping: Ping, situation: Situation, tc_ms: float) -> Breakdown:
    network, setting = situation.network, situation.setting
    is_fwd = situation.application == "fwd"
    timing = (timer.fwd_ping if is_fwd else timer.ping)(ping, setting, network.wiring.neighbours())
    path = timing.path or [
        switch - 1 for switch in network.wiring.tree_path(ping.source + 1, ping.target + 1)
    ]
    links_ms = sum(network.topology.neighbours[a][b] for a, b in itertools.pairwise(path))
    updates = _updates(
        path, situation, tc_ms, lambda switch, arp: timer.reaction_ms(ping, setting, switch, arp)
    )
    return Breakdown(
        timing.setup_ms, tuple(updates), links_ms * (1 if is_fwd else 2), timing.late_packet_ins
    )


def _updates(
    path: Sequence[int],
    situation: Situation,
    tc_ms: float,
    measured_ms: Callable[[int, str | None], float | None],
) -> list[Update]:
    if situation.application is None:
        return []
    is_fwd, trips, updates = situation.application == "fwd", situation.trips, []
    # fwd reads the destination from the leader when its master first meets the packet.
    masters = situation.setting.masters
    reader = next(switch for switch in path if masters[switch] == masters[path[-1]])
    questions: list[tuple[int, str | None]] = [(s, None if is_fwd else ARP_REQUEST) for s in path]
    for switch, arp in questions if is_fwd else [*questions, (path[-1], ARP_REPLY)]:
        if (delays := situation.update_delays(switch)) is None:
            return []
        if is_fwd and switch == reader:
            step = fwd_flow_setup([delays], tc_ms)
            terms = step.switch_ms, step.leader_ms, step.majority_ms, step.processing_ms
        else:
            terms = (
                2 * trips.switch * delays.switch_ms,
                2 * trips.leader * delays.leader_ms,
                2 * trips.majority * delays.majority_ms,
                tc_ms,
            )
        master, packet = situation.members[masters[switch]], arp or "echo request"
        updates.append(Update(f"s{switch + 1}", master, packet, *terms, measured_ms(switch, arp)))
    return updates


def processing_ms(baseline: Breakdown) -> float | None:
    """The t_c that a baseline flow shows, given its breakdown for a t_c of 1 ms."""
    if baseline.measured_ms is None or baseline.predicted_ms is None:
        return None
    steps = sum(update.processing_ms for update in baseline.updates)
    return 1 + (baseline.measured_ms - baseline.predicted_ms) / steps
