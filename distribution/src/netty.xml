<?xml version="1.0" encoding="UTF-8"?>
<!-- Looking for drivers opens every jar on the class path, which for Netty's nine would slow each command. -->
<assembly xmlns="http://maven.apache.org/ASSEMBLY/2.2.0">
  <id>netty</id>
  <formats>
    <format>jar</format>
  </formats>
  <includeBaseDirectory>false</includeBaseDirectory>
  <dependencySets>
    <dependencySet>
      <useProjectArtifact>false</useProjectArtifact>
      <includes>
        <include>io.netty:*</include>
      </includes>
      <unpack>true</unpack>
      <unpackOptions>
        <includes>
          <include>io/**</include>
        </includes>
      </unpackOptions>
    </dependencySet>
  </dependencySets>
</assembly>
