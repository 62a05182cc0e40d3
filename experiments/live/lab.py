"""A live lab, as a program sees it. The prompt of `quorumlab up` is made of these calls."""

import os
import tempfile
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from analysis.breakdown import Situation
from controllers.capabilities import behaviour_of
from controllers.registry import find_kind
from experiments import measuring, results_folder
from experiments.live import planning
from experiments.live.connection import LabConnection
from experiments.live.flows import Flow, FlowReader, Message
from experiments.live.layout import Layout
from experiments.survey.planning import Setup, require_memory
from placement.model import RoundTrips
from placement.problem import as_topology, find_sites, is_amount
from testbed.waiting import wait_for
from topologies.errors import InputError

CONTROL_CAPTURE = "control.pcapng"

_BASELINE_CAPTURE = "baseline.pcapng"
_BASELINE_FLOWS = 9
# Raft's and TCP's timers are set for at least this, so that there is room to raise delays.
_ROOM_MS = 66
_SETTLED_S = 0.5
_STOPPING_S = 10


@dataclass(frozen=True)
class Roles:
    """As the cluster reports them. None is a role that nobody has just now."""

    leader: str | None
    # Raft's; None while a member is down.
    term: int | None
    masters: Mapping[str, str | None]
    down: tuple[str, ...]


class LiveLab:
    """Made by `up`. It ends with its `with` block, with `close`, or with this process."""

    def __init__(self, layout: Layout, out: Path | None, progress: Callable[[str], None]) -> None:
        self.layout, self._progress = layout, progress
        self._behaviour = behaviour_of(find_kind(layout.controller), layout.controller_options)
        self._timers_ms = max(_ROOM_MS, layout.longest_ms)
        self._wanted = [layout.members[master] for master in layout.masters]
        self._flows = 0
        self.members, self.switches = tuple(layout.members), tuple(layout.switches)
        if not self._behaviour.is_loop_free and len(layout.links_ms) >= len(self.switches):
            progress(
                f"{layout.name} has cycles. If your application floods around them, one ping "
                "starts a storm that lasts until the lab ends."
            )
        if out:
            results_folder.check_unused(out)
        settings = measuring.prepare(layout)
        require_memory(layout)
        directory = results_folder.create_in(out, results_folder.RESULTS / "up")
        self.directory = directory.path.resolve()
        log = directory.create_file("logs/lab.log")
        with ExitStack() as stack:
            self._lab = LabConnection(log, self._behaviour.needs_root, progress)
            stack.callback(self._lab.close)
            self.tc_ms = self._start(settings)
            stack.pop_all()

    def __enter__(self) -> "LiveLab":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._lab.close()

    def roles(self) -> Roles:
        found = self._lab.call("roles")
        masters = dict(zip(self.switches, found["masters"], strict=True))
        return Roles(found["leader"], found["term"], masters, tuple(found["down"]))

    def move_leader(self, member: object) -> None:
        name = self._member(member)
        self._whole("move the leader")
        self._lab.call("move_leader", name)

    def set_master(self, switches: object, member: object) -> None:
        """Of one switch, of a list of them, or of "all"."""
        name = self._member(member)
        is_list = isinstance(switches, Iterable) and not isinstance(switches, str)
        listed: Any = switches if is_list else [switches]
        moved = {switch for each in listed for switch in self.layout.some_switches(each)}
        now = zip(self._whole("change a master").masters.values(), self._wanted, strict=True)
        self._wanted = [name if s in moved else has or had for s, (has, had) in enumerate(now)]
        self._lab.call("move_masters", self._wanted)

    def delay_ms(self, a: object, b: object) -> float:
        return self.layout.delay_ms(a, b)

    def set_delay(self, a: object, b: object, delay_ms: float) -> None:
        """One-way, and the same in both directions."""
        if not is_amount(delay_ms):
            raise InputError(f"The delay is {delay_ms!r}. Give milliseconds, 0 or more.")
        self.layout = self.layout.with_delay(a, b, float(delay_ms))
        self._place(self.layout)
        if self.layout.longest_ms > self._timers_ms:
            self._progress(
                f"Raft's and TCP's timers were set for delays up to {self._timers_ms:g} ms, so "
                "there may be elections and retransmissions."
            )

    def kill(self, member: object) -> None:
        """End its processes without warning. `settle` waits for the others to take over."""
        name = self._member(member)
        if not self._behaviour.survives_faults:
            raise InputError(
                f"The members of {self.layout.controller} cannot be killed one by one here. "
                "Use ryu, or odl with the reference application."
            )
        if name in (down := self.roles().down):
            raise InputError(f"{name} is down already. `revive` starts it again.")
        if not down:
            self._stand_by()
        self._lab.call("kill", name)

    def revive(self, member: object) -> None:
        name, down = self._member(member), self.roles().down
        if name not in down:
            raise InputError(f"{name} is running. Down: {', '.join(down) or 'no member'}.")
        self._lab.call("revive", name)
        if len(down) == 1:
            self._stand_by()

    def settle(self, deadline_s: float = 120) -> Roles:
        """Wait until there is a leader and every switch has a master, and neither is changing."""
        if 2 * len(down := self.roles().down) >= len(self.members):
            raise InputError(
                f"With {', '.join(down)} down there is no majority, so no leader can be elected. "
                "Revive a member."
            )

        def settled() -> Roles | None:
            before = self.roles()
            time.sleep(_SETTLED_S)
            is_filled = before.leader and all(before.masters.values())
            return before if is_filled and self.roles() == before else None

        return wait_for("a leader, and a master for every switch", settled, deadline_s=deadline_s)

    def flow(self, source: object = None, target: object = None) -> Flow:
        """Ping between two hosts under new addresses, and time the setup from its capture."""
        if (source is None) != (target is None):
            raise InputError("A flow has two hosts. Name both, or neither for two far apart.")
        layout = self.layout
        pair = layout.far_pair if source is None else tuple(map(layout.switch, (source, target)))
        if pair[0] == pair[1]:
            raise InputError("A flow needs two different hosts.")
        self._flows += 1
        before = self.roles()
        found = self._lab.call("flow", *pair, f"flow-{self._flows}")
        situation = self._situation(layout, after := self.roles())
        flow = self._reader.flow(found, situation, self.tc_ms or 0)
        changed = ["The roles changed meanwhile; the prediction is for the new ones."]
        return flow if after == before else replace(flow, warnings=(*flow.warnings, *changed))

    def messages(self, flow: Flow) -> tuple[Message, ...]:
        """Those between the switches and the members that name the flow's hosts, as they left."""
        return self._reader.messages(flow, self.members)

    def forget(self) -> None:
        """Empty the flow tables, the ARP caches and, unless a member is down, the store."""
        self._lab.call("forget")

    def run(self, command: str, timeout_s: float = 60) -> str:
        """One of Mininet's commands, such as `pingall` or `h1 ping -c1 h3`. Returns its output.

        At the timeout it is stopped, as by Ctrl-C.
        """
        with tempfile.TemporaryFile() as output:
            self.run_attached(command, [output.fileno()], timeout_s)
            output.seek(0)
            return output.read().decode(errors="replace").replace("\r\n", "\n")

    def run_attached(self, line: str, descriptors: Sequence[int], timeout_s: float | None) -> None:
        """The same, printing to the first descriptor. A second is a terminal that it may read."""
        if not line.strip():
            raise InputError("The command is empty. Give one such as `pingall`.")
        self._lab.ask("mininet", [line.strip()], descriptors)
        try:
            self._lab.answer(timeout_s)
        except TimeoutError:
            self._stop(line)
        except KeyboardInterrupt:
            self._stop(line)
            raise

    def _stop(self, line: str) -> None:
        def has_stopped() -> bool:
            self._lab.interrupt()
            try:
                self._lab.answer(1)
            except (TimeoutError, KeyboardInterrupt):
                return False
            return True

        wait_for(f"`{line}` to stop", has_stopped, deadline_s=_STOPPING_S)

    def _start(self, settings: Mapping[str, str]) -> float | None:
        """Returns t_c, from flows of its own with everything close together."""
        layout, tc_ms = self.layout, None
        plan = {
            "directory": str(self.directory),
            "controller": layout.controller,
            "settings": {
                **settings,
                **({"faults": "yes"} if self._behaviour.survives_faults else {}),
            },
            "members": layout.members,
            "leader": layout.members[layout.leader],
            "masters": self._wanted,
            "network": layout.network.model_dump(),
            "longest_delay_ms": self._timers_ms,
            "delays": layout.delays,
        }
        self._reader = FlowReader(self._lab.call("start", plan))
        situation = self._situation(near := layout.as_baseline(), self.roles())
        if situation.application:
            self._place(near)
            pings = self._lab.call("baseline", *layout.far_pair, _BASELINE_FLOWS, _BASELINE_CAPTURE)
            tc_ms = self._reader.tc_ms(self.directory / _BASELINE_CAPTURE, pings, situation)
        self._place(layout)
        self._lab.call("record", CONTROL_CAPTURE)
        return tc_ms

    def _place(self, layout: Layout) -> None:
        setting = layout.setting(layout.masters).model_dump()
        self._lab.call("place", setting, layout.links_ms, layout.slowest_hop_s)

    def _situation(self, layout: Layout, roles: Roles) -> Situation:
        behaviour, place = self._behaviour, self.members.index
        masters = zip(roles.masters.values(), self._wanted, strict=True)
        has_formula = behaviour.installs_whole_paths or behaviour.application == "fwd"
        return Situation(
            network=layout.network,
            setting=layout.setting([place(has or had) for has, had in masters]),
            members=self.members,
            leader=None if roles.leader is None else place(roles.leader),
            running=[place(name) for name in self.members if name not in roles.down],
            trips=RoundTrips(*behaviour.round_trips),
            application=behaviour.application if has_formula else None,
        )

    def _stand_by(self) -> None:
        """Each switch prefers its master, and then the nearer members."""
        rows_ms = self.layout.setting(self.layout.masters).switch_delays_ms
        preferences = [
            sorted(self.members, key=lambda name: (name != master, ms[self.members.index(name)]))
            for master, ms in zip(self._wanted, rows_ms, strict=True)
        ]
        self._lab.call("stand_by", preferences)

    def _member(self, name: object) -> str:
        return self.members[self.layout.member(name)]

    def _whole(self, goal: str) -> Roles:
        if (roles := self.roles()).down:
            raise InputError(f"To {goal}, every member must run. Revive {', '.join(roles.down)}.")
        return roles


def up(
    source: Any,
    *,
    at: Iterable[object] | None = None,
    leader: object = None,
    switches: int | None = None,
    controller: str = "ryu",
    options: Mapping[str, str] | None = None,
    ownership: str | None = None,
    delays: str = "auto",
    out: str | os.PathLike[str] | None = None,
    progress: Callable[[str], None] = lambda _: None,
) -> LiveLab:
    """Start a lab for a scenario or, with `at`, for a topology with members at those nodes."""
    setup = Setup(controller, {name: str(v) for name, v in (options or {}).items()}, delays=delays)
    wishes = planning.Wishes(setup, ownership, None if leader is None else str(leader), switches)
    if at is not None:
        topology = as_topology(source)
        sites = [topology.nodes[site].id for site in find_sites(topology, at)]
        layout = planning.of_placement(topology, sites, wishes, progress)
    elif isinstance(source, str | os.PathLike):
        layout = planning.of_scenario(os.fspath(source), wishes, progress)
    else:
        raise InputError("A topology needs its members' sites. Give them as `at`.")
    return LiveLab(layout, None if out is None else Path(out), progress)
