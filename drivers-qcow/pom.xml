<?xml version="1.0" encoding="UTF-8"?>
<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>
  <parent>
    <groupId>io.tapdisk</groupId>
    <artifactId>tapdisk-parent</artifactId>
    <version>0.1.0</version>
  </parent>

  <artifactId>drivers-qcow</artifactId>
  <description>The qcow and qcow2 formats and their drivers.</description>

  <dependencies>
    <dependency>
      <groupId>io.tapdisk</groupId>
      <artifactId>tapdisk-core</artifactId>
      <version>${project.version}</version>
    </dependency>
    <dependency>
      <groupId>org.agrona</groupId>
      <artifactId>agrona</artifactId>
    </dependency>
    <dependency>
      <groupId>com.github.luben</groupId>
      <artifactId>zstd-jni</artifactId>
      <version>1.5.7-28</version>
      <classifier>linux_amd64</classifier>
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
      <artifactId>drivers-aio</artifactId>
      <version>${project.version}</version>
      <scope>test</scope>
    </dependency>
    <dependency>
      <groupId>io.tapdisk</groupId>
      <artifactId>drivers-vhd</artifactId>
      <version>${project.version}</version>
      <scope>test</scope>
    </dependency>
    <dependency>
      <groupId>com.code-intelligence</groupId>
      <artifactId>jazzer</artifactId>
      <scope>test</scope>
    </dependency>
  </dependencies>
</project>
