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
# Under conda apt is no help: the system's packages are built for another UHD.
if .venv/bin/python -c 'from hor_phy.basics.environment import is_conda; exit(is_conda())'; then
  apt_install "Radios need more packages" libiio0 g++ libsoapysdr-dev uhd-soapysdr
  missing=$(check) && exit 0
fi
printf 'Loopback is ready, and so is every radio but these:\n%s\n' "$missing" >&2
