<?xml version="1.0" encoding="UTF-8"?>
<scr:component xmlns:scr="http://www.osgi.org/xmlns/scr/v1.4.0"
               name="quorumlab.odl.Application" init="3" deactivate="deactivate">
  <implementation class="quorumlab.odl.Application"/>
  <reference name="broker" parameter="0" interface="org.opendaylight.mdsal.binding.api.DataBroker"/>
  <reference name="rpcs" parameter="1" interface="org.opendaylight.mdsal.binding.api.RpcService"/>
  <reference name="notifications" parameter="2" interface="org.opendaylight.mdsal.binding.api.NotificationService"/>
</scr:component>
