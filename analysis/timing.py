"""Finds each trial in its capture, by its MAC addresses, and times it."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from analysis.decoding import (
    ARP_REPLY,
    ARP_REQUEST,
    FLOW_MOD,
    PACKET_IN,
    PACKET_OUT,
    Packet,
)
from analysis.records import Block, Trial

_HOST = 0


@dataclass(frozen=True)
class _Event:
    time_ns: int
    # The switch's number, or _HOST for a frame on the first host's link.
    place: int
    kind: str | None
    arp: str | None
    macs: frozenset[str]


@dataclass(frozen=True)
class Timing:
    """What the capture shows of a trial. None means that an end point is not in it."""

    # The paper's end points: from the first switch's PACKET_IN for the ARP request to the first
    # FLOW_MOD or PACKET_OUT that the reply causes there.
    setup_ms: float | None = None
    # The ARP round trip on the first host's link.
    host_ms: float | None = None
    # The part of `setup_ms` between a PACKET_OUT and the next PACKET_IN: switches and hosts.
    forwarding_ms: float | None = None
    packet_ins: int = 0
    # Beyond the model's one for each switch and one for the reply.
    extra_packet_ins: int = 0


def _between_ms(start: _Event | None, end: _Event | None) -> float | None:
    return (end.time_ns - start.time_ns) / 1e6 if start and end else None


def _time(events: Sequence[_Event], trial: Trial, switches: int) -> Timing:
    first: dict[tuple[int, str | None, str | None], _Event] = {}
    for event in events:
        # Only a rule that names the replier can be the reply's doing.
        if event.kind != FLOW_MOD or trial.target_mac in event.macs:
            first.setdefault((event.place, event.kind, event.arp), event)
    ends = [first.get((1, FLOW_MOD, None)), first.get((1, PACKET_OUT, ARP_REPLY))]
    end = min(filter(None, ends), key=lambda event: event.time_ns, default=None)
    hops = [
        _between_ms(
            first.get((switch, PACKET_OUT, ARP_REQUEST)),
            first.get((switch + 1, PACKET_IN, ARP_REQUEST))
            if switch < switches
            else first.get((switch, PACKET_IN, ARP_REPLY)),
        )
        for switch in range(1, switches + 1)
    ]
    packet_ins = sum(event.kind == PACKET_IN for event in events)
    return Timing(
        setup_ms=_between_ms(first.get((1, PACKET_IN, ARP_REQUEST)), end),
        host_ms=_between_ms(
            first.get((_HOST, None, ARP_REQUEST)), first.get((_HOST, None, ARP_REPLY))
        ),
        forwarding_ms=None if None in hops else sum(hop or 0.0 for hop in hops),
        packet_ins=packet_ins,
        extra_packet_ins=max(0, packet_ins - switches - 1),
    )


def _time_fwd(events: Sequence[_Event], trial: Trial, switches: int) -> Timing:
    """From the first switch's PACKET_IN for the echo request to the last one's PACKET_OUT of it."""
    first: dict[tuple[int, str | None], _Event] = {}
    for event in events:
        if not event.arp and event.macs == {trial.source_mac, trial.target_mac}:
            first.setdefault((event.place, event.kind), event)
    hops = [
        _between_ms(first.get((switch, PACKET_OUT)), first.get((switch + 1, PACKET_IN)))
        for switch in range(1, switches)
    ]
    # A ping that was flooded arrives too, but it has set no flow up.
    end = first.get((switches, PACKET_OUT)) if (1, FLOW_MOD) in first else None
    packet_ins = sum(event.kind == PACKET_IN for event in events)
    return Timing(
        setup_ms=_between_ms(first.get((1, PACKET_IN)), end),
        forwarding_ms=None if None in hops else sum(hop or 0.0 for hop in hops),
        packet_ins=packet_ins,
        # Each switch reports the request and the reply, after three announcements of the hosts.
        extra_packet_ins=max(0, packet_ins - 2 * switches - 3),
    )


def time_trials(
    packets: Iterable[Packet],
    block: Block,
    trials: Sequence[Trial],
    master_address: str,
    application: str = "reference",
) -> list[Timing]:
    """One timing for each trial, from the master's traffic alone."""
    switch_at = {address: n for n, address in enumerate(block.switch_addresses, start=1)}
    trial_of = {mac: n for n, t in enumerate(trials) for mac in (t.source_mac, t.target_mac)}
    events: dict[int, list[_Event]] = defaultdict(list)
    for packet in packets:
        found = []
        if packet.arp:
            found = [_Event(packet.time_ns, _HOST, None, packet.arp, packet.macs)]
        elif master_address in (packet.source, packet.target) and (
            switch := switch_at.get(packet.source) or switch_at.get(packet.target)
        ):
            found = [_Event(packet.time_ns, switch, m.kind, m.arp, m.macs) for m in packet.messages]
        for event in found:
            for number in {trial_of[mac] for mac in event.macs if mac in trial_of}:
                events[number].append(event)
    time = _time_fwd if application == "fwd" else _time
    return [time(events[n], trial, block.switches) for n, trial in enumerate(trials)]
