"""The flow setup time of ONOS's `fwd` application, derived from its source in docs/onos.md."""

from collections.abc import Sequence

from placement.model import FlowSetup, UpdateDelays


def fwd_flow_setup(path: Sequence[UpdateDelays], processing_ms: float) -> FlowSetup:
    """From the first switch's PACKET_IN for a packet to the last switch's PACKET_OUT of it.

    Every switch asks its master. The destination's master reads that host from the leader, once,
    and the leader answers alone. Each of these n + 1 steps costs `processing_ms`.

    >>> fwd_flow_setup([UpdateDelays(0.25, 66, 66)] * 3, processing_ms=2).total_ms
    141.5
    """
    steps = len(path) + 1
    return FlowSetup(
        updates=steps,
        switch_ms=2 * sum(hop.switch_ms for hop in path),
        leader_ms=2 * path[-1].leader_ms,
        majority_ms=0.0,
        processing_ms=processing_ms * steps,
    )
