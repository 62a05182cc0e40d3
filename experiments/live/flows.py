"""A live lab's timed flows, read from their captures."""

import statistics
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from analysis.arrows import control_arrows
from analysis.breakdown import Breakdown, Situation, Update, break_down, processing_ms
from analysis.decoding import Packet, read_capture
from analysis.records import Delay
from analysis.soundness import delay_faults
from analysis.survey.records import Ping, SurveyBlock
from analysis.survey.timing import BlockTimer


@dataclass(frozen=True)
class Message:
    """One that names the flow's hosts. Times start at the first one's."""

    sent_ms: float
    arrived_ms: float
    source: str
    target: str
    # OpenFlow's name for it, or "update" between members.
    kind: str


@dataclass(frozen=True)
class Flow:
    """A flow setup between two hosts that nobody had seen. None is a time that there is not."""

    source: str
    target: str
    answered: bool
    measured_ms: float | None
    predicted_ms: float | None
    # The prediction's parts: each question to a master, and the links between the switches.
    updates: tuple[Update, ...]
    links_ms: float
    source_mac: str
    target_mac: str
    # At the switches and the first host; and at the members too, which shows each packet twice.
    capture: Path
    trace: Path
    warnings: tuple[str, ...]


def _decode(path: Path, warnings: list[str], segments: bool = False) -> list[Packet]:
    # In a thread, because pyshark runs an event loop and a notebook's own is running already.
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(list, read_capture(path, warnings.append, segments=segments)).result()


class FlowReader:
    def __init__(self, addresses: Mapping[str, list[str]]) -> None:
        switches = len(addresses["switch_addresses"])
        self._block = SurveyBlock.model_validate(
            {"number": 1, "attempt": 1, "switches": switches, "capture": "none", "warm_ups": 0}
            | dict(addresses)
        )

    def tc_ms(self, capture: Path, pings: Sequence[Any], situation: Situation) -> float | None:
        timer = BlockTimer(self._block, _decode(capture, []))
        each = (processing_ms(break_down(timer, Ping(**p), situation, 1)) for p in pings)
        known = [value for value in each if value is not None]
        # The median: a lab that is being explored is seldom on an idle machine.
        return statistics.median(known) if known else None

    def flow(self, found: Mapping[str, Any], situation: Situation, tc_ms: float) -> Flow:
        ping, warnings = Ping(**found["ping"]), list[str]()
        timer = BlockTimer(self._block, _decode(Path(found["capture"]), warnings))
        breakdown = break_down(timer, ping, situation, tc_ms)
        return Flow(
            source=f"h{ping.source + 1}",
            target=f"h{ping.target + 1}",
            answered=ping.answered,
            measured_ms=breakdown.measured_ms,
            predicted_ms=breakdown.predicted_ms,
            updates=breakdown.updates,
            links_ms=breakdown.links_ms,
            source_mac=ping.source_mac,
            target_mac=ping.target_mac,
            capture=Path(found["capture"]),
            trace=Path(found["trace"]),
            warnings=(*warnings, *self._doubts(found, breakdown, situation)),
        )

    def messages(self, flow: Flow, members: Sequence[str]) -> tuple[Message, ...]:
        names, packets = ["", *self._switches, *members], _decode(flow.trace, [], segments=True)
        macs, start_ns = {flow.source_mac, flow.target_mac}, packets[0].time_ns if packets else 0
        arrows = control_arrows(packets, self._block, macs, start_ns, float("inf"))
        own = sorted((a for a in arrows if a.label or a.carries_update), key=lambda a: a.sent_ms)
        return tuple(
            Message(
                a.sent_ms - own[0].sent_ms,
                a.arrived_ms - own[0].sent_ms,
                names[a.source],
                names[a.target],
                a.label or "update",
            )
            for a in own
        )

    def _doubts(
        self, found: Mapping[str, Any], breakdown: Breakdown, situation: Situation
    ) -> Iterator[str]:
        ends = ["the router", *situation.members, *self._switches]
        delays = (Delay(**delay) for delay in found["delays"])
        if faults := list(delay_faults(delays, ends.__getitem__)):
            yield f"{len(faults)} delays were not as asked, such as {faults[0][1]}."
        if drops := found["capture_drops"]:
            yield f"The capture missed {drops} frames."
        if breakdown.updates and (late := breakdown.late_packet_ins):
            yield f"Packet-ins that outran their rules, for which the model has no term: {late}."

    @property
    def _switches(self) -> list[str]:
        return [f"s{number}" for number in range(1, self._block.switches + 1)]
