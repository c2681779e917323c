"""The kinds of radio, one folder each. Three of its modules define a `VARIANT`, each for its own user.

`kind.py` gives the RadioKind, against which a bench file is checked. `back_end.py` gives the Radio that
`opening` makes. `twin.py` gives the function that makes a virtual one for the air's server.
"""

from hor_phy.basics.registry import Registry
from hor_phy.radios.kinds.base import RadioKind

KINDS: Registry[RadioKind] = Registry(__name__, default="pluto", entry="kind")
