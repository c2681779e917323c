#!/usr/bin/env bash
# Leaves the command at .venv/bin/hor. Set PYTHON to choose the interpreter that has GNU Radio.
set -euo pipefail
cd "$(dirname "$0")/.."
. scripts/apt.sh

has_gnuradio() { "$1" -c 'from gnuradio import gr' 2>/dev/null; }

find_python() {
  local candidate
  for candidate in "${CONDA_PREFIX:+$CONDA_PREFIX/bin/python}" $(type -ap python3 python) /usr/bin/python3; do
    case "$candidate" in "" | "$PWD"/.venv/*) continue ;; esac
    if has_gnuradio "$candidate"; then
      echo "$candidate"
      return
    fi
  done
  return 1
}

inputs=$(cat pyproject.toml scripts/*.sh hor_phy/radios/virtual/*.cpp <(echo "$PWD ${PYTHON:-}") | cksum)
if [ "$(cat .venv/.inputs 2>/dev/null)" = "$inputs" ] && has_gnuradio .venv/bin/python; then
  exit 0
fi

if [ -n "${PYTHON:-}" ]; then
  has_gnuradio "$PYTHON" || { echo "PYTHON=$PYTHON cannot import gnuradio." >&2; exit 1; }
  python=$PYTHON
elif ! python=$(find_python); then
  # Companion needs GTK, and the Qt blocks complain without QtSvg.
  apt_install "GNU Radio was not found" gnuradio gir1.2-gtk-3.0 python3-pyqt5.qtsvg python3-venv
  python=$(find_python) || { echo "GNU Radio is installed, but no python3 imports it. Set PYTHON." >&2; exit 1; }
fi
"$python" -c 'import ensurepip' 2>/dev/null || apt_install "$python cannot make a venv" python3-venv

echo "Making .venv from $python"
"$python" -m venv --system-site-packages .venv
pip=(.venv/bin/python -m pip install --quiet --no-warn-conflicts)
"${pip[@]}" tomli

# GNU Radio works only with the NumPy major version that it was built for, so that one is held.
.venv/bin/python - "$("$python" -c 'import numpy; print(numpy.__version__)')" >.venv/requirements.txt <<'PYTHON'
import sys

import tomli

with open("pyproject.toml", "rb") as file:
    project = tomli.load(file)["project"]
wanted = project["dependencies"] + sum(project["optional-dependencies"].values(), [])
print(f"numpy>=1.24,=={sys.argv[1].split('.')[0]}.*")
print("\n".join(line for line in wanted if not line.startswith("numpy")))
PYTHON
"${pip[@]}" -r .venv/requirements.txt
"${pip[@]}" --no-deps -e .

bash scripts/setup_radios.sh

echo "$inputs" >.venv/.inputs
echo "Ready: .venv/bin/hor"
