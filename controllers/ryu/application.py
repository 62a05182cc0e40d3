"""The reference application: learn from every ARP packet through Raft, and only then act."""

import contextlib
import http.client
import os
import queue
import threading
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from os_ken.base.app_manager import OSKenApp
from os_ken.controller import ofp_event
from os_ken.controller.handler import DEAD_DISPATCHER, MAIN_DISPATCHER, set_ev_cls
from os_ken.lib.packet import arp, ether_types, ethernet
from os_ken.ofproto import ofproto_v1_3 as openflow
from os_ken.ofproto import ofproto_v1_3_parser as messages

from controllers.ryu.store import Store, StoreError
from controllers.ryu.tree import Hop, Location, Tree

# A commit takes a round trip or two, so a burst needs many to be under way at once.
_MOST_WORKERS = 256
_ROLE_DEADLINE_S = 10


def _output(*ports: int) -> list[Any]:
    return [messages.OFPActionOutput(port, openflow.OFPCML_NO_BUFFER) for port in ports]


def _write_directly(datapath: Any) -> None:
    """Send each message from the thread that makes it.

    os-ken has a sending thread for each switch, and they run in any order: a reply would leave
    before the flow-mods that were made for it.
    """
    turn = threading.Lock()

    def send(data: bytes, close_socket: bool = False) -> bool:
        try:
            with turn:
                datapath.socket.sendall(data)
        except OSError:
            close_socket = True
        if close_socket:
            datapath.close()
        return not close_socket

    datapath.send = send


def _add_rule(datapath: Any, priority: int, port: int, **match: str) -> None:
    apply = messages.OFPInstructionActions(openflow.OFPIT_APPLY_ACTIONS, _output(port))
    datapath.send_msg(
        messages.OFPFlowMod(
            datapath, priority=priority, match=messages.OFPMatch(**match), instructions=[apply]
        )
    )


def _send_on(packet_in: Any, *ports: int) -> None:
    datapath, ingress = packet_in.datapath, packet_in.match["in_port"]
    datapath.send_msg(
        messages.OFPPacketOut(
            datapath, openflow.OFP_NO_BUFFER, ingress, _output(*ports), packet_in.data
        )
    )


class ReferenceApplication(OSKenApp):  # type: ignore[misc]
    OFP_VERSIONS = (openflow.OFP_VERSION,)

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._store = Store()
        self._tree = Tree({})
        self._mine: set[int] = set()
        self._datapaths: dict[int, Any] = {}
        self._role_replies: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._workers = ThreadPoolExecutor(_MOST_WORKERS)
        threading.Thread(target=self._follow_other_members, daemon=True).start()

    def expect(self, wiring: dict[str, Any], mine: list[int]) -> None:
        """Learn the network that is about to connect, and which of its switches to be master of."""
        self._tree, self._mine, self._datapaths = Tree(wiring), set(mine), {}

    def roles(self) -> dict[int, bool]:
        """Ask each connected switch whether this member is its master."""
        replies = self._role_replies = queue.SimpleQueue()
        asked = set()
        for datapath in list(self._datapaths.values()):
            request = messages.OFPRoleRequest(datapath, openflow.OFPCR_ROLE_NOCHANGE, 0)
            if datapath.send_msg(request):
                asked.add((datapath, request.xid))
        roles = {}
        with contextlib.suppress(queue.Empty):
            while asked:
                reply = replies.get(timeout=_ROLE_DEADLINE_S)
                if (reply.datapath, reply.xid) in asked:
                    asked.remove((reply.datapath, reply.xid))
                    roles[reply.datapath.id] = reply.role == openflow.OFPCR_ROLE_MASTER
        return roles

    @set_ev_cls(ofp_event.EventOFPStateChange, [MAIN_DISPATCHER, DEAD_DISPATCHER])  # type: ignore[untyped-decorator]
    def _on_connection(self, event: Any) -> None:
        datapath: Any = event.datapath
        if event.state == DEAD_DISPATCHER:
            if datapath in self._datapaths.values():
                del self._datapaths[datapath.id]
            return
        _write_directly(datapath)
        is_master = datapath.id in self._mine
        role = openflow.OFPCR_ROLE_MASTER if is_master else openflow.OFPCR_ROLE_SLAVE
        datapath.send_msg(messages.OFPRoleRequest(datapath, role, 0))
        if is_master:
            _add_rule(datapath, 0, openflow.OFPP_CONTROLLER)
        # Only now may `roles` ask it, so that an answer also means that the rule is in place.
        self._datapaths[datapath.id] = datapath

    @set_ev_cls(ofp_event.EventOFPRoleReply, MAIN_DISPATCHER)  # type: ignore[untyped-decorator]
    def _on_role_reply(self, event: Any) -> None:
        self._role_replies.put(event.msg)

    @set_ev_cls(ofp_event.EventOFPPacketIn, MAIN_DISPATCHER)  # type: ignore[untyped-decorator]
    def _on_packet_in(self, event: Any) -> None:
        if event.msg.datapath.id in self._mine:
            self._workers.submit(self._handle_or_log, event.msg)

    def _handle_or_log(self, packet_in: Any) -> None:
        try:
            self._handle(packet_in)
        except Exception:
            self.logger.exception("Dropped a packet from switch %s", packet_in.datapath.id)

    def _handle(self, packet_in: Any) -> None:
        here = Location(packet_in.datapath.id, packet_in.match["in_port"])
        frame, _, payload = ethernet.ethernet.parser(packet_in.data)
        path = None
        if frame.ethertype != ether_types.ETH_TYPE_ARP:
            # It outran its flow-mod, or is a broadcast. There is nothing to learn from it.
            if target := self._tree.locate(self._store.find_locally(frame.dst)):
                path = self._tree.path(target, here)
        elif arp.arp.parser(payload)[0].opcode == arp.ARP_REPLY:
            path = self._learn_reply(frame.dst, frame.src, here)
        else:
            self._store.commit(frame.src, here.switch, here.port)
        if path:
            _send_on(packet_in, path[-1].back_port)
        else:
            _send_on(packet_in, *self._tree.flood_ports(here.switch, here.port))

    def _learn_reply(self, requester: str, replier: str, here: Location) -> list[Hop] | None:
        # A reply from inside the network has outrun a flow-mod that is already on its way.
        is_new = self._tree.is_edge(here)
        shared = self._mine != self._tree.switches
        sightings = self._store.commit_and_find(
            replier, here.switch, here.port, requester, announce=is_new and shared
        )
        if (start := self._tree.locate(sightings)) is None:
            return None
        path = self._tree.path(start, here)
        if is_new:
            self._install(requester, replier, path)
        return path

    def _install(self, requester: str, replier: str, path: list[Hop]) -> None:
        for hop in path:
            if hop.switch in self._mine and (datapath := self._datapaths.get(hop.switch)):
                _add_rule(datapath, 1, hop.back_port, eth_src=replier, eth_dst=requester)
                _add_rule(datapath, 1, hop.onward_port, eth_src=requester, eth_dst=replier)

    def _follow_other_members(self) -> None:
        """Install this member's share of the paths that other masters announce."""
        try:
            for requester, replier in self._store.announced_paths():
                start = self._tree.locate(self._store.find_locally(requester))
                end = self._tree.locate(self._store.find_locally(replier))
                if start and end and end.switch not in self._mine:
                    self._install(requester, replier, self._tree.path(start, end))
        except (OSError, http.client.HTTPException, StoreError):
            self.logger.exception("The watch on etcd broke")
        self.logger.error("This member has lost its etcd, and stops.")
        os._exit(1)
