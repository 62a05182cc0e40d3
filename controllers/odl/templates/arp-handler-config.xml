<!-- In the proactive mode switches flood by themselves, and no ARP packet waits for the controller. -->
<arp-handler-config xmlns="urn:opendaylight:packet:arp-handler-config">
  <is-proactive-flood-mode>false</is-proactive-flood-mode>
</arp-handler-config>
