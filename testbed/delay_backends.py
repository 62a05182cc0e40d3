"""The two ways to delay frames between the ports of a namespace: netem and the relay."""

import json
import select
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from testbed import processes
from testbed.namespaces import Namespace
from topologies.errors import InputError, LabError

DelayMatrix = Sequence[Sequence[float]]

# netem's default of 1000 packets is a tenth of a second of a modest burst. And only with a rate
# does it keep packets in order when its delay is lowered; TCP takes overtaking for loss.
_NETEM = "limit 1000000 rate 100gbit"
_UNLIMITED = "rate 100gbit burst 10m cburst 10m quantum 60000"


@dataclass(frozen=True)
class Port:
    """An interface in the middle of the control network, and the machine behind it."""

    interface: str
    mac: str
    address: str


class DelayBackend(Protocol):
    name: str

    def set_delays(self, delays_ms: DelayMatrix) -> None:
        """Delay frames from port i to port j by `delays_ms[i][j]`, never reordering them."""

    def lost_frames(self) -> int:
        """How many frames it has dropped so far."""

    def close(self) -> None: ...


class Netem:
    """A bridge whose every port has one netem queue for each sender."""

    name = "netem"

    def __init__(self, middle: Namespace, ports: Sequence[Port]) -> None:
        self._middle = middle
        self._ports = ports
        middle.batch("tc", [command for port in ports for command in self._queues(port)])
        bridge = ["link add name middle up type bridge mcast_snooping 0"]
        middle.batch("ip", bridge + [f"link set {p.interface} master middle" for p in ports])

    def _queues(self, port: Port) -> list[str]:
        device = f"dev {port.interface}"
        # Port 0 routes for many addresses, so it gets whatever no filter claims.
        commands = [f"qdisc add {device} root handle 1: htb default 1"]
        for number, sender in enumerate(self._ports, start=1):
            commands += [
                f"class add {device} parent 1: classid 1:{number:x} htb {_UNLIMITED}",
                f"qdisc add {device} parent 1:{number:x} netem {_NETEM}",
                f"filter add {device} parent 1: protocol ip prio 1 u32 "
                f"match ip src {sender.address}/32 flowid 1:{number:x}",
            ]
        return commands

    def set_delays(self, delays_ms: DelayMatrix) -> None:
        self._middle.batch(
            "tc",
            (
                f"qdisc change dev {port.interface} parent 1:{sender + 1:x} netem "
                f"{_NETEM} delay {round(row[target] * 1000)}us"
                for sender, row in enumerate(delays_ms)
                for target, port in enumerate(self._ports)
            ),
        )

    def lost_frames(self) -> int:
        with self._middle.entered():
            queues = json.loads(processes.run(["tc", "-json", "-statistics", "qdisc", "show"]))
        return sum(queue["drops"] for queue in queues if queue["kind"] == "netem")

    def close(self) -> None:
        """The queues go with their namespace."""


class Relay:
    """A process that carries every frame; see `testbed.relay_process`."""

    name = "relay"

    def __init__(self, middle: Namespace, ports: Sequence[Port]) -> None:
        arguments = [f"{port.interface}={port.mac}" for port in ports]
        with middle.entered():
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", "testbed.relay_process", *arguments],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                bufsize=0,
            )

    def _ask(self, delays_ms: DelayMatrix | None) -> int:
        requests, answers = self._process.stdin, self._process.stdout
        assert requests
        assert answers
        try:
            requests.write(json.dumps(delays_ms).encode() + b"\n")
            if not select.select([answers], [], [], 60)[0]:
                raise LabError("Waited 60 s for the delay relay to answer.")
            return int(answers.readline())
        except (OSError, ValueError):
            raise LabError(f"The delay relay ended with status {self._process.wait()}.") from None

    def set_delays(self, delays_ms: DelayMatrix) -> None:
        self._ask(delays_ms)

    def lost_frames(self) -> int:
        return self._ask(None)

    def close(self) -> None:
        self._process.kill()
        self._process.communicate()


def _netem_problem() -> str | None:
    """Try the real set-up on a namespace that is thrown away."""
    with Namespace.create() as trial:
        trial.batch("ip", ["link add name near type veth peer name far"])
        try:
            Netem(trial, [Port("near", "", "10.0.0.1")])
        except LabError as error:
            return " ".join(str(error).split())
    return None


def start_backend(wanted: str, middle: Namespace, ports: Sequence[Port]) -> DelayBackend:
    """`wanted` is netem, relay, or auto: netem wherever the kernel has it."""
    if wanted != Relay.name:
        if (problem := _netem_problem()) is None:
            return Netem(middle, ports)
        if wanted == Netem.name:
            raise InputError(f"This kernel cannot use netem ({problem}). Leave out --delays.")
    return Relay(middle, ports)
