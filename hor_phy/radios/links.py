"""The `[links]` table of a bench file."""

from typing import Annotated

from pydantic import Field

from hor_phy.basics.settings import Settings

LinkGain = Annotated[float, Field(ge=-200, le=50)]


class Links(Settings):
    """Power gains from antenna to antenna. `rr_db` is what leaks from R to itself: k Ω_RR."""

    sd_db: LinkGain | None = None
    sr_db: LinkGain | None = None
    rd_db: LinkGain | None = None
    rr_db: LinkGain | None = None
