"""Finds a survey's probes and pings in its captures, by their MAC addresses, and times them."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from analysis.decoding import (
    ARP_REPLY,
    ARP_REQUEST,
    FLOW_MOD,
    PACKET_IN,
    PACKET_OUT,
    Message,
    Packet,
)
from analysis.survey.records import Ping, Probe, Setting, SurveyBlock

_MAC = re.compile(rb"(?:[0-9a-f]{2}:){5}[0-9a-f]{2}")


def host_tap(switch: int) -> str:
    return f"host-{switch + 1}"


@dataclass(frozen=True)
class ProbeTiming:
    """None means that an end point is not in the capture."""

    # From the switch's PACKET_IN to its master's first PACKET_OUT or FLOW_MOD for the same frame.
    reaction_ms: float | None
    # From that PACKET_IN until the last of the other members acknowledges the update.
    spreading_ms: float | None


@dataclass(frozen=True)
class PingTiming:
    # On the first host's link, from its ARP request: to the ARP reply, and to the echo reply.
    arp_ms: float | None
    echo_ms: float | None
    # The switches that the request went through, from the first host's to the second's.
    path: tuple[int, ...] | None
    packet_ins: int
    # Those after the ARP request's flood and the first for its reply.
    late_packet_ins: int
    # With ONOS's fwd, in place of the first two; see `analysis.fwd`.
    fwd_ms: float | None = None

    @property
    def setup_ms(self) -> float | None:
        """What a prediction is compared with."""
        return self.arp_ms if self.fwd_ms is None else self.fwd_ms

    @property
    def flow_ms(self) -> float | None:
        """What a fingerprint is fitted to."""
        return self.echo_ms if self.fwd_ms is None else self.fwd_ms


@dataclass(frozen=True)
class _Sent:
    time_ns: int
    switch: int
    member: int
    message: Message


def _since_ms(start_ns: int | None, end_ns: int | None) -> float | None:
    return None if start_ns is None or end_ns is None else (end_ns - start_ns) / 1e6


class BlockTimer:
    """Everything that a block's captures show, by MAC address."""

    def __init__(
        self, block: SurveyBlock, packets: Iterable[Packet], echoes: Iterable[Packet] = ()
    ) -> None:
        switch_at = {address: n for n, address in enumerate(block.switch_addresses)}
        member_at = {address: n for n, address in enumerate(block.member_addresses)}
        self._members = len(member_at)
        self._sent: dict[str, list[_Sent]] = defaultdict(list)
        self._frames: dict[str, list[Packet]] = defaultdict(list)
        self._echoed: dict[str, dict[int, int]] = defaultdict(dict)
        for packet in packets:
            for mac in packet.macs:
                self._frames[mac].append(packet)
            switch = switch_at.get(packet.source, switch_at.get(packet.target))
            member = member_at.get(packet.source, member_at.get(packet.target))
            if switch is not None and member is not None:
                for message in packet.messages:
                    for mac in message.macs:
                        self._sent[mac].append(_Sent(packet.time_ns, switch, member, message))
        for packet in echoes:
            # It is captured twice, and first where it leaves.
            for found in _MAC.findall(packet.payload) if packet.source in member_at else ():
                self._echoed[found.decode()].setdefault(member_at[packet.source], packet.time_ns)

    def probe(self, probe: Probe, setting: Setting) -> ProbeTiming:
        own = [sent for sent in self._of_masters(probe.mac, setting) if sent.switch == probe.switch]
        asked_ns = next((s.time_ns for s in own if s.message.kind == PACKET_IN), None)
        answered_ns = next((s.time_ns for s in own if s.message.kind != PACKET_IN), None)
        echoed = self._echoed.get(probe.mac, {})
        others = [echoed.get(m) for m in range(self._members) if m != setting.masters[probe.switch]]
        spread_ns = None if None in others else max(filter(None, others), default=None)
        return ProbeTiming(_since_ms(asked_ns, answered_ns), _since_ms(asked_ns, spread_ns))

    def ping(
        self, ping: Ping, setting: Setting, neighbours: Mapping[tuple[int, int], int]
    ) -> PingTiming:
        first: dict[str | None, int] = {}
        for frame in self._frames[ping.source_mac]:
            if frame.interface == host_tap(ping.source):
                first.setdefault(frame.arp, frame.time_ns)
        asked = [
            s for s in self._of_masters(ping.source_mac, setting) if s.message.kind == PACKET_IN
        ]
        flood = [sent for sent in asked if sent.message.arp == ARP_REQUEST]
        return PingTiming(
            arp_ms=_since_ms(first.get(ARP_REQUEST), first.get(ARP_REPLY)),
            echo_ms=_since_ms(first.get(ARP_REQUEST), first.get(None)),
            path=_path(ping, flood, neighbours),
            packet_ins=len(asked),
            late_packet_ins=max(0, len(asked) - len(flood) - 1),
        )

    def fwd_ping(
        self, ping: Ping, setting: Setting, neighbours: Mapping[tuple[int, int], int]
    ) -> PingTiming:
        """The echo request's way alone: how often the reply reads from the leader is a race."""
        pair = {ping.source_mac, ping.target_mac}
        own = [s for s in self._of_masters(ping.source_mac, setting) if s.message.macs == pair]
        first = {(s.switch, s.message.kind): s.time_ns for s in reversed(own)}
        # A ping that was flooded arrives too, but it has set no flow up.
        end_ns = first.get((ping.target, PACKET_OUT)) if (ping.source, FLOW_MOD) in first else None
        asked = [s for s in own if s.message.kind == PACKET_IN and s.time_ns < (end_ns or 0)]
        path = _path(ping, asked, neighbours)
        return PingTiming(
            arp_ms=None,
            echo_ms=None,
            path=path,
            packet_ins=len(asked),
            late_packet_ins=max(0, len(asked) - len(path or asked)),
            fwd_ms=_since_ms(first.get((ping.source, PACKET_IN)), end_ns),
        )

    def reaction_ms(
        self, ping: Ping, setting: Setting, switch: int, arp: str | None
    ) -> float | None:
        """From the switch's first PACKET_IN for one of a ping's frames to its PACKET_OUT."""
        first = {
            sent.message.kind: sent.time_ns
            for sent in reversed(self._of_masters(ping.source_mac, setting))
            if (sent.switch, sent.message.arp) == (switch, arp)
        }
        return _since_ms(first.get(PACKET_IN), first.get(PACKET_OUT))

    def _of_masters(self, mac: str, setting: Setting) -> list[_Sent]:
        """Some controllers' standbys get every packet-in too."""
        return [sent for sent in self._sent[mac] if sent.member == setting.masters[sent.switch]]


def _path(
    ping: Ping, flood: Sequence[_Sent], neighbours: Mapping[tuple[int, int], int]
) -> tuple[int, ...] | None:
    """Follow the ports on which the request first arrived, back from the second host."""
    ports = {sent.switch: sent.message.port for sent in reversed(flood)}
    path = [ping.target]
    while path[-1] != ping.source:
        previous = neighbours.get((path[-1] + 1, ports.get(path[-1]) or 0))
        if previous is None or previous - 1 in path:
            return None
        path.append(previous - 1)
    return tuple(reversed(path))
