# shellcheck shell=bash disable=SC2154
# Sourced by the daemons' launchers, after launch.sh, with the main class and the command's arguments.
main=$1
shift

wants_foreground() {
  while (($# > 0)); do
    [[ $1 =~ ^-[RE]*D ]] && return
    [[ $1 =~ ^(-[RE]*[ntC]|--nbd|--tls-certificates|--vhost-user|--frontend|--confine)$ ]] && shift
    shift
  done
  return 1
}

# Runs in a subshell whose standard output is the pipe to the launcher, with the real one on descriptor 4.
become_daemon() {
  local fd
  trap '' HUP
  # Standard input may bring a key. The daemon lets go of it before the launcher ends.
  exec 3>&1 1>&4
  # An inherited pipe or lock would be held for as long as the disk runs.
  for fd in /proc/"$BASHPID"/fd/*; do
    fd=${fd##*/}
    ((fd > 3)) && exec {fd}>&-
  done
  exec "${java[@]}" -Dtapdisk.launcher.fd=3 "$main" "$@"
}

# blktap dumps its state on this signal, which would kill a JVM.
trap '' USR1

if wants_foreground "$@"; then
  exec "${java[@]}" "$main" "$@"
fi

# A JVM cannot fork, so it starts in the background and sends a line once the disk is served.
exec 4>&1 || exit
exec 5< <(become_daemon "$@")
read -r -u 5 _ || wait $!
