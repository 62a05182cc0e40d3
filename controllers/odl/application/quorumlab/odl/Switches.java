package quorumlab.odl;

import com.google.common.util.concurrent.ListenableFuture;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import org.opendaylight.mdsal.binding.api.RpcService;
import org.opendaylight.yang.gen.v1.urn.ietf.params.xml.ns.yang.ietf.inet.types.rev130715.Uri;
import org.opendaylight.yang.gen.v1.urn.ietf.params.xml.ns.yang.ietf.yang.types.rev130715.MacAddress;
import org.opendaylight.yang.gen.v1.urn.opendaylight.action.types.rev131112.action.action.OutputActionCaseBuilder;
import org.opendaylight.yang.gen.v1.urn.opendaylight.action.types.rev131112.action.action.output.action._case.OutputActionBuilder;
import org.opendaylight.yang.gen.v1.urn.opendaylight.action.types.rev131112.action.list.Action;
import org.opendaylight.yang.gen.v1.urn.opendaylight.action.types.rev131112.action.list.ActionBuilder;
import org.opendaylight.yang.gen.v1.urn.opendaylight.action.types.rev131112.action.list.ActionKey;
import org.opendaylight.yang.gen.v1.urn.opendaylight.flow.service.rev130819.AddFlow;
import org.opendaylight.yang.gen.v1.urn.opendaylight.flow.service.rev130819.AddFlowInputBuilder;
import org.opendaylight.yang.gen.v1.urn.opendaylight.flow.transaction.rev150304.SendBarrier;
import org.opendaylight.yang.gen.v1.urn.opendaylight.flow.transaction.rev150304.SendBarrierInputBuilder;
import org.opendaylight.yang.gen.v1.urn.opendaylight.flow.types.rev131026.flow.InstructionsBuilder;
import org.opendaylight.yang.gen.v1.urn.opendaylight.flow.types.rev131026.flow.Match;
import org.opendaylight.yang.gen.v1.urn.opendaylight.flow.types.rev131026.flow.MatchBuilder;
import org.opendaylight.yang.gen.v1.urn.opendaylight.flow.types.rev131026.instruction.instruction.ApplyActionsCaseBuilder;
import org.opendaylight.yang.gen.v1.urn.opendaylight.flow.types.rev131026.instruction.instruction.apply.actions._case.ApplyActionsBuilder;
import org.opendaylight.yang.gen.v1.urn.opendaylight.flow.types.rev131026.instruction.list.InstructionBuilder;
import org.opendaylight.yang.gen.v1.urn.opendaylight.inventory.rev130819.NodeConnectorId;
import org.opendaylight.yang.gen.v1.urn.opendaylight.inventory.rev130819.NodeConnectorRef;
import org.opendaylight.yang.gen.v1.urn.opendaylight.inventory.rev130819.NodeId;
import org.opendaylight.yang.gen.v1.urn.opendaylight.inventory.rev130819.NodeRef;
import org.opendaylight.yang.gen.v1.urn.opendaylight.inventory.rev130819.Nodes;
import org.opendaylight.yang.gen.v1.urn.opendaylight.inventory.rev130819.node.NodeConnector;
import org.opendaylight.yang.gen.v1.urn.opendaylight.inventory.rev130819.node.NodeConnectorKey;
import org.opendaylight.yang.gen.v1.urn.opendaylight.inventory.rev130819.nodes.Node;
import org.opendaylight.yang.gen.v1.urn.opendaylight.inventory.rev130819.nodes.NodeKey;
import org.opendaylight.yang.gen.v1.urn.opendaylight.model.match.types.rev131026.ethernet.match.fields.EthernetDestinationBuilder;
import org.opendaylight.yang.gen.v1.urn.opendaylight.model.match.types.rev131026.ethernet.match.fields.EthernetSourceBuilder;
import org.opendaylight.yang.gen.v1.urn.opendaylight.model.match.types.rev131026.match.EthernetMatchBuilder;
import org.opendaylight.yang.gen.v1.urn.opendaylight.packet.service.rev130709.TransmitPacket;
import org.opendaylight.yang.gen.v1.urn.opendaylight.packet.service.rev130709.TransmitPacketInputBuilder;
import org.opendaylight.yangtools.binding.DataObjectIdentifier;
import org.opendaylight.yangtools.binding.util.BindingMap;
import org.opendaylight.yangtools.yang.common.RpcResult;
import org.opendaylight.yangtools.yang.common.Uint16;
import org.opendaylight.yangtools.yang.common.Uint8;

/**
 * OpenFlow messages, as routed RPCs: OpenDaylight carries each to the member that is the switch's master.
 *
 * <p>A message leaves at once; its future completes only with the plugin's next barrier.
 */
final class Switches {
    private static final Uint16 WHOLE_PACKET = Uint16.MAX_VALUE;
    private static final Uint16 FLOW_PRIORITY = Uint16.TEN;

    private final AddFlow addFlow;
    private final TransmitPacket transmitPacket;
    private final SendBarrier sendBarrier;

    Switches(RpcService rpcs) {
        addFlow = rpcs.getRpc(AddFlow.class);
        transmitPacket = rpcs.getRpc(TransmitPacket.class);
        sendBarrier = rpcs.getRpc(SendBarrier.class);
    }

    static long datapathOf(NodeRef node) {
        var name = ((DataObjectIdentifier<?>) node.getValue()).toLegacy().firstKeyOf(Node.class).getId().getValue();
        return Long.parseUnsignedLong(name.substring(name.indexOf(':') + 1));
    }

    static Port portOf(NodeConnectorRef connector) {
        var path = ((DataObjectIdentifier<?>) connector.getValue()).toLegacy();
        return Port.parse(path.firstKeyOf(NodeConnector.class).getId().getValue());
    }

    ListenableFuture<? extends RpcResult<?>> installTableMiss(long datapath) {
        return install(datapath, Uint16.ZERO, new MatchBuilder().build(), "CONTROLLER");
    }

    ListenableFuture<? extends RpcResult<?>> installFlow(String source, String destination, Port egress) {
        var addresses = new EthernetMatchBuilder()
            .setEthernetSource(new EthernetSourceBuilder().setAddress(new MacAddress(source)).build())
            .setEthernetDestination(new EthernetDestinationBuilder().setAddress(new MacAddress(destination)).build())
            .build();
        return install(egress.datapath(), FLOW_PRIORITY, new MatchBuilder().setEthernetMatch(addresses).build(),
            egress.name());
    }

    /** One PACKET_OUT, however many ports it names. */
    ListenableFuture<? extends RpcResult<?>> send(Frame frame, Port ingress, List<Long> ports) {
        var names = ports.stream().map(port -> new Port(ingress.datapath(), port).name()).toList();
        return transmitPacket.invoke(new TransmitPacketInputBuilder()
            .setNode(node(ingress.datapath()))
            .setIngress(connector(ingress))
            // The plugin insists on an egress port, although explicit actions override it.
            .setEgress(connector(ingress))
            .setAction(outputs(names))
            .setPayload(frame.bytes())
            .build());
    }

    ListenableFuture<? extends RpcResult<?>> barrier(long datapath) {
        return sendBarrier.invoke(new SendBarrierInputBuilder().setNode(node(datapath)).build());
    }

    private ListenableFuture<? extends RpcResult<?>> install(long datapath, Uint16 priority, Match match, String port) {
        var apply = new ApplyActionsCaseBuilder()
            .setApplyActions(new ApplyActionsBuilder().setAction(outputs(List.of(port))).build())
            .build();
        var instruction = new InstructionBuilder().setOrder(0).setInstruction(apply).build();
        return addFlow.invoke(new AddFlowInputBuilder()
            .setNode(node(datapath))
            .setTableId(Uint8.ZERO)
            .setPriority(priority)
            .setMatch(match)
            .setInstructions(new InstructionsBuilder().setInstruction(BindingMap.of(instruction)).build())
            .build());
    }

    private static Map<ActionKey, Action> outputs(List<String> ports) {
        var actions = new LinkedHashMap<ActionKey, Action>();
        for (var port : ports) {
            var output = new OutputActionBuilder().setOutputNodeConnector(new Uri(port)).setMaxLength(WHOLE_PACKET);
            var action = new ActionBuilder()
                .setOrder(actions.size())
                .setAction(new OutputActionCaseBuilder().setOutputAction(output.build()).build())
                .build();
            actions.put(action.key(), action);
        }
        return actions;
    }

    private static NodeRef node(long datapath) {
        return new NodeRef(nodePath(datapath).build());
    }

    private static NodeConnectorRef connector(Port port) {
        var key = new NodeConnectorKey(new NodeConnectorId(port.name()));
        return new NodeConnectorRef(nodePath(port.datapath()).child(NodeConnector.class, key).build());
    }

    private static DataObjectIdentifier.Builder<Node> nodePath(long datapath) {
        var key = new NodeKey(new NodeId("openflow:" + Long.toUnsignedString(datapath)));
        return DataObjectIdentifier.builder(Nodes.class).child(Node.class, key);
    }
}
