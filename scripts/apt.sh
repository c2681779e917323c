# Sourced by the set-up scripts.

# apt_install REASON PACKAGE...
apt_install() {
  local reason=$1 sudo=()
  shift
  if ! command -v apt-get >/dev/null; then
    echo "$reason, and there is no apt-get here. Install the equivalent of: $*" >&2
    return 1
  fi
  [ "$(id -u)" = 0 ] || sudo=(sudo)
  echo "$reason. Running: ${sudo[*]} apt-get install $*"
  "${sudo[@]}" apt-get update -qq &&
    "${sudo[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@"
}
