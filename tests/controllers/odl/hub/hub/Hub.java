package hub;

import org.opendaylight.mdsal.binding.api.NotificationService;
import org.opendaylight.mdsal.binding.api.RpcService;
import org.opendaylight.yang.gen.v1.urn.opendaylight.inventory.rev130819.NodeConnectorId;
import org.opendaylight.yang.gen.v1.urn.opendaylight.inventory.rev130819.NodeConnectorRef;
import org.opendaylight.yang.gen.v1.urn.opendaylight.inventory.rev130819.NodeRef;
import org.opendaylight.yang.gen.v1.urn.opendaylight.inventory.rev130819.Nodes;
import org.opendaylight.yang.gen.v1.urn.opendaylight.inventory.rev130819.node.NodeConnector;
import org.opendaylight.yang.gen.v1.urn.opendaylight.inventory.rev130819.node.NodeConnectorKey;
import org.opendaylight.yang.gen.v1.urn.opendaylight.inventory.rev130819.nodes.Node;
import org.opendaylight.yang.gen.v1.urn.opendaylight.packet.service.rev130709.PacketReceived;
import org.opendaylight.yang.gen.v1.urn.opendaylight.packet.service.rev130709.TransmitPacket;
import org.opendaylight.yang.gen.v1.urn.opendaylight.packet.service.rev130709.TransmitPacketInputBuilder;
import org.opendaylight.yangtools.binding.DataObjectIdentifier;

/** A user's own application: it floods every frame, and stores nothing. */
public final class Hub {
    private static final long FLOOD = 0xfffffffbL;

    public Hub(RpcService rpcs, NotificationService notifications) {
        var transmit = rpcs.getRpc(TransmitPacket.class);
        notifications.registerListener(PacketReceived.class, packet -> {
            var key = ((DataObjectIdentifier<?>) packet.getIngress().getValue()).toLegacy().firstKeyOf(Node.class);
            var flood = new NodeConnectorKey(new NodeConnectorId(key.getId().getValue() + ":" + FLOOD));
            var node = DataObjectIdentifier.builder(Nodes.class).child(Node.class, key).build();
            transmit.invoke(new TransmitPacketInputBuilder()
                .setNode(new NodeRef(node))
                .setIngress(packet.getIngress())
                .setEgress(new NodeConnectorRef(node.toBuilder().child(NodeConnector.class, flood).build()))
                .setPayload(packet.getPayload())
                .build());
        });
    }
}
