<?xml version="1.0" encoding="UTF-8"?>
<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>
  <parent>
    <groupId>io.tapdisk</groupId>
    <artifactId>tapdisk-parent</artifactId>
    <version>0.1.0</version>
  </parent>

  <artifactId>blktap-stand-in</artifactId>
  <description>A stand-in for the blktap2 kernel driver, and the tests of the ring against it. It is not shipped.</description>

  <dependencies>
    <dependency>
      <groupId>io.tapdisk</groupId>
      <artifactId>frontends</artifactId>
      <version>${project.version}</version>
    </dependency>
    <dependency>
      <groupId>io.tapdisk</groupId>
      <artifactId>tapdisk-core</artifactId>
      <version>${project.version}</version>
      <type>test-jar</type>
      <scope>test</scope>
    </dependency>
    <dependency>
      <groupId>io.tapdisk</groupId>
      <artifactId>drivers-vhd</artifactId>
      <version>${project.version}</version>
      <scope>test</scope>
    </dependency>
  </dependencies>
</project>
