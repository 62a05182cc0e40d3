# Run in an image of ONOS or Atomix, this lists what quorumlab needs to know of it.
[ -x /root/onos/bin/onos-service ] && echo "onos=$(cat /root/onos/VERSION)"
for karaf in /root/onos/apache-karaf-*; do
    [ -d "$karaf" ] && echo "karaf=$karaf"
    for client in "$karaf"/system/io/atomix/atomix/*; do
        [ -d "$client" ] && echo "client=${client##*/}"
    done
    [ -d /root/onos/apps/org.onosproject.fwd ] && echo "fwd=yes"
done
for jar in /opt/atomix/lib/system/*atomix-raft-*.jar; do
    version=${jar##*atomix-raft-}
    [ -f "$jar" ] && echo "atomix=${version%.jar}"
done
"${JAVA_HOME:+$JAVA_HOME/bin/}java" -version 2>&1 | sed -n 's/.* version "\(.*\)".*/java=\1/p'
