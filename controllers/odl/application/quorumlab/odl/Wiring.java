package quorumlab.odl;

import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;

/** The spanning tree and the host ports, as the harness states them. Immutable. */
final class Wiring {
    /** A switch on a path, with its ports towards the path's first and last host. */
    record Hop(long datapath, long portBack, long portOnward) { }

    private record Switch(List<Long> hostPorts, Map<Long, Long> portByNeighbour) { }

    private final Map<Long, Switch> switches = new HashMap<>();

    /** Reads {"1": {"host_ports": [1], "tree": {"2": 2}}, ...}. */
    Wiring(Map<?, ?> json) {
        json.forEach((datapath, value) -> {
            var entry = (Map<?, ?>) value;
            var hostPorts = ((List<?>) entry.get("host_ports")).stream().map(Wiring::number).toList();
            var ports = new HashMap<Long, Long>();
            ((Map<?, ?>) entry.get("tree")).forEach(
                (neighbour, port) -> ports.put(number(neighbour), number(port)));
            switches.put(number(datapath), new Switch(hostPorts, ports));
        });
    }

    Set<Long> datapaths() {
        return switches.keySet();
    }

    /** False for a link outside the tree, and for a switch of an earlier network. */
    boolean uses(Port port) {
        var entry = switches.get(port.datapath());
        return entry != null
            && (entry.hostPorts.contains(port.number()) || entry.portByNeighbour.containsValue(port.number()));
    }

    boolean isHostPort(Port port) {
        return switches.get(port.datapath()).hostPorts.contains(port.number());
    }

    List<Long> floodPorts(Port ingress) {
        var entry = switches.get(ingress.datapath());
        var ports = new ArrayList<>(entry.portByNeighbour.values());
        ports.addAll(entry.hostPorts);
        ports.removeIf(port -> port == ingress.number());
        return ports;
    }

    /** The tree path that enters at one port and leaves at the other; empty if there is none. */
    List<Hop> path(Port first, Port last) {
        var towardsLast = new HashMap<>(Map.of(last.datapath(), last.datapath()));
        var frontier = new ArrayDeque<>(List.of(last.datapath()));
        while (!frontier.isEmpty()) {
            var datapath = frontier.remove();
            for (var neighbour : switches.get(datapath).portByNeighbour.keySet()) {
                if (towardsLast.putIfAbsent(neighbour, datapath) == null) {
                    frontier.add(neighbour);
                }
            }
        }
        if (!towardsLast.containsKey(first.datapath())) {
            return List.of();
        }

        var hops = new ArrayList<Hop>();
        long datapath = first.datapath();
        long portBack = first.number();
        while (datapath != last.datapath()) {
            long next = towardsLast.get(datapath);
            hops.add(new Hop(datapath, portBack, portTo(datapath, next)));
            portBack = portTo(next, datapath);
            datapath = next;
        }
        hops.add(new Hop(datapath, portBack, last.number()));
        return hops;
    }

    private long portTo(long datapath, long neighbour) {
        return switches.get(datapath).portByNeighbour.get(neighbour);
    }

    private static long number(Object json) {
        return Long.parseLong(json.toString());
    }
}
