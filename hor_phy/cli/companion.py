"""`hor companion`."""

from pathlib import Path
from typing import Annotated

import typer


def command(
    flowgraphs: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Also copy the example flowgraphs to this new folder.")
    ] = None,
) -> None:
    """Add the HOR blocks to GNU Radio Companion, for this user."""
    from hor_phy.blocks.install import copy_flowgraphs, install_blocks

    print(f"The blocks are in {install_blocks()}. Companion lists them under HOR from its next start.")
    if flowgraphs:
        copy_flowgraphs(flowgraphs)
        print(f"Try: gnuradio-companion {flowgraphs / 'live.grc'}")
