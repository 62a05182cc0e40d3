package quorumlab.odl;

import java.util.List;
import java.util.Map;

/** What the harness may ask of the application, over JMX. */
public interface ApplicationMBean {
    /** Replaces the wiring. */
    void wire(Map<?, ?> switches);

    /** The switches that this member is master of, and that hold the table-miss rule. */
    List<Long> getMastered();

    /** The wired switches that this member cannot yet send a message to, itself or through their master. */
    List<Long> unreachable() throws InterruptedException;

    /** How many hosts this member's replica holds. */
    int getKnownHosts();

    /** Every sighting in this member's own replica, as MAC@datapath. */
    List<String> sightings() throws Exception;

    /** Removes every sighting from the datastore, and waits for the commit. */
    void forget() throws Exception;
}
