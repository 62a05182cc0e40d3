"""What a live lab can be told to do. This runs inside it; arguments and results are JSON."""

import math
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from analysis.run_directory import RunDirectory
from analysis.survey.records import Network, Ping, Setting
from analysis.survey.timing import host_tap
from controllers.capabilities import SurvivesFaults
from controllers.registry import find_kind
from experiments.lab import measured_delays, open_lab
from testbed.capture import Capture
from testbed.control_network import switch_address
from testbed.prompt import MininetPrompt
from testbed.reaction_probe import ReactionProbe
from testbed.waiting import repeating

# Before each baseline flow, which should find the machine as idle as one that is typed does.
_PAUSE_S = 0.05
_SAVING_S = 0.5
# Switches on a path.
_LONGEST = 40


def _own_mac(switch: int) -> str:
    """As `mn --mac` gives them."""
    return switch.to_bytes(6).hex(":")


class Steering:
    """Members go by name, and switches by position."""

    def __init__(self, stack: ExitStack, progress: Callable[[str], None]) -> None:
        self._stack, self._progress = stack, progress
        self._prompt: MininetPrompt | None = None
        self._down: set[str] = set()
        self._has_failed = False
        self._slowest_hop_s = 0.0
        self._timing = threading.Lock()

    def start(self, plan: Mapping[str, Any]) -> dict[str, list[str]]:
        """Returns the addresses by which a capture knows the switches and the members."""
        self._directory = RunDirectory(Path(plan["directory"]))
        self._kind, self._settings = find_kind(plan["controller"]), plan["settings"]
        self._lab = self._stack.enter_context(
            open_lab(
                self._kind,
                self._settings,
                plan["members"],
                plan["leader"],
                longest_delay_ms=plan["longest_delay_ms"],
                log_file=lambda name: self._directory.create_file(f"logs/{name}"),
                progress=self._progress,
                delays=plan["delays"],
            )
        )
        wiring, control = Network(**plan["network"]).wiring, self._lab.control
        self._progress(f"Building {len(wiring.switches)} switches")
        masters = dict(enumerate(plan["masters"], start=1))
        self._bench = self._stack.enter_context(self._lab.switches(wiring, masters))
        self._renew_hosts()
        self._prompt = MininetPrompt(self._bench.network)
        return {
            "switch_addresses": list(map(switch_address, wiring.switches)),
            "member_addresses": list(map(control.address, control.members)),
        }

    def baseline(self, source: int, target: int, flows: int, capture: str) -> list[object]:
        """Warm the cluster up, then make the flows that t_c is taken from."""
        updates = self._kind.warm_up_updates(self._settings)
        self._progress(f"Warming the cluster up with {updates} updates, and measuring t_c")
        for _ in range(math.ceil(updates / len(self._bench.network.switches))):
            if not self._ping(source, target).answered:
                return []
            self._bench.forget()
        pings: list[object] = []
        taps = self._bench.taps({host_tap(source): source + 1})
        with Capture(self._directory.create_file(capture), taps) as recording:
            for _ in range(flows):
                time.sleep(_PAUSE_S)
                pings.append(self._ping(source, target).model_dump())
                self._bench.forget()
            recording.save()
        self._renew_hosts()
        return pings

    def record(self, capture: str) -> None:
        """From now on, keep everything that the switches send and get in a growing file."""
        path = self._directory.create_file(capture)
        recording = self._stack.enter_context(Capture(path, self._bench.taps({})))

        def save() -> None:
            with self._timing:
                recording.save()

        self._stack.callback(save)
        self._stack.enter_context(repeating(save, _SAVING_S))

    def place(self, setting: Mapping[str, Any], links_ms: list[float], hop_s: float) -> None:
        network = self._bench.network
        assert network.links
        self._bench.place(Setting(**setting))
        network.links.set_delays(links_ms)
        self._lab.control.wait_until_settled()
        self._slowest_hop_s = hop_s
        network.repeat_arp_after(self._slowest_flow_s)

    def roles(self) -> dict[str, object]:
        cluster, switches = self._lab.cluster, self._bench.network.switches
        running = [name for name in self._lab.control.members if name not in self._down]
        leadership = None if self._down else cluster.leadership()
        leader = leadership and leadership.leader
        if not self._has_failed:
            masters: Mapping[int, str | None] = cluster.masters()
        elif running:
            masters = {switch: self._fallible.master_among(running, switch) for switch in switches}
            leader = self._fallible.leader_among(running)
        else:
            masters = {}
        return {
            # The others go on naming a dead leader until they miss it.
            "leader": leader if leader in running else None,
            "term": leadership and leadership.term,
            "masters": list(map(masters.get, switches)),
            "down": sorted(self._down),
        }

    def move_leader(self, member: str) -> None:
        before = self._lab.cluster.masters()
        self._lab.cluster.move_leader(member)
        if self._lab.cluster.masters() != before:  # An election can cost a master its switches.
            self._bench.connect()

    def move_masters(self, masters: Sequence[str]) -> None:
        self._bench.assign(dict(enumerate(masters, start=1)))

    def stand_by(self, preferences: Sequence[Sequence[str]]) -> None:
        with self._bench.network.handshaking():
            self._fallible.stand_by(self._bench.network, dict(enumerate(preferences, start=1)))

    def kill(self, member: str) -> None:
        self._has_failed = True
        self._down.add(member)
        self._fallible.kill(member)

    def revive(self, member: str) -> None:
        with self._bench.network.handshaking():
            self._fallible.revive(member)
        self._down.remove(member)

    def forget(self) -> None:
        if not self._down:
            self._lab.cluster.reset()
        self._bench.tables.clear()
        self._renew_hosts()

    def flow(self, source: int, target: int, name: str) -> dict[str, object]:
        bench, create = self._bench, self._directory.create_file
        capture, trace = create(f"{name}.pcapng"), create(f"traces/{name}.pcapng")
        taps = bench.taps({host_tap(source): source + 1})
        with (
            self._timing,
            bench.network.keeping_hosts(),
            ReactionProbe(bench.network, self._lab.control) as listener,
            Capture(capture, taps) as at_switches,
            Capture(trace, taps | bench.member_taps()) as everywhere,
        ):
            bench.network.repeat_arp_after(None)
            try:
                ping = self._ping(source, target)
            finally:
                bench.network.repeat_arp_after(self._slowest_flow_s)
            # The rest of the flood would leave the passing address in the hosts' ARP caches.
            listener.wait_for_silence(ping.source_mac, self._slowest_hop_s, self._slowest_flow_s)
            drops = at_switches.save() + everywhere.save()
        return {
            "ping": ping.model_dump(),
            "capture": str(capture),
            "trace": str(trace),
            "capture_drops": drops,
            "delays": [delay.model_dump() for delay in measured_delays(self._lab.control)],
        }

    def mininet(self, line: str, output: int, keys: int | None = None) -> None:
        assert self._prompt
        self._prompt.run(line, output, keys)

    def interrupt(self) -> None:
        if self._prompt and self._prompt.is_busy:
            raise KeyboardInterrupt

    @property
    def _fallible(self) -> SurvivesFaults:
        assert isinstance(self._lab.cluster, SurvivesFaults)
        return self._lab.cluster

    @property
    def _slowest_flow_s(self) -> float:
        return max(1, self._slowest_hop_s * (min(len(self._bench.network.switches), _LONGEST) + 1))

    def _ping(self, source: int, target: int) -> Ping:
        deadline_s = math.ceil(2 * self._slowest_flow_s) + 3
        flow = self._bench.new_flow(source + 1, target + 1, deadline_s)
        return Ping(source=source, target=target, **vars(flow))

    def _renew_hosts(self) -> None:
        for switch in self._bench.network.switches:
            self._bench.network.renew_host(switch, _own_mac(switch))
