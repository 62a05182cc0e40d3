"""Follows each flow of a stream through the capture, by its MAC address."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

from analysis.decoding import ARP_REPLY, ARP_REQUEST, PACKET_IN, PACKET_OUT, Packet
from analysis.survey.records import SurveyBlock
from analysis.survey.timing import host_tap

# Of a stream's flows, and of probes.
_OWN_PREFIXES = ("0a:", "06:51:")


@dataclass(frozen=True, slots=True)
class Update:
    """A packet-in, and the packet-out with which that member answered it."""

    switch: int
    member: int
    is_request: bool
    asked_ns: int
    answered_ns: int

    @property
    def reaction_ms(self) -> float:
        return (self.answered_ns - self.asked_ns) / 1e6


@dataclass(slots=True)
class Flow:
    """None means that it never got that far."""

    sent_ns: int | None = None
    # At the second host, and back at the first.
    arrived_ns: int | None = None
    answered_ns: int | None = None
    updates: list[Update] = field(default_factory=list)

    @property
    def setup_ms(self) -> float | None:
        if self.sent_ns is None or self.answered_ns is None:
            return None
        return (self.answered_ns - self.sent_ns) / 1e6


class Traces:
    def __init__(
        self, block: SurveyBlock, pair: tuple[int, int], packets: Iterable[Packet]
    ) -> None:
        self._flows: dict[str, Flow] = defaultdict(Flow)
        # When the frames of a standing flow were at a host, by their sender and that host's tap.
        self._standing: dict[tuple[str, str], list[int]] = defaultdict(list)
        self._taps = host_tap(pair[0]), host_tap(pair[1])
        switch_at = {address: n for n, address in enumerate(block.switch_addresses)}
        member_at = {address: n for n, address in enumerate(block.member_addresses)}
        asked: dict[tuple[str, int, int, str], int] = {}
        for packet in packets:
            if packet.arp:
                self._at_host(packet)
            elif packet.macs:
                self._standing[packet.source, packet.interface].append(packet.time_ns)
            switch = switch_at.get(packet.source, switch_at.get(packet.target))
            member = member_at.get(packet.source, member_at.get(packet.target))
            for message in packet.messages:
                mac = _streamed(message.macs)
                if switch is None or member is None or not message.arp or not mac:
                    continue
                key = mac, switch, member, message.arp
                if message.kind == PACKET_IN:
                    asked.setdefault(key, packet.time_ns)
                elif message.kind == PACKET_OUT and key in asked:
                    is_request = message.arp == ARP_REQUEST
                    update = Update(switch, member, is_request, asked.pop(key), packet.time_ns)
                    self._flows[mac].updates.append(update)

    def flows(self, prefix: str, count: int) -> dict[str, Flow]:
        macs = (f"{prefix}:{number.to_bytes(3).hex(':')}" for number in range(count))
        return {mac: self._flows[mac] for mac in macs}

    def updates(self, macs: Iterable[str]) -> list[Update]:
        return [update for mac in macs for update in self._flows[mac].updates]

    def standing(self, macs: tuple[str, str]) -> list[tuple[list[int], list[int]]]:
        """Forwards and in reverse: when frames were sent, and when they arrived."""
        return [
            (self._standing[mac, self._taps[side]], self._standing[mac, self._taps[1 - side]])
            for side, mac in enumerate(macs)
        ]

    def _at_host(self, packet: Packet) -> None:
        if mac := _streamed(packet.macs):
            flow, seen = self._flows[mac], (packet.arp, packet.interface)
            if seen == (ARP_REQUEST, self._taps[0]):
                flow.sent_ns = flow.sent_ns or packet.time_ns
            elif seen == (ARP_REQUEST, self._taps[1]):
                flow.arrived_ns = flow.arrived_ns or packet.time_ns
            elif seen == (ARP_REPLY, self._taps[0]):
                flow.answered_ns = flow.answered_ns or packet.time_ns


def _streamed(macs: Iterable[str]) -> str | None:
    return next((mac for mac in macs if mac.startswith(_OWN_PREFIXES)), None)
