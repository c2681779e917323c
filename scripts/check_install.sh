#!/usr/bin/env bash
# Installs the committed project outside the checkout, and uses it: `check_install.sh [wheel] [git] [conda]`.
# It needs the package index and conda-forge, so it is no part of `make test`.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
python=$("$root/.venv/bin/python" -c 'import os, sys; print(os.path.realpath(sys.executable))')
[ $# != 0 ] || set -- wheel git conda
for way in "$@"; do
  case $way in
    wheel | git) ;;
    conda)
      conda=$(type -P micromamba mamba conda | head -n 1) || true
      [ -n "$conda" ] || { echo 'There is no micromamba, mamba or conda. WAYS="wheel git" does without.' >&2; exit 2; }
      ;;
    *) echo "$way: expected wheel, git or conda." >&2; exit 2 ;;
  esac
done
unset PYTHONPATH PYTHON
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
. "$root/scripts/apt.sh"

git clone --quiet "$root" clone
logged "$root/.venv/bin/python" -m pip wheel --no-deps --wheel-dir wheels ./clone
rm -rf clone

numpy_of() { "$1" -c 'import numpy; print(numpy.__version__, numpy.__file__)'; }

# install_and_use GNURADIO_PYTHON PREFIX SOURCE
install_and_use() (
  local before after
  before=$(numpy_of "$1")
  logged "$2/bin/python" -m pip install --no-warn-conflicts "$3"
  after=$(numpy_of "$2/bin/python")
  [ "$after" = "$before" ] || { echo "pip replaced NumPy $before with $after." >&2; exit 1; }
  echo "NumPy is still $after"

  cd "$(mktemp -d -p "$scratch")"
  as_new_user() {
    logged "$python" "$root/scripts/isolate.py" env -u XDG_STATE_HOME -u GRC_HIER_PATH HOME="$PWD" "$@"
  }
  PATH=$2/bin:$(dirname "$1"):$PATH
  as_new_user hor doctor
  as_new_user hor examples antennas
  as_new_user hor examples first-steps
  as_new_user hor run --slots 2000 --out run
  as_new_user hor sweep fig06-power-split --engine theory --out sweep
  as_new_user hor companion --flowgraphs flowgraphs
  as_new_user grcc -o . flowgraphs/loopback.grc
  as_new_user "$1" hor_loopback.py --slots 200 --out companion
  test -s run/report.html -a -s sweep/report.html -a -s companion/report.html
)

for way in "$@"; do
  echo "== $way"
  if [ "$way" = conda ]; then
    git -C "$root" show HEAD:environment.yml >environment.yml
    logged "$conda" env create --yes --prefix "$scratch/conda" --file environment.yml
    install_and_use "$scratch/conda/bin/python" "$scratch/conda" wheels/*.whl
  else
    "$python" -m venv --system-site-packages "$way"
    [ "$way" = git ] && source="hor_phy[radios] @ git+file://localhost$root" || source=$(echo wheels/*.whl)
    install_and_use "$python" "$scratch/$way" "$source"
  fi
done
echo "These installs work: $*."
