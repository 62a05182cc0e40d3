<configuration>
  <appender name="console" class="ch.qos.logback.core.ConsoleAppender">
    <encoder>
      <pattern>%d{ISO8601} | %-5level | %logger{0} | %msg%n</pattern>
    </encoder>
  </appender>
  <!-- Atomix tells its Raft term nowhere else. -->
  <logger name="io.atomix.protocols.raft.impl.RaftContext" level="DEBUG"/>
  <root level="INFO">
    <appender-ref ref="console"/>
  </root>
</configuration>
