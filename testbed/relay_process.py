"""The user-space delay line: holds each frame until it is due, then passes it on.

Arguments are INTERFACE=MAC, one for each port and the machine behind it. Each line on standard
input is a JSON matrix of one-way delays in milliseconds, or null to leave them as they are. Each
is answered with the number of frames lost so far.
"""

import contextlib
import ctypes
import gc
import heapq
import json
import os
import select
import sys
import time

from testbed.packet_sockets import open_packet_socket, receive, take_drops

_PR_SET_TIMERSLACK = 29
# Waking from a long sleep is slow, so one ends this early and is followed by a short one.
_EARLY_NS = 250_000


class _Relay:
    def __init__(self, ports: dict[str, str]) -> None:
        self.sockets = [open_packet_socket(interface) for interface in ports]
        self.port_of_socket = {handle: port for port, handle in enumerate(self.sockets)}
        self.port_of_mac = {
            bytes.fromhex(mac.replace(":", "")): port for port, mac in enumerate(ports.values())
        }
        self.delays_ns = [[0] * len(ports) for _ in ports]
        self.last_due_ns = [[0] * len(ports) for _ in ports]
        self.held: list[tuple[int, int, int, bytes]] = []
        self.taken = 0
        self.lost = 0

    def serve(self) -> None:
        watched = [*self.sockets, sys.stdin]
        while True:
            # select, because poll and epoll round their timeouts up to a millisecond.
            for ready in select.select(watched, [], [], self.send_due())[0]:
                if ready in self.port_of_socket:
                    self.take(self.port_of_socket[ready])
                elif not self.obey(sys.stdin.readline()):
                    return

    def take(self, port: int) -> None:
        try:
            arrived_ns, frame = receive(self.sockets[port])
        except OSError:
            return  # The port's link went down.
        target = self.port_of_mac.get(frame[:6])
        if target is not None:
            # Count from the kernel's timestamp, so that our own wake-up is part of the delay.
            waited_ns = max(0, time.time_ns() - arrived_ns)
            due_ns = time.monotonic_ns() - waited_ns + self.delays_ns[port][target]
            # When a delay is lowered, frames still wait their turn: TCP takes overtaking for loss.
            due_ns = self.last_due_ns[port][target] = max(due_ns, self.last_due_ns[port][target])
            self.taken += 1
            heapq.heappush(self.held, (due_ns, self.taken, target, frame))

    def send_due(self) -> float | None:
        """Send what is due, and return the seconds until the next frame is."""
        while self.held:
            if (remaining_ns := self.held[0][0] - time.monotonic_ns()) > 0:
                return (remaining_ns - _EARLY_NS * (remaining_ns > 4 * _EARLY_NS)) / 1e9
            _, _, target, frame = heapq.heappop(self.held)
            try:
                self.sockets[target].send(frame)
            except OSError:
                self.lost += 1
        return None

    def obey(self, line: str) -> bool:
        if not line:
            return False
        if (delays_ms := json.loads(line)) is not None:
            self.delays_ns = [[round(delay * 1e6) for delay in row] for row in delays_ms]
        self.lost += sum(take_drops(handle) for handle in self.sockets)
        print(self.lost, flush=True)
        return True


def _main() -> None:
    gc.disable()
    ctypes.CDLL(None).prctl(_PR_SET_TIMERSLACK, 1, 0, 0, 0)
    # Some containers refuse real-time priority. The delay checks show whether that matters.
    with contextlib.suppress(PermissionError):
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(10))
    _Relay({name: mac for name, _, mac in (a.partition("=") for a in sys.argv[1:])}).serve()


if __name__ == "__main__":
    _main()
