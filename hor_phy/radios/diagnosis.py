"""What is installed for radios, for `hor doctor`. No radio is opened or searched for."""

from hor_phy.basics.environment import Finding
from hor_phy.radios.kinds import KINDS


def radio_findings() -> list[Finding]:
    return [finding for kind in KINDS.values() for finding in kind.findings()]


def hardware_findings() -> list[Finding]:
    """What only real radios need."""
    return [finding for kind in KINDS.values() for finding in kind.hardware_findings()]
