# shellcheck shell=bash disable=SC2034
# Sourced by "install" and "uninstall", which take PREFIX and DESTDIR from the environment.
destination=${DESTDIR:+$(realpath -ms -- "$DESTDIR")}
prefix=${PREFIX-/usr/local}
[[ $prefix == [^~]* ]] || fail "PREFIX=$prefix: expected a folder, such as /usr/local"
prefix=$(realpath -ms -- "$prefix")
prefix=${prefix%/}
tree=$destination$prefix/lib/tapdisk
# Each file that was installed, and with a final slash each folder that was made for them.
manifest=$tree/installed

# Removes the paths on standard input: the files, and the folders that are then empty.
remove_listed() {
  local path plain=() folders=()
  while IFS= read -r path; do
    if [[ $path != */ ]]; then
      plain+=("$destination$path")
    elif [[ -d $destination$path ]]; then
      folders+=("$destination$path")
    fi
  done < <(sort --reverse)
  rm -f -- "${plain[@]}"
  ((${#folders[@]} == 0)) || rmdir --ignore-fail-on-non-empty -- "${folders[@]}"
}
