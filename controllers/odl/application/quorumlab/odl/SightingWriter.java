package quorumlab.odl;

import static com.google.common.util.concurrent.MoreExecutors.directExecutor;

import com.google.common.util.concurrent.FluentFuture;
import com.google.common.util.concurrent.Futures;
import org.opendaylight.mdsal.common.api.CommitInfo;
import org.opendaylight.mdsal.common.api.OptimisticLockFailedException;
import org.opendaylight.mdsal.dom.spi.store.DOMStore;
import org.opendaylight.yang.gen.v1.urn.tbd.params.xml.ns.yang.network.topology.rev131021.NetworkTopology;
import org.opendaylight.yang.gen.v1.urn.tbd.params.xml.ns.yang.network.topology.rev131021.network.topology.Topology;
import org.opendaylight.yang.gen.v1.urn.tbd.params.xml.ns.yang.network.topology.rev131021.network.topology.topology.Node;
import org.opendaylight.yang.gen.v1.urn.tbd.params.xml.ns.yang.network.topology.rev131021.network.topology.topology.node.TerminationPoint;
import org.opendaylight.yangtools.yang.common.QName;
import org.opendaylight.yangtools.yang.data.api.YangInstanceIdentifier;
import org.opendaylight.yangtools.yang.data.api.YangInstanceIdentifier.NodeIdentifier;
import org.opendaylight.yangtools.yang.data.api.YangInstanceIdentifier.NodeIdentifierWithPredicates;
import org.opendaylight.yangtools.yang.data.api.schema.MapEntryNode;
import org.opendaylight.yangtools.yang.data.spi.node.ImmutableNodes;

/**
 * Commits one node of the network-topology model, straight to the clustered store.
 *
 * <p>The data broker would make the same three calls, but hand the result to another thread. Here the caller
 * acts first, and the store's housekeeping follows. That order matters: the store purges each finished
 * transaction with a Raft entry of its own, and if the purge reaches the leader ahead of the followers'
 * last acknowledgements, it is replicated alone and the next commit waits a whole round behind it.
 */
final class SightingWriter {
    private static final QName TOPOLOGY_ID = QName.create(Topology.QNAME, "topology-id").intern();
    private static final QName NODE_ID = QName.create(Node.QNAME, "node-id").intern();
    private static final QName POINT_ID = QName.create(TerminationPoint.QNAME, "tp-id").intern();

    private final DOMStore store;

    SightingWriter(DOMStore store) {
        this.store = store;
    }

    /** Adds the port to the node; with {@code replace}, in place of its earlier ones. */
    FluentFuture<CommitInfo> write(String topologyId, String nodeId, Port port, boolean replace) {
        var points = ImmutableNodes.newSystemMapBuilder()
            .withNodeIdentifier(new NodeIdentifier(TerminationPoint.QNAME))
            .withChild(ImmutableNodes.newMapEntryBuilder()
                .withNodeIdentifier(NodeIdentifierWithPredicates.of(TerminationPoint.QNAME, POINT_ID, port.name()))
                .withChild(ImmutableNodes.leafNode(POINT_ID, port.name()))
                .build())
            .build();
        var node = ImmutableNodes.newMapEntryBuilder()
            .withNodeIdentifier(NodeIdentifierWithPredicates.of(Node.QNAME, NODE_ID, nodeId))
            .withChild(ImmutableNodes.leafNode(NODE_ID, nodeId))
            .withChild(points)
            .build();
        var path = YangInstanceIdentifier.of(NetworkTopology.QNAME, Topology.QNAME)
            .node(NodeIdentifierWithPredicates.of(Topology.QNAME, TOPOLOGY_ID, topologyId))
            .node(Node.QNAME)
            .node(node.name());
        return commit(path, node, replace);
    }

    // Writes of one node conflict when they are in flight together, as a server's replies to a burst are.
    // Merges do not, and the leader replicates them even if they change nothing.
    private FluentFuture<CommitInfo> commit(YangInstanceIdentifier path, MapEntryNode node, boolean replace) {
        var transaction = store.newWriteOnlyTransaction();
        if (replace) {
            transaction.write(path, node);
        } else {
            transaction.merge(path, node);
        }
        var cohort = transaction.ready();
        // With one shard, the first phase is the whole Raft round and the other two are local.
        return FluentFuture.from(cohort.canCommit())
            .transformAsync(accepted -> cohort.preCommit(), directExecutor())
            .transformAsync(prepared -> cohort.commit(), directExecutor())
            .<CommitInfo>transform(info -> info, directExecutor())
            .catchingAsync(Exception.class, failure -> {
                cohort.abort();
                return failure instanceof OptimisticLockFailedException && replace
                    ? commit(path, node, false) : Futures.immediateFailedFuture(failure);
            }, directExecutor());
    }
}
