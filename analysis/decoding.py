"""Turns a capture into OpenFlow messages and ARP frames, through pyshark."""

import asyncio
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Any, ClassVar

from pyshark import FileCapture
from pyshark.tshark.tshark import TSharkNotFoundException

from topologies.errors import InputError

PACKET_IN, PACKET_OUT, FLOW_MOD = "PACKET_IN", "PACKET_OUT", "FLOW_MOD"
ARP_REQUEST, ARP_REPLY = "ARP request", "ARP reply"

_KINDS = {"10": PACKET_IN, "13": PACKET_OUT, "14": FLOW_MOD}
_ARP = {"1": ARP_REQUEST, "2": ARP_REPLY}
_ADD = "0"
# Set here because the reader's own Wireshark preferences would apply otherwise.
_PREFERENCES = {
    "tcp.desegment_tcp_streams": "TRUE",
    "tcp.reassemble_out_of_order": "TRUE",
    "tcp.check_checksum": "FALSE",
    "tcp.analyze_sequence_numbers": "TRUE",
    "tcp.no_subdissector_on_error": "TRUE",
    "openflow.desegment": "TRUE",
}


@dataclass(frozen=True)
class Message:
    """An OpenFlow message, by the frame that it carries or the addresses that it matches."""

    kind: str
    macs: frozenset[str]
    arp: str | None = None
    # Where a PACKET_IN's frame came into the switch.
    port: int | None = None


@dataclass(frozen=True)
class Packet:
    """A TCP segment with the messages that end in it, or a bare ARP frame or echo reply."""

    time_ns: int
    interface: str
    # IP addresses; for an echo reply, its sender's MAC address.
    source: str = ""
    target: str = ""
    messages: tuple[Message, ...] = ()
    arp: str | None = None
    macs: frozenset[str] = frozenset()
    # With `segments` only. The same segment has the same identity wherever it is seen.
    identity: tuple[str, ...] = ()
    payload: bytes = b""


class _Capture(FileCapture):  # type: ignore[misc]
    status = 0
    _versions: ClassVar[list[Any]] = []

    def _get_tshark_version(self) -> Any:
        # Asking takes as long as decoding a small capture, and pyshark would ask for every file.
        if not self._versions:
            self._versions.append(super()._get_tshark_version())
        return self._versions[0]

    async def _cleanup_subprocess(self, process: Any) -> None:
        # pyshark kills tshark at the end of its output, so whether it failed is left to a race.
        if not self._eof_reached and process.returncode is None:
            process.kill()
            await process.stdout.read()
        self.status = await process.wait()
        self._running_processes.discard(process)


def _values(tree: Any, field: str) -> Iterator[Any]:
    """Every value of a field, at any depth. Repeated fields and layers arrive as lists."""
    if isinstance(tree, list):
        for item in tree:
            yield from _values(item, field)
    elif isinstance(tree, dict):
        for key, value in tree.items():
            if key == field:
                yield from value if isinstance(value, list) else [value]
            elif not isinstance(value, str):
                yield from _values(value, field)


def _first(tree: Any, field: str) -> str:
    return str(next(_values(tree, field), ""))


def _messages(layer: Any) -> Iterator[Message]:
    for tree in layer if isinstance(layer, list) else [layer]:
        kind = _KINDS.get(tree.get("openflow_v4.type"))
        if kind == FLOW_MOD and tree.get("openflow_v4.flowmod.command") == _ADD:
            yield Message(kind, frozenset(_values(tree, "openflow_v4.oxm.value_etheraddr")))
        elif kind in (PACKET_IN, PACKET_OUT):
            macs = frozenset([_first(tree, "eth.src"), _first(tree, "eth.dst")])
            port = _first(tree, "openflow_v4.oxm.value_uint32")
            arp = _ARP.get(_first(tree, "arp.opcode"))
            yield Message(kind, macs, arp, int(port) if port else None)


def _packet(raw: Any) -> Packet:
    # Attribute access would give only the first of several OpenFlow messages in a segment.
    layers = {layer.layer_name: layer._all_fields for layer in raw.layers}
    layers |= {
        layer.layer_name: [
            layer._all_fields,
            *(twin._all_fields for twin in layer.duplicate_layers),
        ]
        for layer in raw.layers
        if layer.duplicate_layers
    }
    time_ns = int(Decimal(raw.sniff_timestamp) * 1_000_000_000)
    interface = _first(raw.frame_info._all_fields, "frame.interface_name")
    if "arp" in layers:
        arp = layers["arp"]
        macs = frozenset([_first(arp, "arp.src.hw_mac"), _first(arp, "arp.dst.hw_mac")])
        return Packet(time_ns, interface, arp=_ARP.get(_first(arp, "arp.opcode")), macs=macs)
    if "icmp" in layers:
        macs = frozenset(_first(layers.get("eth"), field) for field in ("eth.src", "eth.dst"))
        return Packet(time_ns, interface, _first(layers.get("eth"), "eth.src"), macs=macs)
    ip, tcp = layers.get("ip"), layers.get("tcp")
    source, target = _first(ip, "ip.src"), _first(ip, "ip.dst")
    return Packet(
        time_ns,
        interface,
        source,
        target,
        messages=tuple(_messages(layers.get("openflow_v4", []))),
        identity=(source, target, _first(tcp, "tcp.srcport"), _first(tcp, "tcp.seq_raw")),
        payload=bytes.fromhex(_first(tcp, "tcp.payload").replace(":", "")),
    )


def read_capture(
    path: Path,
    warn: Callable[[str], None],
    *,
    rules_for: str = "",
    segments: bool = False,
    echoes: bool = False,
    from_port: int | None = None,
) -> Iterator[Packet]:
    """The packets that time a flow setup or, with `segments`, also every other TCP payload.

    Flow-mods are half of a capture; `rules_for` decodes only those sent to one address.
    `echoes` adds the hosts' echo replies. `from_port` gives only the payloads that leave a port.
    A damaged file gives the packets before the damage, and a warning.
    """
    rules = "openflow_v4.type == 14" + (f" && ip.dst == {rules_for}" if rules_for else "")
    timed = f"arp || openflow_v4.type == 10 || openflow_v4.type == 13 || ({rules})"
    shown, layers = timed, "frame ip arp openflow_v4"
    if echoes:
        shown, layers = f"{shown} || icmp.type == 0", f"{layers} eth icmp"
    if segments or from_port:
        shown = f"tcp.srcport == {from_port} && tcp.len > 0" if from_port else "arp || tcp.len > 0"
        layers += " tcp"
    if not path.is_file():
        warn(f"The capture {path.name} is missing.")
        return
    with closing(asyncio.new_event_loop()) as loop:
        capture = _Capture(
            path.absolute(),
            keep_packets=False,
            use_json=True,
            eventloop=loop,
            display_filter=shown,
            decode_as={"tcp.port==6653": "openflow"},
            override_prefs=_PREFERENCES,
            custom_parameters=["-J", layers],
        )
        try:
            with closing(iter(capture)) as packets:
                yield from map(_packet, packets)
        except TSharkNotFoundException:
            raise InputError(
                "tshark is not installed, and captures are decoded with it. "
                "Run `quorumlab setup`, or install Wireshark."
            ) from None
        finally:
            capture.close()
    if capture.status:
        complaint = str(capture._last_error_line)
        cause = "ends in the middle of a packet" if "cut short" in complaint else "is damaged"
        detail = "" if "cut short" in complaint else f" ({complaint})"
        warn(f"The capture {path.name} {cause}{detail}; its whole packets were used.")
