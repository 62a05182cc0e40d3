"""What an OpenDaylight member's log says of its health."""

from controllers.java_log import JavaLog

_FATAL = {
    "Error installing boot features": "a feature or one of its bundles is missing",
    "ActorInitializationException": "its datastore cannot start",
    r"Unable to start container for blueprint bundle \S+\.arphandler": (
        "l2switch's ARP handler cannot start in reactive mode; docs/opendaylight.md has the fix"
    ),
    "Unable to start container for blueprint bundle": "one of its bundles cannot start",
    "Creation of node failed": "its OpenFlow plugin could not write to the datastore",
    "OutOfMemoryError": "it ran out of memory",
    "addressed to unknown local address": "the members have different cluster names",
    "Cluster Node is not compatible|incompatible settings": "the members' settings differ",
    r"\[quorumlab\.odl\.Application.*(Exception|Error|not find)": (
        "the reference application does not fit this release of OpenDaylight"
    ),
}


class KarafLog(JavaLog):
    fatal = _FATAL
    # Every boot logs these two, and then uses the components' other constructors.
    harmless = r"(H2Store|MdsalRestconfServer).*[Cc]onstructor"
