# shellcheck shell=bash
# Sourced by each launcher, with the tree's root as its argument. Sets the array "java" to the start of a command line.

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
if ! find_java java; then
  echo "${0##*/}: needs Java 25; install it, or set TAPDISK_JAVA_HOME to its folder" >&2
  exit 2
fi

class_path="$1/lib/*:$1/lib/drivers/*"
IFS=: read -ra driver_path <<<"${TAPDISK_DRIVER_PATH:-}"
for entry in "${driver_path[@]}"; do
  [[ -n $entry ]] || continue
  # The daemon leaves its working folder.
  [[ $entry == /* ]] || entry=$PWD/$entry
  [[ -d $entry ]] && entry+='/*'
  class_path+=":$entry"
done

# The JVM decodes file names by the locale. It also announces these variables, on a stream that scripts parse.
export LC_ALL=C.UTF-8
unset JAVA_TOOL_OPTIONS JDK_JAVA_OPTIONS _JAVA_OPTIONS

read -ra extra_options <<<"${TAPDISK_JAVA_OPTIONS:-}"
# shellcheck disable=SC2034
java=("$java_home/bin/java" --enable-native-access=ALL-UNNAMED -XX:+UseSerialGC -Xms16m -XX:-UsePerfData
  -Xlog:disable -Xlog:all=error:stderr "${extra_options[@]}" -cp "$class_path")
