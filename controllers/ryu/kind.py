"""The `ryu` controller kind."""

from collections.abc import Callable, Mapping

from controllers.protocol import Cluster, ClusterContext
from testbed.tools import Tool
from topologies.errors import InputError


class RyuKind:
    tools = (Tool("etcd", "etcd-server", minimum=(3, 4)),)
    boot_s = 2.0

    def warm_up_updates(self, settings: Mapping[str, str]) -> int:
        return 100

    def prepare(
        self, members: int, options: Mapping[str, str], progress: Callable[[str], None]
    ) -> Mapping[str, str]:
        for name, value in options.items():
            if (name, value) != ("app", "reference"):
                raise InputError(f"The controller ryu has no --{name} {value}. Leave it out.")
        return {}

    def cluster(self, context: ClusterContext) -> Cluster:
        from controllers.ryu.cluster import RyuCluster  # Needs Linux.

        return RyuCluster(context)
