<project>
  <modelVersion>4.0.0</modelVersion>
  <groupId>{{ project.group }}</groupId>
  <artifactId>{{ project.name }}</artifactId>
  <version>{{ project.version }}</version>
  <packaging>pom</packaging>
  <dependencies>
  {% for artifact in dependencies %}
    <dependency>
      <groupId>{{ artifact.group }}</groupId>
      <artifactId>{{ artifact.name }}</artifactId>
      <version>{{ artifact.version }}</version>
      <type>{{ artifact.type }}</type>
      <classifier>{{ artifact.classifier }}</classifier>
      <exclusions>
        <exclusion><groupId>*</groupId><artifactId>*</artifactId></exclusion>
      </exclusions>
    </dependency>
  {% endfor %}
  </dependencies>
</project>
