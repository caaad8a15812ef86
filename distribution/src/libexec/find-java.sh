# shellcheck shell=bash
# Shared by the build and the launchers. It starts no process, because it runs before every command.

# Succeeds if the folder holds Java 25 or later, with the given program. Sets java_version.
is_java_25() {
  local line
  [[ -x $1/bin/$2 && -r $1/release ]] || return 1
  while read -r line; do
    if [[ $line =~ ^JAVA_VERSION=\"([0-9]+) ]]; then
      java_version=${BASH_REMATCH[1]}
      ((java_version >= 25))
      return
    fi
  done <"$1/release"
  return 1
}

# Sets java_home to the first Java 25 that has the given program: java, or javac for a JDK. A second argument
# names a bundled runtime.
find_java() {
  for java_home in "${TAPDISK_JAVA_HOME:-}" "${2:-}" "${JAVA_HOME:-}" /usr/lib/jvm/*25* /usr/lib/jvm/* \
    /usr/lib64/jvm/* /usr/java/* /opt/java/* /opt/*jdk* "${HOME:-}"/.sdkman/candidates/java/* "${HOME:-}"/.jdks/*; do
    is_java_25 "$java_home" "$1" && return
  done
  java_home=$(readlink -f "$(command -v "$1")" 2>/dev/null) || return 1
  java_home=${java_home%/bin/*}
  is_java_25 "$java_home" "$1"
}
