<project xmlns="http://maven.apache.org/POM/4.0.0">
  <!-- Only lists the jars that Forests.java needs. -->
  <modelVersion>4.0.0</modelVersion>
  <groupId>shiftwatch</groupId>
  <artifactId>forest-peer</artifactId>
  <version>1</version>
  <packaging>pom</packaging>
  <dependencies>
    <dependency>
      <groupId>software.amazon.randomcutforest</groupId>
      <artifactId>randomcutforest-parkservices</artifactId>
      <version>4.4.0</version>
      <exclusions>
        <!-- Only its own tests use this, and Maven could not find it at this version. -->
        <exclusion>
          <groupId>software.amazon.randomcutforest</groupId>
          <artifactId>randomcutforest-testutils</artifactId>
        </exclusion>
      </exclusions>
    </dependency>
  </dependencies>
</project>
