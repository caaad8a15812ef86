# shellcheck shell=bash disable=SC2034
# Sourced by the scripts beside it.
set -euo pipefail
umask 022
export LC_ALL=C.UTF-8
here=$(dirname "$(readlink -f "$0")")
root=$(readlink -f "$here/../../..")
shipped=$root/distribution/src/shipped
version=$(sed -n 's|^  <version>\(.*\)</version>$|\1|p' "$root/pom.xml")

fail() {
  echo "${0##*/}: $*" >&2
  exit 1
}
