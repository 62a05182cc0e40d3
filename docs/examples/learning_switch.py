"""A hop-by-hop learning switch, to start your own os-ken application from.

    quorumlab fingerprint --app docs/examples/learning_switch.py

Each member keeps what it learns to itself, so the fingerprint has no leader or majority term.
"""

from typing import Any

from os_ken.base.app_manager import OSKenApp
from os_ken.controller import ofp_event
from os_ken.controller.handler import MAIN_DISPATCHER, set_ev_cls
from os_ken.lib.packet.ethernet import ethernet
from os_ken.ofproto import ofproto_v1_3 as openflow
from os_ken.ofproto import ofproto_v1_3_parser as messages


class LearningSwitch(OSKenApp):
    OFP_VERSIONS = (openflow.OFP_VERSION,)

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.ports: dict[tuple[int, str], int] = {}

    @set_ev_cls(ofp_event.EventOFPPacketIn, MAIN_DISPATCHER)
    def on_packet_in(self, event: Any) -> None:
        switch, ingress, data = event.msg.datapath, event.msg.match["in_port"], event.msg.data
        frame = ethernet.parser(data)[0]
        self.ports[switch.id, frame.src] = ingress
        port = self.ports.get((switch.id, frame.dst), openflow.OFPP_FLOOD)
        actions = [messages.OFPActionOutput(port)]
        if port != openflow.OFPP_FLOOD:
            match = messages.OFPMatch(eth_src=frame.src, eth_dst=frame.dst)
            apply = messages.OFPInstructionActions(openflow.OFPIT_APPLY_ACTIONS, actions)
            switch.send_msg(
                messages.OFPFlowMod(switch, priority=1, match=match, instructions=[apply])
            )
        switch.send_msg(
            messages.OFPPacketOut(switch, openflow.OFP_NO_BUFFER, ingress, actions, data)
        )
