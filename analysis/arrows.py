"""The messages of one flow setup, from its capture at both ends of every link."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from analysis.decoding import ARP_REPLY, ARP_REQUEST, PACKET_OUT, Packet
from analysis.measurements import TimedTrial
from analysis.records import Block

HOST_LANE = 0


@dataclass(frozen=True)
class Arrow:
    """Lanes are the first host, then each switch, then each member. Times start at the trial's."""

    source: int
    target: int
    sent_ms: float
    arrived_ms: float
    # OpenFlow's or ARP's name for it; empty between members, whose protocol is not decoded.
    label: str
    carries_update: bool = False


def _crossings(packets: Iterable[Packet]) -> Iterable[tuple[Packet, Packet]]:
    """Each segment where it was first seen, and where it was first seen after that."""
    seen: dict[tuple[str, ...], dict[str, Packet]] = {}
    for packet in packets:
        if packet.identity:
            seen.setdefault(packet.identity, {}).setdefault(packet.interface, packet)
    for copies in seen.values():
        if len(copies) == 2:
            sent, arrived = copies.values()
            yield sent, arrived


def control_arrows(
    packets: Sequence[Packet], block: Block, macs: set[str], start_ns: int, end_ns: float
) -> Iterator[Arrow]:
    addresses = [*block.switch_addresses, *block.member_addresses]
    lanes = {address: lane for lane, address in enumerate(addresses, start=1)}
    # As text, as bytes, and as Atomix writes a map's keys.
    marks = [
        form
        for mac in macs
        for digits in [mac.replace(":", "")]
        for form in (mac.encode(), bytes.fromhex(digits), digits.upper().encode())
    ]
    for sent, arrived in _crossings(packets):
        source, target = lanes.get(sent.source, 0), lanes.get(sent.target, 0)
        times_ms = (sent.time_ns - start_ns) / 1e6, (arrived.time_ns - start_ns) / 1e6
        if not (source and target and start_ns <= sent.time_ns and arrived.time_ns <= end_ns):
            continue
        if min(source, target) > block.switches:
            is_update = any(mark in sent.payload for mark in marks)
            yield Arrow(source, target, *times_ms, "", is_update)
        elif kinds := [m.kind for m in sent.messages if m.macs & macs]:
            yield Arrow(source, target, *times_ms, ", ".join(dict.fromkeys(kinds)))


def find_arrows(packets: Sequence[Packet], trial: TimedTrial) -> list[Arrow]:
    """Everything from the host's ARP request to the reply's return, in order of sending."""
    macs = {trial.record.source_mac, trial.record.target_mac}
    on_host = {p.arp: p.time_ns for p in reversed(packets) if p.arp and p.macs & macs}
    if ARP_REQUEST not in on_host or ARP_REPLY not in on_host:
        return []
    start_ns, end_ns = on_host[ARP_REQUEST], on_host[ARP_REPLY]
    end_ms = (end_ns - start_ns) / 1e6
    arrows = [
        Arrow(HOST_LANE, 1, 0, 0, ARP_REQUEST),
        Arrow(1, HOST_LANE, end_ms, end_ms, ARP_REPLY),
        *control_arrows(packets, trial.block, macs, start_ns, end_ns),
    ]
    return sorted(arrows, key=lambda arrow: arrow.sent_ms)


def find_fwd_arrows(packets: Sequence[Packet], trial: TimedTrial) -> list[Arrow]:
    """The echo request's way along the line, without the packet-ins to members that stand by."""
    pair = {trial.record.source_mac, trial.record.target_mac}
    seen = [
        (sent, arrived, message.kind)
        for sent, arrived in _crossings(packets)
        for message in sent.messages
        if message.macs == pair
    ]
    last = trial.block.switch_addresses[-1]
    end = next((p for _, p, kind in seen if (kind, p.target) == (PACKET_OUT, last)), None)
    if end is None:
        return []
    standby = set(trial.block.member_addresses) - {end.source}
    start_ns = min(sent.time_ns for sent, *_ in seen if sent.target not in standby)
    heard = [p for p in packets if not (p.messages and p.target in standby)]
    arrows = control_arrows(heard, trial.block, pair, start_ns, end.time_ns)
    return sorted(arrows, key=lambda arrow: arrow.sent_ms)
