<?xml version="1.0" encoding="UTF-8"?>
<scr:component xmlns:scr="http://www.osgi.org/xmlns/scr/v1.4.0" name="hub.Hub" init="2">
  <implementation class="hub.Hub"/>
  <reference name="rpcs" parameter="0" interface="org.opendaylight.mdsal.binding.api.RpcService"/>
  <reference name="notifications" parameter="1" interface="org.opendaylight.mdsal.binding.api.NotificationService"/>
</scr:component>
