<?xml version="1.0" encoding="UTF-8"?>
<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>
  <groupId>example</groupId>
  <artifactId>read-chain</artifactId>
  <version>1</version>

  <properties>
    <tapdisk.prefix>/usr</tapdisk.prefix>
    <maven.compiler.release>25</maven.compiler.release>
    <project.build.sourceEncoding>UTF-8</project.build.sourceEncoding>
    <exec.mainClass>example.ReadChain</exec.mainClass>
  </properties>

  <repositories>
    <repository>
      <id>tapdisk</id>
      <url>file://${tapdisk.prefix}/share/tapdisk/maven</url>
    </repository>
  </repositories>

  <dependencies>
    <dependency>
      <groupId>io.tapdisk</groupId>
      <artifactId>drivers-vhd</artifactId>
      <version>0.1.0</version>
    </dependency>
    <!-- For a raw image at the bottom of the chain. -->
    <dependency>
      <groupId>io.tapdisk</groupId>
      <artifactId>drivers-aio</artifactId>
      <version>0.1.0</version>
    </dependency>
  </dependencies>

  <build>
    <plugins>
      <plugin>
        <artifactId>maven-resources-plugin</artifactId>
        <version>3.3.1</version>
      </plugin>
      <plugin>
        <artifactId>maven-compiler-plugin</artifactId>
        <version>3.14.1</version>
      </plugin>
      <plugin>
        <groupId>org.codehaus.mojo</groupId>
        <artifactId>exec-maven-plugin</artifactId>
        <version>3.5.1</version>
      </plugin>
    </plugins>
  </build>
</project>
