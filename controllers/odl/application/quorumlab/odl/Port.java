package quorumlab.odl;

/** One port of one switch. */
record Port(long datapath, long number) {
    /** Reads the OpenFlow plugin's name for a numbered port, such as "openflow:3:1". */
    static Port parse(String name) {
        var parts = name.split(":");
        return new Port(Long.parseLong(parts[1]), Long.parseLong(parts[2]));
    }

    String name() {
        return "openflow:" + datapath + ":" + number;
    }
}
