<!-- One account, from this file. The image's own user database, with admin/admin, is not asked. -->
<shiro-configuration xmlns="urn:opendaylight:aaa:app:config">
{% for key, value in [
  ("runRealm", "org.apache.shiro.realm.text.TextConfigurationRealm"),
  ("runRealm.userDefinitions", "admin = " ~ password ~ ", admin"),
  ("securityManager.realms", "$runRealm"),
  ("invalidRequest.blockSemicolon", "false"),
  ("invalidRequest.blockEncodedForwardSlash", "false"),
  ("invalidRequest.blockEncodedPeriod", "false"),
] %}
  <main><pair-key>{{ key }}</pair-key><pair-value>{{ value }}</pair-value></main>
{% endfor %}
  <urls><pair-key>/**</pair-key><pair-value>authcBasic, roles[admin]</pair-value></urls>
</shiro-configuration>
