"""`hor doctor`."""

import io
from contextlib import redirect_stderr
from dataclasses import asdict

from hor_phy.cli.common import AsJson, print_json, print_table


def command(as_json: AsJson = False) -> None:
    """Say what is installed, and how to fix what is not. No radio is opened."""
    from hor_phy.basics.environment import core_findings
    from hor_phy.radios.diagnosis import hardware_findings, radio_findings

    with redirect_stderr(io.StringIO()):  # a NumPy that does not fit prints pages at each import
        findings = [*core_findings(), *radio_findings(), *hardware_findings()]
    if as_json:
        print_json({"findings": [asdict(finding) for finding in findings]})
    else:
        rows = [(each.name, "found" if each.is_found else "MISSING", each.detail) for each in findings]
        print_table(("part", "state", "version, or what to do"), rows)
