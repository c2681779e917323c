#!/usr/bin/env bash
# Leaves the command at .venv/bin/hor. Set PYTHON to choose the interpreter that has GNU Radio.
set -euo pipefail
cd "$(dirname "$0")/.."
. scripts/apt.sh

has_gnuradio() { "$1" -c 'from gnuradio import gr' 2>/dev/null; }
interpreter_behind() { "$1" -c 'import os, sys; print(os.path.realpath(sys.executable))' 2>/dev/null; }

find_python() {
  local candidate
  for candidate in "${CONDA_PREFIX:+$CONDA_PREFIX/bin/python}" "$(interpreter_behind .venv/bin/python)" \
    $(type -ap python3 python) /usr/bin/python3; do
    case "$candidate" in "" | "$PWD"/.venv/*) continue ;; esac
    if has_gnuradio "$candidate"; then
      echo "$candidate"
      return
    fi
  done
  return 1
}

inputs=$(cat pyproject.toml setup.py scripts/*.sh hor_phy/radios/kinds/*/*.cpp <(echo "$PWD ${PYTHON:-} ${CONDA_PREFIX:-}") | cksum)
if [ "$(cat .venv/.inputs 2>/dev/null)" = "$inputs" ] && has_gnuradio .venv/bin/python; then
  exit 0
fi

: >"$LOG"
echo "Setting up, which can take a few minutes. The installers' output goes to setup.log."
if [ -n "${PYTHON:-}" ]; then
  has_gnuradio "$PYTHON" || { echo "PYTHON=$PYTHON cannot import gnuradio." >&2; exit 1; }
  python=$PYTHON
elif ! python=$(find_python); then
  if [ -n "${CONDA_PREFIX:-}" ]; then
    echo "The active conda environment has no GNU Radio. environment.yml makes one that has."
  fi
  # Companion needs GTK, and the Qt blocks complain without QtSvg.
  apt_install "GNU Radio was not found" gnuradio gir1.2-gtk-3.0 python3-pyqt5.qtsvg python3-venv
  python=$(find_python) || { echo "GNU Radio is installed, but no python3 imports it. Set PYTHON." >&2; exit 1; }
fi
"$python" -c 'import ensurepip' 2>/dev/null || apt_install "$python cannot make a venv" python3-venv

echo "Making .venv from $python"
options=(--system-site-packages)
# venv would keep the links to another interpreter, and the packages that were built for it.
[ "$(interpreter_behind .venv/bin/python)" = "$(interpreter_behind "$python")" ] || options+=(--clear)
logged "$python" -m venv "${options[@]}" .venv

# GNU Radio's own NumPy stays. Only one that is too old for the extra `dev` is shadowed, by a later NumPy 1.
"$python" >.venv/constraints.txt <<'PYTHON'
import numpy

is_recent = numpy.lib.NumpyVersion(numpy.__version__) >= "1.26.0"
print(f"numpy=={numpy.__version__}" if is_recent else "numpy<2")
PYTHON
logged .venv/bin/python -m pip install --no-warn-conflicts -c .venv/constraints.txt -e ".[radios,cluster,dev,docs]"

bash scripts/setup_radios.sh

echo "$inputs" >.venv/.inputs
echo "Ready: .venv/bin/hor"
