# shellcheck shell=bash
# Every script that a Sandbox runs has these.

# Prints the pid of the only disk's daemon. Arguments are filters for tap-ctl list.
daemon_pid() { tap-ctl list "$@" | sed 's/pid=//; s/ .*//'; }

# Prints the URI of the NBD socket that the only disk has in the control folder.
own_uri() { echo "nbd+unix:///?socket=$(echo "$TAPDISK_CONTROL_DIR"/nbd[0-9]*)"; }

# Takes a signal and a pid. A daemon is not our child, and may stay a zombie; its locks go with its last thread.
end_daemon() {
  kill "-$1" "$2"
  while (($(compgen -G "/proc/$2/task/*" | wc -l) > 1)); do sleep 0.05; done
}

# Has fio write and verify until finish_load, which fails if it found a fault. Arguments are its target and size.
start_load() {
  (until [[ -e enough ]]; do
    fio --name=load --rw=randwrite --bsrange=512-64k --iodepth=32 --verify=crc32c --verify_fatal=1 --randrepeat=0 "$@" \
      >>fio.log || { cat fio.log; exit 1; }
  done) &
  load_pid=$!
}

finish_load() {
  touch enough
  wait "$load_pid"
}
