<?xml version="1.0" encoding="UTF-8"?>
<scr:component xmlns:scr="http://www.osgi.org/xmlns/scr/v1.4.0"
               name="quorumlab.odl.Application" init="4" deactivate="deactivate">
  <implementation class="quorumlab.odl.Application"/>
  <reference name="broker" parameter="0" interface="org.opendaylight.mdsal.binding.api.DataBroker"/>
  <reference name="store" parameter="1" interface="org.opendaylight.mdsal.dom.spi.store.DOMStore"
             target="(type=distributed-operational)"/>
  <reference name="rpcs" parameter="2" interface="org.opendaylight.mdsal.binding.api.RpcService"/>
  <reference name="notifications" parameter="3" interface="org.opendaylight.mdsal.binding.api.NotificationService"/>
</scr:component>
