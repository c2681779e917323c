"""Make GNU Radio Companion find the HOR blocks, and run them with this installation's Python."""

import shutil
import sys
from pathlib import Path

from hor_phy.basics.environment import companion_folder
from hor_phy.basics.shipped import FLOWGRAPHS
from hor_phy.basics.textfiles import make_new_folder, replace_text

DEFINITIONS = Path(__file__).parent / "grc"


def install_blocks() -> Path:
    """Write the definitions where Companion and grcc look for this user, and give that folder."""
    folder = companion_folder() / "hor_phy"
    import yaml  # it comes with Companion

    folder.mkdir(parents=True, exist_ok=True)
    # Companion starts a flowgraph with its own Python, which cannot see a venv. Companion also runs these
    # lines itself, but not as __main__.
    switch = (
        f"import os, sys; __name__ != '__main__' or sys.prefix == {sys.prefix!r} "
        f"or os.execv({sys.executable!r}, [{sys.executable!r}, '-u', *sys.argv])"
    )
    for path in sorted(DEFINITIONS.glob("*.block.yml")):
        definition = yaml.safe_load(path.read_text(encoding="utf-8"))
        templates = definition["templates"]
        templates["imports"] = f"{switch}\n{templates.get('imports', '')}"
        replace_text(folder / path.name, yaml.safe_dump(definition, sort_keys=False))
    return folder


def copy_flowgraphs(folder: Path) -> None:
    make_new_folder(folder)
    for path in FLOWGRAPHS.glob("*.grc"):
        shutil.copyfile(path, folder / path.name)
