#!/usr/bin/env bash
# Installs the committed project in new venvs outside the checkout, from a wheel and from git, and uses each.
# It needs the package index, so it is no part of `make test`.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
python=$("$root/.venv/bin/python" -c 'import os, sys; print(os.path.realpath(sys.executable))')
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

git clone --quiet "$root" clone
"$root/.venv/bin/python" -m pip wheel --quiet --no-deps --wheel-dir wheels ./clone
rm -rf clone

for source in wheels/*.whl "git+file://$root"; do
  echo "== $source"
  rm -rf venv use
  "$python" -m venv --system-site-packages venv
  venv/bin/pip install --quiet --no-warn-conflicts "$source"
  mkdir use
  (
    cd use
    hor() { "$root/.venv/bin/python" "$root/scripts/isolate.py" env HOME="$PWD" ../venv/bin/hor "$@"; }
    hor doctor
    hor run --slots 2000 --out run
    hor sweep fig06-power-split --engine theory --out sweep
    hor companion --flowgraphs flowgraphs
    HOME=$PWD grcc -o . flowgraphs/loopback.grc >/dev/null
    "$python" hor_loopback.py --slots 200 --out companion
  )
done
echo "Both installs work."
