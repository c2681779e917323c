# Sourced by the set-up scripts, from the root of the clone.

LOG=$PWD/setup.log

# logged COMMAND...: its output goes to the log, and is shown only if it fails.
logged() {
  local first status=0
  echo "+ $*" >>"$LOG"
  first=$(wc -l <"$LOG")
  "$@" >>"$LOG" 2>&1 || status=$?
  if [ "$status" != 0 ]; then
    tail -n "+$first" "$LOG" >&2
    echo "That step failed, with status $status." >&2
  fi
  return "$status"
}

# apt_install REASON PACKAGE...
apt_install() {
  local reason=$1 sudo=()
  shift
  if ! command -v apt-get >/dev/null; then
    echo "$reason, and there is no apt-get here. Install the equivalent of: $*" >&2
    echo "Or use conda, as docs/install.md describes." >&2
    return 1
  fi
  [ "$(id -u)" = 0 ] || sudo=(sudo)
  echo "$reason. Running: ${sudo[*]:+sudo }apt-get install $*"
  logged "${sudo[@]}" apt-get update -qq &&
    logged "${sudo[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@"
}
