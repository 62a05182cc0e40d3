"""The network between the switches and the members, with a delay between every two ends.

    switches --- router ---+
                           |
    member 1 ---------- middle (netem or the relay)
    member 2 --------------+

End 0 is the router in front of the switches, and end i is member i. Delays sit in the middle, so
a capture on any end's own interface sees both directions as that end does.
"""

import itertools
import statistics
import time
from collections.abc import Mapping, Sequence
from contextlib import ExitStack

from testbed import delay_probe
from testbed.delay_backends import DelayMatrix, Port, start_backend
from testbed.delay_probe import Pair
from testbed.namespaces import Namespace
from topologies.delays import is_faithful
from topologies.errors import LabError

INTERFACE = "eth0"
OPENFLOW_PORT = 6653

_SWITCH_NETWORK = "10.201.0.0/16"
_SWITCH_GROUP = 1
_CALIBRATION_MS = 1.0
_PROBE_ROUNDS = (3, 15, 30, 60)
# Slow start after a pause, and BBR's pacing, would each add time that is not the controller's.
_TCP = {"ipv4/tcp_slow_start_after_idle": 0, "ipv4/tcp_congestion_control": "reno"}


def switch_address(switch: int) -> str:
    return f"10.201.{switch >> 8}.{switch & 255}"


def _switch_mac(switch: int) -> str:
    return f"02:c1:00:00:{switch >> 8:02x}:{switch & 255:02x}"


def _neighbour(address: str, mac: str, interface: str = INTERFACE) -> str:
    # Permanent, because an ARP exchange here would cost a hidden round trip.
    return f"neigh replace {address} lladdr {mac} dev {interface} nud permanent"


class ControlNetwork:
    """Use as a context manager. All delays are zero until `set_delays`."""

    def __init__(
        self, members: Sequence[str], backend: str = "auto", longest_delay_ms: float = 0
    ) -> None:
        self.members = tuple(members)
        # TCP learns the short round trip between trials, and must not time out on the long one.
        patience_ms = 200 + round(2 * longest_delay_ms)
        self._route_options = f"initcwnd 100 initrwnd 100 rto_min {patience_ms}ms"
        self._ports = [
            Port(f"end{end}", f"02:c0:00:00:00:{end:02x}", f"10.200.0.{end or 254}")
            for end in range(len(members) + 1)
        ]
        self._pairs = list(itertools.permutations(range(len(self._ports)), 2))
        self._ends: dict[int, Namespace] = {}
        self.bias_ms = 0.0
        self.delays_ms: DelayMatrix = [[0.0] * len(self._ports)] * len(self._ports)
        self._settled_at = 0.0
        with ExitStack() as stack:
            self._middle = stack.enter_context(Namespace.create())
            self._middle.disable_ipv6()
            self.router = stack.enter_context(Namespace.create())
            self.router.configure({"ipv4/ip_forward": 1})
            # Each end's interface starts out in a namespace of ours, and moves on `attach`.
            homes = [self.router, *(stack.enter_context(Namespace.create()) for _ in members)]
            self._homes = homes
            for end, home in enumerate(homes):
                self._plug(end, home)
            self._backend = start_backend(backend, self._middle, self._ports)
            stack.callback(self._backend.close)
            stack.callback(self._let_go)
            self._calibrate()
            self._undo = stack.pop_all()

    def __enter__(self) -> "ControlNetwork":
        return self

    def __exit__(self, *_: object) -> None:
        self._undo.close()

    @property
    def backend_name(self) -> str:
        """For the record only: nothing may behave differently because of it."""
        return self._backend.name

    def address(self, member: str) -> str:
        return self._ports[self._end(member)].address

    def namespace(self, member: str) -> Namespace:
        """Where the member's `eth0` is. Until `attach`, an empty namespace to start it in."""
        return self._ends[self._end(member)]

    def attach(self, member: str, namespace: Namespace) -> None:
        """Move the member's `eth0` into another namespace, such as a container's.

        The caller may close its handle. Ours keeps the interface alive after the container has
        ended, so that the next `attach` can move it on.
        """
        end = self._end(member)
        previous, own = self._ends[end], Namespace(namespace.path)
        previous.batch("ip", [f"link set {INTERFACE} netns {own.path}"])
        if previous not in self._homes:
            previous.close()
        self._configure(end, own)

    def attach_switches(self, switches: Mapping[int, Namespace]) -> None:
        """Give each switch an `eth0` behind the router, replacing any earlier switches."""
        router = self._ports[0]
        commands = []
        for switch, namespace in switches.items():
            address, mac, port = switch_address(switch), _switch_mac(switch), f"s{switch}"
            commands += [
                f"link add name {port} address {router.mac} group {_SWITCH_GROUP} up type veth "
                f"peer name {INTERFACE} address {mac} netns {namespace.path}",
                f"route add {address}/32 dev {port}",
                _neighbour(address, mac, port),
            ]
        self.router.batch("ip", commands)
        for switch, namespace in switches.items():
            namespace.configure(_TCP)
            namespace.disable_offload(INTERFACE)
            namespace.batch(
                "ip",
                [
                    f"address add {switch_address(switch)}/32 dev {INTERFACE}",
                    f"link set {INTERFACE} up",
                    _neighbour(router.address, router.mac),
                    f"route add 10.200.0.0/24 via {router.address} dev {INTERFACE} onlink "
                    f"{self._route_options}",
                ],
            )

    def detach_switches(self) -> None:
        # The kernel removes a dead namespace's links at its leisure; the next network cannot wait.
        self.router.batch("ip", [f"link delete group {_SWITCH_GROUP}"])

    def set_delays(self, delays_ms: DelayMatrix) -> None:
        """Change every one-way delay in place. `delays_ms[i][j]` is from end i to end j."""
        drop_ms = max(self.delays_ms[i][j] - delays_ms[i][j] for i, j in self._pairs)
        self.delays_ms = delays_ms
        self._backend.set_delays([[max(0, d - self.bias_ms) for d in row] for row in delays_ms])
        self._settled_at = max(self._settled_at, time.monotonic() + drop_ms / 1000)

    def wait_until_settled(self) -> None:
        """Wait until no frame sent under earlier, longer delays can hold up a new one."""
        time.sleep(max(0, self._settled_at - time.monotonic()))

    def measure_delays(self) -> dict[Pair, float | None]:
        """The median one-way delay between every two ends; None where no probe arrived."""
        self.wait_until_settled()
        samples: dict[Pair, list[float]] = {pair: [] for pair in self._pairs}
        medians: dict[Pair, float | None] = dict.fromkeys(self._pairs)
        # One hiccup can catch a whole round. More rounds settle it, and every probe still counts.
        for count in _PROBE_ROUNDS:
            doubtful = [
                (i, j)
                for i, j in self._pairs
                if not is_faithful(self.delays_ms[i][j], medians[i, j])
            ]
            for pair, more in self._probe(doubtful, count).items() if doubtful else ():
                samples[pair] += more
                medians[pair] = statistics.median(samples[pair])
        return medians

    def lost_frames(self) -> int:
        return self._backend.lost_frames()

    def _end(self, member: str) -> int:
        return self.members.index(member) + 1

    def _plug(self, end: int, namespace: Namespace) -> None:
        port = self._ports[end]
        self._middle.batch(
            "ip",
            [
                f"link add name {port.interface} up type veth "
                f"peer name {INTERFACE} address {port.mac} netns {namespace.path}"
            ],
        )
        self._configure(end, namespace)

    def _configure(self, end: int, namespace: Namespace) -> None:
        self._ends[end] = namespace
        namespace.disable_ipv6()
        namespace.configure(_TCP)
        namespace.disable_offload(INTERFACE)
        commands = [
            "link set lo up",
            f"address add {self._ports[end].address}/24 dev {INTERFACE} noprefixroute",
            f"link set {INTERFACE} up",
            f"route add 10.200.0.0/24 dev {INTERFACE} {self._route_options}",
            *(_neighbour(p.address, p.mac) for p in self._ports if p is not self._ports[end]),
        ]
        if end:
            commands.append(
                f"route add {_SWITCH_NETWORK} via {self._ports[0].address} {self._route_options}"
            )
        namespace.batch("ip", commands)

    def _let_go(self) -> None:
        for namespace in self._ends.values():
            namespace.close()

    def _probe(self, pairs: Sequence[Pair], count: int) -> dict[Pair, list[float]]:
        ends = [(self._ends[end], port.address) for end, port in enumerate(self._ports)]
        patience_s = 1 + 2 * max(map(max, self.delays_ms)) / 1000
        return delay_probe.probe(ends, pairs, count, patience_s)

    def _calibrate(self) -> None:
        """Measure what the back end adds to the delay that it is given, to take it off later."""
        size = len(self._ports)
        self.set_delays([[_CALIBRATION_MS] * size] * size)
        rounds = [self._probe([(0, 1), (1, 0)], 15).values() for _ in range(8)]
        medians_ms = [statistics.median(itertools.chain(*each)) for each in rounds if each]
        if not medians_ms:
            raise LabError(f"No probe crossed the control network ({self.backend_name}).")
        # The calmest round: a stall here must not shorten every delay of the run.
        self.bias_ms = min(max(0, min(medians_ms) - _CALIBRATION_MS), _CALIBRATION_MS)
        self.set_delays([[0.0] * size] * size)
