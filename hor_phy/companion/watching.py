"""A run from Companion says in its folder where the user's blocks changed the link."""

import sys

from hor_phy.basics.textfiles import replace_text, to_json
from hor_phy.blocks.session import Session
from hor_phy.blocks.wiring import Wiring
from hor_phy.records.run_folder import RunFolder


def watch(session: Session, folder: RunFolder | None, guard_samples: int = 0) -> None:
    """Call it before any block is made."""

    def note(connection: str, has_noise: bool) -> None:
        notice = (
            f"This flowgraph changes the samples in {connection}. The predictions, and the gains that the "
            "warden is told, are for the unchanged flowgraph, so the measurements need not agree with them."
        )
        if has_noise:
            notice += (
                " The change acted on the receiver's noise too; to act on the signal alone, "
                'set HOR Air\'s Noise to "At the receivers".'
            )
        print(f"warning: {notice}", file=sys.stderr)
        if folder:  # at once, since a generated program may be killed, or never call `finish`
            for key, text in (("changed_connections", connection), ("notices", notice)):
                folder.header[key] = sorted([*folder.header.get(key, ()), text])
            replace_text(folder.path / "run.json", to_json(folder.header))

    session.wiring = Wiring(guard_samples, note)
