"""Measures one-way delays with UDP probes that the kernel timestamps at both ends.

All namespaces share one clock, so each direction is measured by itself.
"""

import select
import socket
import struct
import time
from collections import defaultdict
from collections.abc import Sequence
from contextlib import ExitStack, suppress

from testbed.namespaces import Namespace
from testbed.packet_sockets import SO_TIMESTAMPNS, drain, nanoseconds

Pair = tuple[int, int]

_SO_TIMESTAMPING = 37
_TRANSMIT_STAMPS = (1 << 1) | (1 << 4) | (1 << 11)  # TX_SOFTWARE, SOFTWARE, OPT_TSONLY
_GAP_S = 0.00015
_SERIAL = struct.Struct("I")


def _send(sender: socket.socket, data: bytes, address: tuple[str, int]) -> int | None:
    """Send, and return when the packet left by the kernel's clock."""
    called_ns = time.time_ns()
    sender.sendto(data, address)
    # A packet is stamped again on each veth that it crosses, so older ones' stamps wait here too.
    with suppress(BlockingIOError):
        while True:
            _, ancillary, _, _ = sender.recvmsg(1, 256, socket.MSG_ERRQUEUE)
            stamp = next(value for _, kind, value in ancillary if kind == _SO_TIMESTAMPING)
            if (sent_ns := nanoseconds(stamp)) >= called_ns:
                return sent_ns
    return None


def _open(stack: ExitStack, end: tuple[Namespace, str], option: int, value: int) -> socket.socket:
    namespace, address = end
    with namespace.entered():
        handle = stack.enter_context(socket.socket(socket.AF_INET, socket.SOCK_DGRAM))
    handle.setsockopt(socket.SOL_SOCKET, option, value)
    handle.bind((address, 0))
    handle.setblocking(False)
    return handle


def probe(
    ends: Sequence[tuple[Namespace, str]], pairs: Sequence[Pair], count: int, patience_s: float
) -> dict[Pair, list[float]]:
    """Send `count` probes for each pair of ends; return the delays in ms of those that arrived."""
    delays_ms: dict[Pair, list[float]] = defaultdict(list)
    with ExitStack() as stack:
        senders = [_open(stack, end, _SO_TIMESTAMPING, _TRANSMIT_STAMPS) for end in ends]
        receivers = [_open(stack, end, SO_TIMESTAMPNS, 1) for end in ends]
        under_way: dict[bytes, tuple[Pair, int]] = {}

        def collect() -> None:
            for receiver in receivers:
                for arrived_ns, serial in drain(receiver):
                    if serial in under_way:
                        pair, sent_ns = under_way.pop(serial)
                        delays_ms[pair].append((arrived_ns - sent_ns) / 1e6)

        for number, (source, target) in enumerate([*pairs] * count):
            serial = _SERIAL.pack(number)
            if sent_ns := _send(senders[source], serial, receivers[target].getsockname()):
                under_way[serial] = ((source, target), sent_ns)
            time.sleep(_GAP_S)
            collect()
        end_s = time.monotonic() + patience_s
        while under_way and (remaining_s := end_s - time.monotonic()) > 0:
            select.select(receivers, [], [], remaining_s)
            collect()
    return delays_ms
