"""The two ways to delay frames between the ports of a namespace: netem and the relay."""

import itertools
import json
import selectors
import subprocess
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from testbed import processes
from testbed.namespaces import Namespace
from topologies.errors import InputError, LabError

# netem's default of 1000 packets is a tenth of a second of a modest burst. And only with a rate
# does it keep packets in order when its delay is lowered; TCP takes overtaking for loss.
_NETEM = "limit 1000000 rate 100gbit"
_UNLIMITED = "rate 100gbit burst 10m cburst 10m quantum 60000"
# A link is a wire: it learns no addresses, and passes LLDP on.
_BRIDGE = "type bridge mcast_snooping 0 group_fwd_mask 0x4000"


@dataclass(frozen=True)
class Port:
    """An interface in the middle of a network and, among more than two, the machine behind it."""

    interface: str
    mac: str = ""
    address: str = ""


# Ports that reach each other. Only a group's first port may route for other addresses.
Groups = Sequence[Sequence[Port]]


class Lane(NamedTuple):
    """One direction between two ports of a group, with a queue of its own."""

    source: Port
    target: Port
    # If given, only what goes to or comes from this address behind the group's first port.
    behind: str = ""


def lanes_of(groups: Groups) -> list[Lane]:
    return [Lane(*pair) for group in groups for pair in itertools.permutations(group, 2)]


class DelayBackend(Protocol):
    name: str

    def set_delays(self, delays_ms: Mapping[Lane, float]) -> None:
        """Change these lanes' delays, never reordering their frames."""

    def lost_frames(self) -> int:
        """How many frames it has dropped so far."""

    def close(self) -> None: ...


class Netem:
    """A bridge for each group, whose every port has one netem queue for each lane."""

    name = "netem"

    def __init__(self, middle: Namespace, groups: Groups) -> None:
        self._middle = middle
        self._routers = {group[0] for group in groups}
        self._classes: dict[Port, dict[Lane, int]] = {p: {} for group in groups for p in group}
        roots = [f"qdisc add dev {p.interface} root handle 1: htb default 1" for p in self._classes]
        middle.batch("tc", roots)
        self.set_delays(dict.fromkeys(lanes_of(groups), 0))
        commands = []
        for number, group in enumerate(groups):
            commands.append(f"link add name middle{number} up {_BRIDGE}")
            for port in group:
                commands.append(f"link set {port.interface} master middle{number}")
                if len(group) == 2:
                    commands.append(f"link set {port.interface} type bridge_slave learning off")
        middle.batch("ip", commands)

    def set_delays(self, delays_ms: Mapping[Lane, float]) -> None:
        commands = []
        for lane, delay_ms in delays_ms.items():
            if lane not in self._classes[lane.target]:
                commands += self._add_queue(lane)
            commands.append(
                f"qdisc change dev {lane.target.interface} "
                f"parent 1:{self._classes[lane.target][lane]:x} "
                f"netem {_NETEM} delay {round(delay_ms * 1000)}us"
            )
        self._middle.batch("tc", commands)

    def _add_queue(self, lane: Lane) -> list[str]:
        classes, device = self._classes[lane.target], f"dev {lane.target.interface}"
        number = classes[lane] = len(classes) + 1
        commands = [
            f"class add {device} parent 1: classid 1:{number:x} htb {_UNLIMITED}",
            f"qdisc add {device} parent 1:{number:x} netem {_NETEM}",
        ]
        # A port's first lane, which is the router's if it has one, gets what no filter claims.
        if number > 1:
            match = f"match ip src {lane.source.address}/32"
            if lane.behind and lane.source in self._routers:
                match = f"match ip src {lane.behind}/32"
            elif lane.behind:
                match += f" match ip dst {lane.behind}/32"
            commands.append(
                f"filter add {device} parent 1: protocol ip prio {1 if lane.behind else 2} u32 "
                f"{match} flowid 1:{number:x}"
            )
        return commands

    def lost_frames(self) -> int:
        with self._middle.entered():
            queues = json.loads(processes.run(["tc", "-json", "-statistics", "qdisc", "show"]))
        return sum(queue["drops"] for queue in queues if queue["kind"] == "netem")

    def close(self) -> None:
        """The queues go with their namespace."""


class Relay:
    """A process that carries every frame; see `testbed.relay_process`."""

    name = "relay"

    def __init__(self, middle: Namespace, groups: Groups) -> None:
        with middle.entered():
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", "testbed.relay_process"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
            )
        self._ask([{port.interface: port.mac for port in group} for group in groups])

    def _ask(self, request: object) -> int:
        requests, answers = self._process.stdin, self._process.stdout
        assert requests
        assert answers
        try:
            requests.write(json.dumps(request).encode() + b"\n")
            requests.flush()
            with selectors.PollSelector() as answered:
                answered.register(answers, selectors.EVENT_READ)
                if not answered.select(60):
                    raise LabError("Waited 60 s for the delay relay to answer.")
            return int(answers.readline())
        except (OSError, ValueError):
            raise LabError(f"The delay relay ended with status {self._process.wait()}.") from None

    def set_delays(self, delays_ms: Mapping[Lane, float]) -> None:
        self._ask(
            [
                (lane.source.interface, lane.target.interface, lane.behind, delay_ms)
                for lane, delay_ms in delays_ms.items()
            ]
        )

    def lost_frames(self) -> int:
        return self._ask([])

    def close(self) -> None:
        self._process.kill()
        self._process.communicate()


def _netem_problem() -> str | None:
    """Try the real set-up on a namespace that is thrown away."""
    with Namespace.create() as trial:
        trial.batch("ip", [f"link add name near{n} type veth peer name far{n}" for n in range(3)])
        try:
            Netem(trial, [[Port(f"near{n}", address=f"10.0.0.{n + 1}") for n in range(3)]])
        except LabError as error:
            return " ".join(str(error).split())
    return None


def start_backend(wanted: str, middle: Namespace, groups: Groups) -> DelayBackend:
    """`wanted` is netem, relay, or auto: netem wherever the kernel has it."""
    if wanted != Relay.name:
        if (problem := _netem_problem()) is None:
            return Netem(middle, groups)
        if wanted == Netem.name:
            raise InputError(f"This kernel cannot use netem ({problem}). Leave out --delays.")
    return Relay(middle, groups)
