#!/usr/bin/env bash
# Installs what the radios need, and builds the virtual USRP's driver. Loopback needs none of it, so what
# cannot be had is reported and fails nothing.
set -uo pipefail
cd "$(dirname "$0")/.." || exit
. scripts/apt.sh

# Prints what is missing, and fails if anything is.
check() {
  .venv/bin/python - <<'PYTHON'
import sys

from hor_phy.radios.diagnosis import radio_findings

missing = [finding for finding in radio_findings() if not finding.is_found]
for finding in missing:
    print(f"  {finding.name}: {finding.detail}")
sys.exit(bool(missing))
PYTHON
}

missing=$(check) && exit 0
if .venv/bin/python -c 'import pathlib, sys; sys.exit(not pathlib.Path(sys.base_prefix, "conda-meta").is_dir())'; then
  # The system's packages are built for another UHD than conda's.
  advice="Install them into the conda environment: libiio 0.x, gr-uhd, SoapySDR, SoapyUHD and a C++ compiler."
else
  apt_install "Radios need more packages" libiio0 g++ libsoapysdr-dev uhd-soapysdr
  missing=$(check) && exit 0
  advice=""
fi
printf 'Loopback is ready, but these radios are not:\n%s\n%s\n' "$missing" "${advice}${advice:+ }Then run: bash scripts/setup_radios.sh" >&2
