"""The TCP ports of a member, beside OpenFlow's."""

ETCD_PORT = 2379
ETCD_PEER_PORT = 2380
REPLICATION_PORT = 7653
ADMIN_PORT = 8080
