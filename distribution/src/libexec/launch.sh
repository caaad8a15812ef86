# shellcheck shell=bash
# Sourced by each launcher, with the tree's root as its argument. Sets two arrays to the start of a command line:
# "tool" for a command that soon ends, and "java" for one that serves disks.

# An installation runs from links that an upgrade leaves alone; see "builds".
if [[ -r $1/builds/current ]] && read -r build <"$1/builds/current" && [[ -r $1/builds/$build/libexec/launch.sh ]]; then
  # shellcheck source=/dev/null
  source "$1/builds/$build/libexec/launch.sh" "$1/builds/$build"
  return
fi

# shellcheck source=distribution/src/libexec/find-java.sh
source "$1/libexec/find-java.sh"

if [[ $HOSTTYPE != x86_64 || $OSTYPE != linux* ]]; then
  echo "${0##*/}: needs Linux on x86-64" >&2
  exit 38
fi
if ! [[ $PWD == /* && $PWD -ef . ]]; then
  echo "${0##*/}: the working folder no longer exists" >&2
  exit 2
fi
if ! find_java java "$1/runtime"; then
  echo "${0##*/}: needs Java 25; install it, or set TAPDISK_JAVA_HOME to its folder" >&2
  exit 2
fi

# The JVM decodes file names by the locale. It also announces these variables, on a stream that scripts parse.
export LC_ALL=C.UTF-8
unset JAVA_TOOL_OPTIONS JDK_JAVA_OPTIONS _JAVA_OPTIONS

cache=$1/lib/start-up.jsa
[[ -r $cache ]] || cache=
# The JVM refuses to start with two caches.
[[ ${TAPDISK_JAVA_OPTIONS:-} =~ AOT|Xshare|Archive(File|Classes) ]] && cache=

# The cache needs the jars in one order, which the JVM's own wildcard does not give.
class_path=
for jar in "$1"/lib/*.jar; do
  class_path+=$jar:
  # The training gives the cache and the jars that it holds one time.
  [[ $jar -nt $cache || $jar -ot $cache ]] && cache=
done
class_path+="$1/lib/drivers/*"

IFS=: read -ra driver_path <<<"${TAPDISK_DRIVER_PATH:-}"
for entry in "${driver_path[@]}"; do
  [[ -n $entry ]] || continue
  # The daemon leaves its working folder.
  [[ $entry == /* ]] || entry=$PWD/$entry
  [[ -d $entry ]] && entry+='/*'
  class_path+=":$entry"
done

# After Netty's libraries come the JVM's usual places, for installed drivers.
library_path=$1/lib/netty/META-INF/native:${LD_LIBRARY_PATH:+$LD_LIBRARY_PATH:}/usr/java/packages/lib:/usr/lib64:/lib64:/lib:/usr/lib

read -ra extra_options <<<"${TAPDISK_JAVA_OPTIONS:-}"
options=(--enable-native-access=ALL-UNNAMED -XX:-UsePerfData "-Djava.library.path=$library_path"
  -Xlog:disable '-Xlog:all=error,cds*=off,aot*=off:stderr' ${cache:+"-XX:SharedArchiveFile=$cache"}
  # Otherwise reflection generates classes for calls that are made once.
  -Djdk.reflect.useNativeAccessorOnly=true)
# The JVM refuses to start with two collectors.
[[ ${TAPDISK_JAVA_OPTIONS:-} =~ \+Use(G1|Parallel|Z|Shenandoah|Epsilon)GC ]] || options+=(-XX:+UseSerialGC)
# Mapped at its own address, the cache needs no patching, and processes share it. A later Java may lack the option.
((java_version > 25)) || options+=(-XX:+UnlockDiagnosticVMOptions -XX:ArchiveRelocationMode=0)
options+=("${extra_options[@]}" -cp "$class_path")

# Compiling the code that runs only at the start would take a third of a short command's processor time.
# shellcheck disable=SC2034
tool=("$java_home/bin/java" -Xms16m -XX:TieredStopAtLevel=1 -XX:CompileThresholdScaling=10 "${options[@]}")

# The C library would keep the memory that the compilers have freed.
java=("$java_home/bin/java" -Xms8m -XX:TrimNativeHeapInterval=5000)
# Compiling the code of its start would cost a daemon 8 MiB. That is mostly the JDK's, so only ours is compiled early.
[[ ${TAPDISK_JAVA_OPTIONS:-} == *CompileThreshold* ]] ||
  java+=(-XX:CompileCommand=quiet '-XX:CompileCommand=CompileThresholdScaling,java.*::*,10.0'
    '-XX:CompileCommand=CompileThresholdScaling,jdk.internal.classfile.*::*,10.0')
java+=("${options[@]}")
