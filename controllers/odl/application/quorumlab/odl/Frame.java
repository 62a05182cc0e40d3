package quorumlab.odl;

import java.util.HexFormat;

/** The few fields of an Ethernet frame that forwarding needs. */
record Frame(byte[] bytes) {
    private static final HexFormat MAC = HexFormat.ofDelimiter(":");
    private static final int HEADER_LENGTH = 14;
    private static final int ETHER_TYPE_OFFSET = 12;
    private static final int ETHER_TYPE_ARP = 0x0806;
    private static final int ARP_OPERATION_OFFSET = 20;
    private static final int ARP_REQUEST = 1;

    boolean hasHeader() {
        return bytes.length >= HEADER_LENGTH;
    }

    String destination() {
        return MAC.formatHex(bytes, 0, 6);
    }

    String source() {
        return MAC.formatHex(bytes, 6, 12);
    }

    boolean isMulticast() {
        return (bytes[0] & 1) != 0;
    }

    boolean isArp() {
        return bytes.length >= ARP_OPERATION_OFFSET + 2 && shortAt(ETHER_TYPE_OFFSET) == ETHER_TYPE_ARP;
    }

    boolean isArpRequest() {
        return isArp() && shortAt(ARP_OPERATION_OFFSET) == ARP_REQUEST;
    }

    private int shortAt(int offset) {
        return (bytes[offset] & 0xff) << 8 | bytes[offset + 1] & 0xff;
    }
}
